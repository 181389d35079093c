"""A forecast, a patrol plan and its track record: for San Francisco, and at ten times its size."""

from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from crimescape.dashboard.figures.patrol import patrol_map
from crimescape.dashboard.render.saving import save
from crimescape.data import load_study
from crimescape.models.cache import clear_memory
from crimescape.models.planning import forecast, patrol, patrol_record

from .measure import measured, real_data, show

rng = np.random.default_rng(0)


def tenfold(study, scatter):
    """Its rows drawn again on other days. With `scatter`, each has a synthetic place of its own."""
    rows = study.incidents.take(rng.integers(len(study.incidents), size=10 * len(study.incidents)))
    x, y = rng.normal(0, scatter, (2, len(rows)))
    moved = {"x": rows.x + x, "y": rows.y + y, "time": rng.permutation(rows.time)}
    more = {"address": None} if scatter else {}
    return replace(study, incidents=replace(rows, **moved, **more, number=None, case_number=None))


def timed(label, work, target=None, repeats=3):
    took, peak, _ = measured(work, repeats, clear_memory)
    show(label, took, under=target)
    show("  its peak memory", peak, "MB", under=1024)


def both(selection):
    return forecast(selection), patrol(selection)


city = load_study(real_data("san-francisco"), streets=real_data("san-francisco") / "streets.gpkg")
everything = city.select()
timed("San Francisco, forecast and plan, first call", lambda: both(everything), repeats=1)
timed("San Francisco, forecast and plan", lambda: both(everything), 5)
timed("  the plan alone", lambda: patrol(everything))
timed("  the plan and its track record", lambda: patrol_record(everything))
shift = city.select(hours="22-5")
timed("  5 boxes a district, for a shift", lambda: patrol_record(shift, boxes=5, per_district=True))
timed("  500 boxes", lambda: patrol_record(everything, boxes=500), repeats=1)
with TemporaryDirectory() as folder:
    figure = patrol_map(patrol(everything, per_district=True), city)
    timed("  ten sheets as a PDF", lambda: save(figure, Path(folder) / "plan.pdf"), repeats=1)
for name, scatter in (("at the same sites", 0), ("each at a place of its own", 60)):
    large = tenfold(city, scatter).select()
    timed(f"1.3M incidents {name}: plan and record", lambda s=large: patrol_record(s), 50, 1)
