"""Timing and printing."""

import ctypes
import gc
import os
import re
import statistics
import sys
import time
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


def measured(work, repeats=3, before=lambda: None):
    """As `seconds`, with the peak memory that the work added, in MB. Only Linux tells that."""
    before()
    if sys.platform != "linux":
        took, result = seconds(work, repeats, before)
        return took, float("nan"), result
    gc.collect()
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")  # forgets the peak so far
    start = _peak()
    took, result = seconds(work, repeats, before)
    return took, _peak() - start, result


def _peak():
    return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1024


def show(label, value, unit="s", *, under=None, over=None):
    verdict = ""
    if under is not None or over is not None:
        is_met = value < under if over is None else value >= over
        target = f"under {under:g}" if over is None else f"{over:g} or more"
        verdict = f"   target {target}: {'met' if is_met else 'MISSED'}"
    print(f"{label:<84}{value:>10.4g} {unit:<4}{verdict}", flush=True)
