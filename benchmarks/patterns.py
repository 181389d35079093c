"""The figures of `when` and `places` at 1M incidents, as they follow a changing selection."""

from dataclasses import replace
from functools import partial

import numpy as np

from crimescape.dashboard.figures.places import places_table
from crimescape.dashboard.figures.when import when_chart
from crimescape.data.spatial.projection import DEGREES, project
from crimescape.data.within import circle
from support.claims.patterns import at_doors, with_streets

from .measure import real_data, seconds, show

COUNT, TARGET = 1_000_000, 0.5
rng = np.random.default_rng(0)


def san_francisco():
    """Its rows drawn again and again on other days, with synthetic ends and report dates."""
    study, streets = with_streets(real_data("."))
    rows = study.incidents.take(rng.integers(len(study.incidents), size=COUNT))
    time = rng.permutation(rows.time)
    end = time + rng.lognormal(9, 2, COUNT).clip(0, 1e7).astype("m8[s]")
    more = {"time": time, "end": end, "end_timed": rows.timed, "reported": end}
    return replace(study, incidents=replace(rows, **more), streets=streets)


def timings(name, study, figure):
    """No selection comes twice, so no answer is from the cache."""
    incidents, span = study.incidents, study.span
    show(f"{name}, first call", seconds(lambda: figure(study.select()), 1)[0])
    shortened = (f"{span.start.replace(day=day)}..{span.end}" for day in range(2, 28))
    took, _ = seconds(lambda: figure(study.select(period=next(shortened))), 5)
    show("  nearly all, with new dates", took, under=TARGET)

    def drawn(radius):
        row = rng.integers(len(incidents), size=1)
        east, north = project(incidents.x[row], incidents.y[row], study.crs, DEGREES)
        return figure(study.select(within=circle(east[0], north[0], radius)))

    for radius in (300, 3000):
        took, _ = seconds(partial(drawn, radius), 5)
        show(f"  a new circle of {radius} m", took, under=TARGET)


city = san_francisco()
timings("when", city, when_chart)
for by in ("address", "street", "area"):
    timings(f"places by {by}", city, partial(places_table, by=by))
doors = at_doors(rng, 200_000, COUNT, spread=1, repeated=0)
timings("places among 200,000 synthetic house numbers", doors, places_table)
