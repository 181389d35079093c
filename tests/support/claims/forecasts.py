"""What a forecast says of its total."""

from dataclasses import replace
from datetime import timedelta

import pandas as pd

from crimescape.data import Period, load_study
from crimescape.data.basics.period import month_number
from crimescape.models.known import known_on
from crimescape.models.planning.forecast_total import total_of
from support.claims import Rate, Row, seeded
from support.worlds import EVERY_HABIT, Habits, synthetic

RUNS = {7: 150, 28: 60, 91: 40}  # by the days ahead
MOST_MISSES = 0.15  # of a range that is meant to miss one time in ten


def total_and_outcome(rng, selection, days):
    """As of some day with two months before it, and two more after the forecast for reports."""
    span = selection.study.span
    day = span.start + timedelta(int(rng.integers(62, span.days - days - 62)))
    known = known_on(selection, day)
    ahead = Period(known.day + timedelta(1), known.day + timedelta(days))
    if selection.study.resolution == "month":
        first = month_number(ahead.start)
        ahead = Period.of_months(first, first + round(days / 30) - 1)
    total, came = total_of(known.selection, ahead), len(selection.during(ahead))
    past = known.selection
    return {
        "came": came,
        "expected": total.expected,
        "long_run": len(past) / past.period.days * ahead.days,
        "missed": not total.low <= came <= total.high,
        "width": (total.high - total.low) / 2 / total.expected,
    }


def tried(world, days, runs):
    return pd.DataFrame(total_and_outcome(rng, world(rng), days) for rng in seeded(runs, 1000))


def made_up(habits):
    return lambda rng: synthetic(rng, habits).select()


def _accuracy(name, runs):
    own, long_run = (
        (runs[k] - runs.came).abs().sum() / runs.came.sum() for k in ("expected", "long_run")
    )
    return (
        f"{name}: ±{runs.width.median():.0%}; out by {own:.0%}, and the long-run mean by "
        f"{long_run:.0%}; {runs.expected.sum() / runs.came.sum():.2f} of what came"
    )


def rows(data):
    francisco, london = load_study(data / "san-francisco"), load_study(data / "london")
    denver = load_study(data / "tactics" / "denver-2022-2023.csv.gz")
    daily = {
        "San Francisco's offences": lambda rng: francisco.select(
            offence=rng.choice(francisco.offences)
        ),
        "Denver's ten commonest": lambda rng: denver.select(
            offence=rng.choice(denver.offences[:10])
        ),
        "synthetic, every habit": made_up(EVERY_HABIT),
        "synthetic, 200 a year": made_up(replace(EVERY_HABIT, daily=0.45)),
        "synthetic, steady": made_up(Habits()),
    }
    monthly = {
        "London's boroughs": lambda rng: london.select(district=rng.choice(london.districts))
    }
    for days, count in RUNS.items():
        worlds = daily if days < 28 else daily | monthly
        runs = {name: tried(world, days, count) for name, world in worlds.items()}
        yield Row(
            f'"Probably A to B" misses the next {days} days\' count',
            tuple(Rate.of(name, each.missed) for name, each in runs.items()),
            tuple(_accuracy(name, each) for name, each in runs.items()),
            limit=MOST_MISSES,
        )
