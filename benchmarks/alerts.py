"""The scan for alerts and the Knox table: their speed and memory, and pointpats beside Knox."""

import warnings
from dataclasses import replace
from functools import partial

import numpy as np

from crimescape.data import Period, load_study
from crimescape.data.basics.units import count_of
from crimescape.data.records.coverage import Covers
from crimescape.models.cache import clear_memory
from crimescape.models.emerging import alert_record, alerts, repeats

from .measure import measured, real_data, seconds, show

GIB = 1024
rng = np.random.default_rng(0)
real = load_study(real_data("san-francisco"))


def city(count, years=1):
    """San Francisco's burglaries and robberies, each moved about 30 m, on random days."""
    rows = rng.choice(real.select(offence=["BURGLARY", "ROBBERY"]).rows, count)
    incidents, period = real.incidents.take(rows), Period.parse(f"{2014 - years}..2013")
    x, y = rng.normal([incidents.x, incidents.y], 30)
    time = np.datetime64(period.start) + rng.integers(period.days * 86_400, size=count).astype(
        "m8[s]"
    )
    covers = Covers(period.start, period.end)
    return replace(
        real, incidents=replace(incidents, x=x, y=y, time=time, number=None, covers=covers)
    )


def timed(label, work, under=None):
    took, memory, result = measured(work, 1, clear_memory)
    show(f"{label} ({result.parameters['shuffles']} shuffles)", took, under=under)
    show("  memory", memory, "MB", under=GIB)
    return took, result


def scan():
    alerts(city(2000).select())  # compiles
    year = city(20_000).select()
    timed("alerts, a year of 20,000", partial(alerts, year, shuffles=999), under=5)
    timed("  its track record", partial(alert_record, year))
    year = city(200_000).select()
    timed("alerts, a year of 200,000", partial(alerts, year, shuffles=999), under=50)
    timed("  by default", partial(alerts, year))
    timed("  its track record", partial(alert_record, year))
    for years in (7, 1):
        every = city(1_000_000, years).select()
        timed(f"alerts, 1M in {count_of(years, 'year')}", partial(alerts, every))
        timed("  its track record", partial(alert_record, every))
        timed("  repeats", partial(repeats, every))


def knox():
    repeats(city(2000).select())  # compiles
    study = city(50_000, 7)
    bands = {"distances": [200], "days": [8], "shuffles": 99}
    ours, result = timed(
        "Knox, 50,000 in 7 years, 200 m and 7 days", partial(repeats, study.select(), **bands)
    )
    timed("  default bands", partial(repeats, study.select()))
    timed("Knox, 500,000", partial(repeats, city(500_000, 7).select(), **bands))
    incidents = study.incidents
    is_moved = np.arange(len(incidents)) < 10_000
    x, y = (np.where(is_moved, axis[0], axis) for axis in (incidents.x, incidents.y))
    stacked = replace(study, incidents=replace(incidents, x=x, y=y))
    timed("Knox, 50,000 with 10,000 on one point", partial(repeats, stacked.select()))
    try:
        from pointpats import Knox
    except ImportError:
        print("pointpats is not installed, so it is not compared.")
        return
    points, day = np.column_stack([incidents.x, incidents.y]), incidents.day[:, None].astype(float)
    warnings.simplefilter("ignore")
    none, memory, peer = measured(partial(Knox, points, day, 200, 7, permutations=0), 1)
    assert peer.statistic_ == result.knox.observed[0, 0]
    show("pointpats, the same 50,000, with no shuffles", none)
    show("  memory", memory, "MB")
    few = seconds(partial(Knox, points, day, 200, 7, permutations=3), 1)[0]
    show("  with 99, from the time of 3", theirs := none + 33 * (few - none))
    show("Knox against pointpats, 99 shuffles each", theirs / ours, "×", over=20)


scan()
knox()
