"""Alerts: where dates are shuffled or records misbehave, and where a spate is added."""

from dataclasses import replace
from functools import cache, partial

import numpy as np
import pandas as pd

from crimescape.data import Period, Study, load_study
from crimescape.data.records.coverage import Covers
from crimescape.models.emerging import alert_record, alerts

from ..studies import X0, Y0, toy_study
from ..worlds import DAY, EVERY_HABIT, Habits, places_shuffled, synthetic
from . import Rate, Row, seeded

SHUFFLES = 199  # the test is as exact as with 999, and a little less powerful
YEAR = 364
MESSY = replace(EVERY_HABIT, breeding=0, days=YEAR)
DENVER = "tactics/denver-2022-2023.csv.gz"
CITIES = {
    "Denver's vehicle thefts": (DENVER, "theft-of-motor-vehicle"),
    "San Francisco's burglaries": ("san-francisco", "BURGLARY"),
    "San Francisco's robberies": ("san-francisco", "ROBBERY"),
}


@cache
def _loaded(data, name):
    return load_study(data / name)


def real_year(rng, data, name, offence):
    """52 weeks of one offence, ending on a random day, as they had been reported by then."""
    study = _loaded(data, name)
    end = study.span.end - int(rng.integers(study.span.days - YEAR)) * DAY.item()
    period = Period(end - (YEAR - 1) * DAY.item(), end)
    incidents = study.incidents.take(study.select(offence=offence, period=period).rows)
    if incidents.reported is not None:
        incidents = incidents.take(incidents.reported < np.datetime64(end) + DAY)
    incidents = replace(incidents, reported=None, end=None, covers=Covers(period.start, end))
    return Study(study.name, study.crs, replace(incidents, groups={}), study.boundary)


def dates_shuffled(rng, study):
    """Of one row from each incident."""
    incidents = study.incidents
    if incidents.number is not None:
        first = np.sort(np.unique(incidents.number, return_index=True)[1])
        incidents = replace(incidents.take(first), number=None)
    return places_shuffled(rng, replace(study, incidents=incidents))


def with_spate(rng, study, centre, count=10, days=9, radius=300):
    """More incidents, spread evenly over a circle and the last days."""
    incidents, rows = study.incidents, np.arange(len(study.incidents))
    angle, apart = rng.uniform(0, 2 * np.pi, count), radius * np.sqrt(rng.random(count))
    time = np.datetime64(study.span.end) + DAY * (
        rng.random(count) - rng.integers(days, size=count)
    )
    more = {
        "x": centre[0] + apart * np.cos(angle),
        "y": centre[1] + apart * np.sin(angle),
        "time": time.astype("M8[s]"),
    }
    if incidents.number is not None:
        more["number"] = rng.integers(1, 2**31, count).astype(incidents.number.dtype)
    if incidents.reported is not None:
        more["reported"] = more["time"]
    columns = {name: np.append(getattr(incidents, name), own) for name, own in more.items()}
    incidents = incidents.take(np.append(rows, np.zeros(count, int)))
    return replace(study, incidents=replace(incidents, **columns))


def any_place(rng, study):
    """One of the 250 m cells that have an incident, each as likely as the next."""
    points = np.column_stack([study.incidents.x, study.incidents.y])
    return points[rng.choice(np.unique(points // 250, axis=0, return_index=True)[1])]


def any_incident(rng, study):
    row = rng.integers(len(study.incidents))
    return np.array([study.incidents.x[row], study.incidents.y[row]])


def has_alert(study, **settings):
    return bool(alerts(study.select(), shuffles=SHUFFLES, **settings).alerts)


def finds_spate(rng, study, where, **spate):
    """An alert must hold half or more of the added incidents."""
    spiked = with_spate(rng, study, where(rng, study), **spate)
    added = np.arange(len(study.incidents), len(spiked.incidents))
    found = alerts(spiked.select(), as_of=study.span.end, shuffles=SHUFFLES).alerts
    return any(np.isin(added, alert.rows).mean() >= 0.5 for alert in found)


def finds_stated_spate(rng, study, times):
    """Of the size that a result with no spate says it would take, or a multiple."""
    seen = alerts(study.select(), as_of=study.span.end, shuffles=SHUFFLES).sensitivity
    return finds_spate(rng, study, any_incident, count=round(times * seen.typical), days=seen.steps)


def _without(study, is_lost):
    return replace(study, incidents=study.incidents.take(~is_lost))


def _in_the_west(study, share):
    return study.incidents.x < np.quantile(study.incidents.x, share)


def _age(study):
    return study.incidents.day.max() - study.incidents.day


def lagging(rng, study, share=0.3):
    """The west's last fortnight has not arrived."""
    return _without(study, _in_the_west(study, share) & (_age(study) < 14))


def annexed(rng, study):
    """A fifth of the city has been in the records for only five months."""
    return _without(study, _in_the_west(study, 0.2) & (_age(study) > 150))


def risen_everywhere(rng, study):
    """The last fortnight has twice the incidents of the others."""
    return _without(study, (_age(study) >= 14) & (rng.random(len(study.incidents)) < 0.5))


def nightlife(rng):
    """One street has twelve incidents each Saturday, and the data end on one."""
    days = 52 * 7 + 2

    def saturdays(rows):
        day = np.repeat(np.arange(1, days, 7), rng.poisson(12, 53))
        x, y = rng.normal(5000, 60, (2, len(day)))
        return pd.DataFrame({"x": x, "y": y, "day": day + rng.random(len(day))})

    return synthetic(rng, Habits(days=days), saturdays)


def rows_without_numbers(rng):
    """Dates with no times, and up to a dozen rows for an incident."""
    study = synthetic(rng, Habits(daily=10, days=YEAR))
    rows = np.repeat(np.arange(len(study.incidents)), rng.geometric(0.5, len(study.incidents)))
    points = np.column_stack([study.incidents.x - X0, study.incidents.y - Y0])
    return toy_study(points[rows], study.incidents.day[rows] - study.incidents.day.min(), 10_000)


SYNTHETIC = {
    "seasons, repeated rows, late reports, snapped and unplaced": partial(synthetic, habits=MESSY),
    "a street that is busy each Saturday, as of one": nightlife,
    "repeated rows with no numbers or times": rows_without_numbers,
    "200 incidents a year": partial(synthetic, habits=Habits(daily=0.55, days=YEAR)),
    "months only": partial(synthetic, habits=replace(MESSY, monthly=True, late=False, repeated=0)),
    "the same, with repeated rows": partial(
        synthetic, habits=replace(MESSY, monthly=True, late=False)
    ),
}


def stays_high(rng, lasting):
    """Whether each spate of a replay stayed high. One is added that ends at a check, or goes on."""
    study = synthetic(rng, Habits(daily=8, days=YEAR))
    centre = any_incident(rng, study)
    spiked = with_spate(rng, study, centre, count=20, days=7).incidents
    time = spiked.time.copy()
    time[-20:] -= 14 * DAY
    study = replace(study, incidents=replace(spiked, time=time))
    if lasting:
        study = with_spate(rng, study, centre, count=20, days=14)
    return [alert.stayed_high for alert in alert_record(study.select(), weeks=2).followed]


def rows(data, runs=60):
    def year(rng, city="Denver's vehicle thefts"):
        return real_year(rng, data, *CITIES[city])

    def shuffled(rng, city="Denver's vehicle thefts"):
        return dates_shuffled(rng, year(rng, city))

    def rate(world, trial, runs=runs):
        return Rate.of(world, map(trial, seeded(runs)))

    changes = {
        "the last fortnight of 30% of the city missing": lagging,
        "the same of 10%": partial(lagging, share=0.1),
        "a fifth of the city on record for only five months": annexed,
        "a doubling everywhere": risen_everywhere,
    }
    false = [
        *(
            rate(f"{city}, dates shuffled", lambda rng, city=city: has_alert(shuffled(rng, city)))
            for city in CITIES
        ),
        *(
            rate(f"Denver's, with {name}", lambda rng, f=change: has_alert(f(rng, shuffled(rng))))
            for name, change in changes.items()
        ),
        *(
            rate(f"synthetic, {name}", lambda rng, world=world: has_alert(world(rng)))
            for name, world in SYNTHETIC.items()
        ),
    ]
    found = [
        rate(
            f"10 in 9 days within 300 m, added to {city} {name}",
            lambda rng, city=city, where=where: finds_spate(rng, year(rng, city), where),
        )
        for city in CITIES
        for name, where in {"anywhere": any_place, "around an incident": any_incident}.items()
    ]
    yield Row("An alert", tuple(false), tuple(found), limit=0.05)

    def stated(times):
        return lambda rng: finds_stated_spate(rng, shuffled(rng), times)

    yield Row(
        "“An alert takes about N incidents more than usual”",
        (
            rate(
                "an alert on a third of N, around an incident of Denver's", stated(1 / 3), runs // 2
            ),
        ),
        (rate("on N", stated(1), runs // 2), rate("on twice N", stated(2), runs // 2)),
    )
    ended, lasting = (
        [said for rng in seeded(runs) for said in stays_high(rng, lasting)]
        for lasting in (False, True)
    )
    yield Row(
        "A spate “stayed clearly above usual”",
        (Rate.of("synthetic, it ended on the day of its alert", ended),),
        (Rate.of("it went on at half its rate", lasting),),
    )
