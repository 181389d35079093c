"""Reading a large synthetic export, saving it, opening it again, and refreshing it."""

import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from crimescape.data import load_study, refresh_study
from crimescape.data.spec import IncidentSource, StudySpec
from crimescape.data.store.draft import Draft, preview

from .measure import seconds, show

ROWS, PART = 5_000_000, 250_000


def write_export(path):
    """Sixteen columns, as wide as a big city's, with stamps to the minute over ten years."""
    rng = np.random.default_rng(0)
    days = pd.date_range("2010-01-01", periods=3650).strftime("%m/%d/%Y ")
    clocks = pd.date_range("2010-01-01", periods=1440, freq="min").strftime("%I:%M:%S %p")
    streets = pd.Index([f"{n:05}XX W STREET {n % 700}" for n in range(30_000)])
    offences = pd.Index([f"OFFENCE {n}" for n in range(30)])
    with path.open("wb") as file:
        for start in range(0, ROWS, PART):

            def some(values):
                return values.take(rng.integers(0, len(values), PART))

            number, stamp = np.arange(start, start + PART), some(days) + some(clocks)
            y, x = rng.normal([41.85, -87.7], 0.05, (PART, 2)).round(9).T
            columns = {
                "ID": number, "Case Number": "HZ" + pd.Index(number).astype(str), "Date": stamp,
                "Block": some(streets), "IUCR": number % 999, "Primary Type": some(offences),
                "Description": some(offences), "Location Description": some(offences),
                "Beat": number % 300, "District": number % 25, "X Coordinate": number,
                "Y Coordinate": number, "Updated On": stamp, "Latitude": y, "Longitude": x,
                "Arrest": number % 5 == 0,
            }  # fmt: skip
            csv.write_csv(
                pa.table({k: pa.array(v) for k, v in columns.items()}),
                file,
                csv.WriteOptions(include_header=not start),
            )


def read(path):
    took, study = seconds(lambda: load_study(path), 1)
    assert study.report.rows_kept == ROWS
    show(f"5M rows read from {path.stat().st_size / 2**20:,.0f} MB of CSV", took, under=15)
    show(
        "  peak memory",
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20,
        "GiB",
        under=2.5,
    )
    del study
    ready = preview(Draft(StudySpec(name="Large"), IncidentSource(path=path)))
    took, short_name = seconds(ready.save, 1)
    show("  saved", took)
    show("  opened again", seconds(lambda: load_study(short_name))[0], under=2)
    del ready
    night = pd.read_csv(path, dtype=str, nrows=20_000)
    night.loc[10_000:, "Case Number"] += "N"
    night.loc[10_000:, "Date"] = night.Date[10_000:].str.replace(r"/20\d\d ", "/2020 ", regex=True)
    night.to_csv(later := path.with_name("night.csv"), index=False)
    took, refreshed = seconds(lambda: refresh_study(short_name, later), 1)
    assert (refreshed.added, refreshed.replaced) == (10_000, 10_000)
    show("  refreshed with 20,000 rows, half of them new", took)


if len(sys.argv) > 1:
    read(Path(sys.argv[1]))
else:
    with tempfile.TemporaryDirectory() as os.environ["CRIMESCAPE_HOME"]:
        write_export(export := Path(os.environ["CRIMESCAPE_HOME"]) / "export.csv")
        subprocess.run([sys.executable, "-m", "benchmarks.reading", export], check=True)
