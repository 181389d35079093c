"""What is said of two forecasts' lead on a short test, where runs of near repeats count most."""

from dataclasses import replace

import pandas as pd

from crimescape.models import evaluate
from support.claims import Rate, Row, seeded
from support.worlds import EVERY_HABIT, Habits, synthetic

EVEN = Habits(daily=7, days=365, even=True)  # a quarter has as many as Smith and Brown's
WORLDS = {
    "even crime": EVEN,
    "with repeated rows": replace(EVEN, repeated=0.3),
    "with near repeats": replace(EVEN, breeding=0.4),
    "with every habit but snapping": replace(
        EVERY_HABIT, daily=7, days=365, even=True, snapped=False
    ),
}


def found(result, first, second, truth=0.0):
    """Whether each 95% interval of the lead in mean percentile leaves out the true lead."""
    classical, gap = result.paired_t(first, second), result.compare(first, second, "percentile")
    return {
        "paired t": abs(classical.value - truth) > classical.margin,
        "interval": not gap.low <= truth <= gap.high,
    }


def trials(habits, runs, bandwidth=600):
    """A quarter passes before the test, so that no map of even crime can beat another."""

    def trial(rng):
        result = evaluate(
            synthetic(rng, habits).select(),
            {"kde": {"bandwidth": bandwidth}},
            train="2021-01..2021-06",
            test="2021-10..2021-12",
            cell=200,
        )
        clear = {"clear": result.percentile_pairs().clear[0], "best": len(result.leaders()) == 1}
        return found(result, "kde", "counts") | clear

    return pd.DataFrame(map(trial, seeded(runs, 1000)))


def rows(data):
    false = {name: trials(habits, 200) for name, habits in WORLDS.items()}
    power = trials(replace(EVERY_HABIT, daily=7, days=365), 40, 5000)
    claims = {
        "clear": 'A lead in mean percentile is "Clear", on a quarter',
        "best": 'A method "did best", on a quarter',
    }
    for key, claim in claims.items():
        yield Row(
            claim,
            tuple(Rate.of(name, runs[key]) for name, runs in false.items()),
            (Rate.of("past counts against a kernel of 5 km", power[key]),),
        )
