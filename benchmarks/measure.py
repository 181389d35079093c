"""Timing and printing."""

import os
import statistics
import sys
import time
from contextlib import contextmanager
from pathlib import Path

DATA = Path(os.environ.get("CRIMESCAPE_DATA") or Path(__file__).parents[2] / "shared" / "data")


def real_data(name):
    if not (DATA / name).exists():
        print(
            f"Stopped: {DATA / name} is missing. Set CRIMESCAPE_DATA to the folder that holds it."
        )
        sys.exit(0)
    return DATA / name


def seconds(work, repeats=3, before=lambda: None):
    """The median time of some runs, and the last run's result."""
    times = []
    for _ in range(repeats):
        before()
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return statistics.median(times), result


def show(label, value, unit="s", *, under=None, over=None):
    verdict = ""
    if under is not None or over is not None:
        is_met = value < under if over is None else value >= over
        target = f"under {under:g}" if over is None else f"{over:g} or more"
        verdict = f"   target {target}: {'met' if is_met else 'MISSED'}"
    print(f"{label:<72}{value:>10.4g} {unit:<4}{verdict}", flush=True)


@contextmanager
def cache_off():
    os.environ["CRIMESCAPE_CACHE_MB"] = "0"
    try:
        yield
    finally:
        del os.environ["CRIMESCAPE_CACHE_MB"]
