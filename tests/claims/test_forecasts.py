from dataclasses import replace

import pytest

from support.claims import forecasts
from support.worlds import EVERY_HABIT


@pytest.mark.parametrize("days", [7, 28])
def test_the_range_holds_on_messy_records(days):
    runs = forecasts.tried(forecasts.made_up(replace(EVERY_HABIT, daily=5)), days, 40)
    assert runs.missed.mean() <= 0.2
    assert runs.expected.sum() / runs.came.sum() == pytest.approx(1, abs=0.1)


def test_the_total_follows_an_offence_that_halved(san_francisco):
    runs = forecasts.tried(lambda rng: san_francisco.select(offence="DRUG/NARCOTIC"), 28, 20)
    assert (runs.expected - runs.came).abs().sum() < 0.5 * (runs.long_run - runs.came).abs().sum()
    assert runs.missed.mean() <= 0.2
