"""Whatever the settings, there is a result or a clear refusal, within a real cap on memory."""

import json
import os
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

from crimescape import models

SMALL_BUDGET = {
    "CRIMESCAPE_FIT_MB": "300",
    "CRIMESCAPE_FIT_SECONDS": "1.5",
    "CRIMESCAPE_CACHE_MB": "100",
    "MALLOC_ARENA_MAX": "1",  # each further arena would take 64 MB of address space, unused
}
CAP = 900  # MB of address space: the budget, the cache, compiled code and threads' stacks

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the cap needs Linux")


def outcomes(study, home, seed, draws, mode):
    paths = [str(Path(__file__).parents[1]), *filter(None, [os.environ.get("PYTHONPATH")])]
    own = {"CRIMESCAPE_HOME": str(home), "PYTHONPATH": os.pathsep.join(paths)}
    # Threads' stacks and buffers grow with the cores, so the process gets two.
    cores = ",".join(map(str, sorted(os.sched_getaffinity(0))[:2]))
    command = ["taskset", "-c", cores, sys.executable, "-m", "support.random_settings"]
    done = subprocess.run(
        [*command, *map(str, (study, seed, draws, mode, CAP))],
        env=os.environ | SMALL_BUDGET | own,
        capture_output=True,
        text=True,
        timeout=900,
        check=False,
    )
    told = [json.loads(line) for line in done.stdout.splitlines()]
    assert [each for each in told if each.get("outcome") == "fault"] == []
    assert done.returncode == 0, (told[-1:], done.stderr)
    return [each for each in told if "outcome" in each]


def test_every_method_at_settings_drawn_from_its_limits(demo_folder, tmp_path):
    told = outcomes(demo_folder, tmp_path, seed=0, draws=4, mode="methods")
    fitted = {each["name"] for each in told if each["outcome"] == "result"}
    families = (
        models.HOTSPOT_METHODS,
        models.RATE_METHODS,
        models.REGRESSION_MODELS,
        models.PROFILE_METHODS,
        ["clusters", "evaluate", "backtest", "sweep", "evaluate_profiles"],
        ["alerts", "repeats", "forecast", "patrol", "impact"],
    )
    assert fitted == {name for family in families for name in family}
    tally = Counter(each["outcome"] for each in told)
    assert tally["result"] > 2 * tally["over budget"] > 50


def test_every_page_at_links_drawn_from_those_limits(demo_folder, tmp_path):
    told = outcomes(demo_folder, tmp_path, seed=0, draws=2, mode="pages")
    assert {"result", "over budget"} <= {each["outcome"] for each in told}
