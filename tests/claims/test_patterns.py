"""A few runs of the claims benchmark's trials of `when` and `places`."""

from dataclasses import replace
from functools import partial

import pandas as pd
import pytest

from crimescape.dashboard.figures.places import places_table
from crimescape.models import places
from support.claims import patterns, seeded
from support.claims.changes import trials
from support.worlds import EVERY_HABIT, synthetic


@pytest.mark.parametrize("world", ["every habit, with time windows", "1% at a default time"])
def test_hours_and_weekdays_are_named_only_where_they_are_busier(world):
    city = patterns.week_worlds(None)[world]
    said = pd.DataFrame([patterns.said_of_week(*city, rng) for rng in seeded(20)])
    assert said.mean().max() <= 0.15
    assert all(all(patterns.found_in_week(*city, rng).values()) for rng in seeded(3))


def test_a_default_time_is_named_only_where_there_is_one():
    assert not any(patterns.names_default(EVERY_HABIT, 0, rng) for rng in seeded(5))
    assert all(patterns.names_default(EVERY_HABIT, 0.05, rng) for rng in seeded(3))


def test_places_have_arrows_only_where_they_changed():
    world = partial(synthetic, habits=replace(EVERY_HABIT, daily=40))
    assert trials(world, 10, partial(patterns.has_arrow, "address")).mean().max() <= 0.1
    assert trials(world, 4, partial(patterns.finds_rise, "area"))["rise"].all()


def test_chance_gives_the_concentration_of_equal_risks():
    for rng in seeded(3):
        even = places(patterns.at_doors(rng, 2000, 8000).select())
        assert even.concentration.half == pytest.approx(even.by_chance.half, rel=0.04)
        assert not even.marks
        assert patterns.seems_concentrated(patterns.at_doors(rng, 2000, 8000, spread=1), "address")


def test_where_most_addresses_have_no_record_chance_is_only_a_bound():
    (rng,) = seeded(1)
    sparse, dense = (patterns.at_doors(rng, doors, 2000) for doors in (20_000, 200))
    assert places_table(sparse.select()).title.endswith(" or more.")
    assert places_table(dense.select()).title.endswith("%).")
    assert not patterns.is_called_masked(sparse)
    assert patterns.is_called_masked(synthetic(rng, EVERY_HABIT))
