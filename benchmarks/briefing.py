"""`crimescape brief` in all four formats: a new process each time, with nothing in the cache."""

import os
import subprocess
import tempfile
from pathlib import Path

from support.server import COMMAND

from .dashboard import large_city
from .measure import real_data, seconds, show

FORMATS = (".html", ".pdf", ".pptx", ".xlsx")


def run(*arguments, formats=FORMATS):
    with tempfile.TemporaryDirectory() as folder:
        outs = [word for suffix in formats for word in ("--out", f"{folder}/out{suffix}")]
        subprocess.run(
            [*COMMAND, *map(str, arguments), *outs],
            env={**os.environ, "CRIMESCAPE_HOME": folder},
            check=True,
            capture_output=True,
        )


def timed(label, *arguments, repeats=3, under=None, **options):
    show(label, seconds(lambda: run(*arguments, **options), repeats)[0], under=under)


city = real_data("san-francisco")
streets = ("--streets", city / "streets.gpkg")
run("brief", city)  # the first on a machine compiles its kernels
timed("San Francisco, all four formats", "brief", city, under=15)
timed("  with streets", "brief", city, *streets, under=15)
timed(
    "  with streets, in a week with an alert",
    "brief",
    city,
    *streets,
    "--as-of",
    "2009-08-31",
    under=15,
)
timed("  with streets, and no file", "brief", city, *streets, formats=())
timed(
    "  with streets, each of its ten districts",
    "brief",
    city,
    *streets,
    "--each-district",
    repeats=1,
)
timed("London", "brief", real_data("london"))
timed("Denver's bare export", "brief", real_data("tactics") / "denver-2022-2023.csv.gz")
timed("San Francisco's 126,501 incidents as Excel", "inspect", city, formats=(".xlsx",))
with tempfile.TemporaryDirectory() as scratch:
    timed("1M synthetic incidents", "brief", large_city(Path(scratch), 1_000_000), repeats=1)
