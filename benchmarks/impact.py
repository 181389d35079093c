"""`impact` with its figures and track record, on real studies and on ten times San Francisco."""

from dataclasses import replace
from functools import partial

import numpy as np
import shapely

from crimescape.dashboard.figures.impact import impact_chart, impact_map, impact_table
from crimescape.data import Period, load_study
from crimescape.data.within import of_polygons
from crimescape.models import impact
from crimescape.models.cache import clear_memory
from support.claims.impact import worst_cells

from .measure import measured, real_data, show

rng = np.random.default_rng(0)


def answer(study, treated, period, control=None):
    result = impact(study.select(), treated, period.start, end=period.end, control=control)
    return impact_table(result), impact_chart(result), impact_map(result, study)


def timings(name, study, year, side, target):
    recent, period = (
        study.select(period=f"{year}-01..{year}-06"),
        Period.parse(f"{year}-07..{year}-09"),
    )
    worst = worst_cells(rng, np.column_stack([recent.x, recent.y]), side, np.zeros(2))
    areas = (worst[:40], worst[200:240])
    treated, control = (of_polygons(shapely.union_all(cells), study.crs) for cells in areas)
    for label, other in ((f"{name}, 40 cells of {side} m", None), ("  with a control", control)):
        took, memory, _ = measured(partial(answer, study, treated, period, other), 3, clear_memory)
        show(label, took, under=target)
        show("    memory added", memory, "MiB", under=1024)


def ten_times(study):
    """Its rows again and again, each moved a little and given another row's date."""
    rows = study.incidents.take(rng.integers(len(study.incidents), size=10 * len(study.incidents)))
    x, y = (axis + rng.normal(0, 50, len(rows)) for axis in (rows.x, rows.y))
    moved = replace(rows, x=x, y=y, time=rng.permutation(rows.time), number=None)
    return replace(study, incidents=moved)


city = load_study(real_data("san-francisco"))
timings("San Francisco, all offences", city, 2013, 200, 2)
timings("Ten times as many", ten_times(city), 2013, 200, 20)
london = load_study(real_data("london"))
for size in (300, 150):
    timings("London", london, 2016, size, None)
