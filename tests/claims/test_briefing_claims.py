"""A few runs of the claims benchmark's trials of the first slide, and of the last plan."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import binomtest

from crimescape.data import Period
from crimescape.models.planning.follow_up import IssuedPlan, Outcome, follow_up
from support.claims import briefings, seeded
from support.studies import CRS, X0, Y0, toy_study
from support.worlds import synthetic


def test_a_steady_city_has_no_news():
    assert sum(briefings.has_news(synthetic(rng, briefings.UNRELATED)) for rng in seeded(5)) <= 1


@pytest.mark.parametrize("change", briefings.PLANTED)
def test_a_week_with_news_is_not_quiet(change):
    for rng in seeded(2):
        study = briefings.PLANTED[change](rng, synthetic(rng, briefings.UNRELATED))
        assert (briefings.has_news(study), briefings.is_quiet(study)) == (True, False)


def test_a_plan_holds_only_while_its_hot_spots_do(real_data):
    study = briefings.worlds.real(real_data, "san-francisco", "DRUG/NARCOTIC")
    for rng in seeded(2):
        assert briefings.outcomes(rng, study, 50) == {"same": Outcome.HELD, "moved": Outcome.SHORT}
        assert briefings.outcomes(rng, synthetic(rng, briefings.EVEN))["same"] == Outcome.UNCLEAR


def test_with_no_noise_the_verdict_is_that_of_exact_binomial_tests():
    days = Period.parse("2021-01-11..2021-01-20")
    plan = IssuedPlan(days, CRS, 200, (X0 + 100,), (Y0 + 100,), ("A",), (30,), 0.3, 0.15, 1, False)
    seen = set()
    for caught in range(0, 45, 2):
        points = np.random.default_rng(0).uniform(300, 2000, (200, 2))
        points[100 : 100 + caught] = np.random.default_rng(1).uniform(1, 199, (caught, 2))
        study = toy_study(points, np.append(np.arange(100) % 10, 10 + np.arange(100) % 10))
        expected = Outcome.UNCLEAR
        if binomtest(caught, 100, 0.85 * 0.3, "less").pvalue < 0.025:
            expected = Outcome.SHORT
        elif binomtest(caught, 100, 0.15, "greater").pvalue < 0.025 and caught >= 20:
            expected = Outcome.HELD
        result = follow_up(study.select(), plan)
        assert (result.caught, result.total, result.outcome) == (caught, 100, expected)
        assert follow_up(study.select(), replace(plan, noise=100)).outcome == Outcome.UNCLEAR
        seen.add(expected)
    assert seen == set(Outcome)
