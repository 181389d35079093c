from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy.stats import poisson

from crimescape.dashboard.briefing.counts import offence_slides
from crimescape.dashboard.briefing.moved import moved_slides
from crimescape.data import Period
from crimescape.data.basics.cautions import Topic
from crimescape.models import compare_periods, find_changes
from crimescape.models.change.baseline import baseline_of
from crimescape.models.change.history import History
from crimescape.models.change.noise import pooled_noise
from crimescape.models.change.spates import at_least
from support import worlds
from support.claims import changes, seeded
from support.claims.changes import PLAN, trials
from support.worlds import EVERY_HABIT, NEAR_REPEATS, Habits, spiked, synthetic


@pytest.mark.parametrize("habits", [NEAR_REPEATS, EVERY_HABIT])
def test_a_steady_city_is_rarely_said_to_change(habits):
    said = trials(partial(synthetic, habits=habits), 20, changes.said).mean()
    assert said.max() <= 0.1, said


def test_nor_are_real_weeks_in_a_random_order(real_data):
    said = trials(changes.steady_worlds(real_data)["its drugs"], 20, changes.said).mean()
    assert said.mean() <= 0.06, said


def test_planted_changes_are_found():
    found = trials(partial(synthetic, habits=NEAR_REPEATS), 10, changes.found).mean()
    assert found.drop("district").min() >= 0.8
    assert found.district >= 0.5


def test_a_spate_in_real_records_is_found(real_data):
    study = worlds.real(real_data, "san-francisco", "Residential burglary")
    assert np.mean([changes.finds_spate(rng, study) for rng in seeded(15)]) >= 0.8


def test_a_spate_is_told_with_its_week():
    rng = np.random.default_rng(0)
    study = spiked(rng, synthetic(rng, NEAR_REPEATS), [0], 50, np.arange(20, 27))
    (slide,) = moved_slides(study.select(), PLAN)
    assert slide.figure.title.startswith("Incidents clearly rose in 1 square (in ")
    assert 50 <= int(slide.aside.shown.Now[0].split("\n")[1].removesuffix(" in a week")) <= 60


def test_the_end_of_a_lasting_hot_spot_is_found():
    rng = np.random.default_rng(0)
    lasting = pd.DataFrame({"x": 5100.0, "y": 5100.0, "day": rng.uniform(0, 709, 700)})
    study = synthetic(rng, replace(NEAR_REPEATS, even=True), lambda rows: lasting)
    found = find_changes(study.select())
    (cell,) = np.flatnonzero(found.direction)
    assert found.direction[cell] == -1
    assert abs(found.grid.x[cell] - worlds.X0 - 5100) <= found.grid.cell / 2


def test_the_season_is_no_change_and_is_doubted_where_it_is_not_known():
    def rose(days):
        rng = np.random.default_rng(0)
        day = np.arange(days)
        extra = np.repeat(day, rng.poisson(15 * ((days - 1 - day) % 365 < 28)))
        x, y = rng.uniform(0, worlds.SIDE, (2, len(extra)))
        more = pd.DataFrame({"x": x, "y": y, "day": extra + rng.random(len(extra))})
        study = synthetic(rng, Habits(days=days), lambda rows: more)
        figure = offence_slides(study.select(), PLAN)[0].figure
        return figure.figures["before_flag"], Topic.SEASON in [c.topic for c in figure.warnings]

    assert rose(1100) == (0, False)
    assert rose(300) == (1, True)


def test_late_reports_make_no_fall():
    habits = Habits(daily=300, days=200, late=True)
    for rng in seeded(3):
        result = compare_periods(synthetic(rng, habits).select())
        week = result.rows.query("by == 'total' and window == '7 days'").iloc[0]
        assert week.before_change < -0.08
        assert week.before_flag == 0
        assert Topic.LATE_REPORTS in [each.topic for each in result.warnings]


@pytest.mark.parametrize(
    ("habits", "expected"),
    [
        (Habits(), 1),
        (Habits(repeated=1), 2.5),  # E[n²] / E[n], where n is 1 + Poisson(1)
        (NEAR_REPEATS, 1 / 0.6**2),  # Hawkes's limit for long windows, which a quarter nears
    ],
)
def test_measured_noise_is_what_theory_gives(habits, expected):
    measured = []
    for rng in seeded(6):
        selection = synthetic(rng, habits).select()
        history = History.up_to(selection, selection.study.span.end)
        now, then = Period.parse("2022-10-01..2022-12-30"), Period.parse("2022-07-02..2022-09-30")
        measured.append(pooled_noise(history, baseline_of(history, selection).squares, now, then))
    assert 0.7 * expected < np.mean(measured) < 1.1 * expected


def test_the_spates_tail_is_that_of_incidents_that_breed():
    counts, ones = np.array([8.0, 15, 25]), np.ones(3)
    np.testing.assert_allclose(at_least(counts, 5 * ones, ones), poisson.sf(counts - 1, 5))
    rng = np.random.default_rng(0)
    total = born = rng.poisson(3, 400_000)
    while born.any():
        born = rng.poisson(0.4 * born)
        total = total + born
    simulated = [(total >= each).mean() for each in counts]
    np.testing.assert_allclose(at_least(counts, 5 * ones, ones / 0.6**2), simulated, rtol=0.1)


def test_hours_and_weekdays_stand_out_only_where_they_do():
    world = partial(synthetic, habits=EVERY_HABIT)
    assert trials(world, 30, changes.rhythm).mean().max() <= 0.1
    assert trials(lambda rng: changes.with_rhythm(rng, world(rng)), 5, changes.rhythm).all(
        axis=None
    )
