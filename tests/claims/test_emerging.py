"""A few runs of the claims benchmark's trials of `alerts` and `repeats`."""

from dataclasses import replace

import pytest

from support.claims import alerts, repeats, seeded
from support.worlds import synthetic

ROBBERIES = alerts.CITIES["San Francisco's robberies"]


@pytest.mark.parametrize("world", alerts.SYNTHETIC)
def test_no_alert_where_nothing_is_new(world):
    assert sum(alerts.has_alert(alerts.SYNTHETIC[world](rng)) for rng in seeded(4)) <= 1


def test_real_places_raise_an_alert_only_with_a_spate(real_data):
    def year(rng):
        return alerts.real_year(rng, real_data, *ROBBERIES)

    assert sum(alerts.has_alert(alerts.dates_shuffled(rng, year(rng))) for rng in seeded(8)) <= 1
    assert sum(alerts.finds_spate(rng, year(rng), alerts.any_place) for rng in seeded(8)) >= 7


def test_a_spate_stayed_high_only_if_it_went_on():
    for rng in seeded(2):
        assert alerts.stays_high(rng, lasting=False) == [False]
        assert alerts.stays_high(rng, lasting=True) == [True]


@pytest.mark.parametrize("world", repeats.WITHOUT)
def test_trends_and_repeated_rows_are_not_near_repeats(world):
    assert not any(repeats.says_raised(repeats.WITHOUT[world](rng)) for rng in seeded(3))


def test_near_repeats_are_found_in_messy_records():
    habits = replace(repeats.MESSY, breeding=0.4)
    assert all(repeats.says_raised(synthetic(rng, habits)) for rng in seeded(3))
