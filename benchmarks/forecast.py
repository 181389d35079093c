"""The forecast's speed and memory: on San Francisco, and on ten times its incidents and cells."""

from dataclasses import replace

import numpy as np

from crimescape.data import load_study
from crimescape.models import forecast
from crimescape.models.cache import clear_memory

from .measure import measured, real_data, seconds, show


def tenfold(study):
    """The same rows ten times over, on other days and up to a block away."""
    rng, count = np.random.default_rng(0), 10 * len(study.incidents)
    more = study.incidents.take(np.arange(count) % len(study.incidents))
    x, y = (each + rng.normal(0, 30, count) for each in (more.x, more.y))
    more = replace(more, x=x, y=y, time=rng.permutation(more.time), end=None, number=None)
    return replace(study, incidents=more)


def timed(label, study, cell, under=None):
    selection = study.select(offence="BURGLARY")
    took, peak, result = measured(lambda: forecast(selection, cell=cell), 1, clear_memory)
    size = f"{len(study.incidents):,} incidents on {result.grid.size:,} cells"
    show(f"{label}, {size}, empty cache", took, under=under)
    show("  memory added", peak, "MB", under=1024)
    others = iter(study.select(offence=name) for name in ("ROBBERY", "DRUG/NARCOTIC", None))
    show("  another offence", seconds(lambda: forecast(next(others), cell=cell))[0])
    days = iter(("2013-03-31", "2013-06-30", "2013-09-30"))
    show("  another date", seconds(lambda: forecast(selection, as_of=next(days), cell=cell))[0])


francisco = load_study(real_data("san-francisco"))
forecast(francisco.select(offence="ROBBERY"), cell=2000)  # loads the compiled kernels
timed("San Francisco", francisco, 100, under=5)
larger = tenfold(francisco)
timed("Ten times the incidents", larger, 100, under=50)
timed("And the cells", larger, 32, under=50)
