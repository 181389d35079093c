"""The study as it stood on an as-of date."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

from crimescape.data import InputError
from crimescape.models.known import known_on
from support.worlds import EVERY_HABIT, Habits, synthetic

AS_OF = date(2022, 6, 30)


@pytest.fixture(scope="module")
def city():
    return synthetic(np.random.default_rng(0), EVERY_HABIT)


def test_it_holds_what_had_happened_and_been_reported(city):
    known = known_on(city.select(offence="Theft"), AS_OF)
    every = city.incidents.all_rows
    table = pd.DataFrame({"reported": every.reported, "offence": every.category})
    expected = table[(table.reported < "2022-07-01") & (table.offence == "Theft")]
    assert known.source_rows[known.selection.counted.rows].tolist() == expected.index.tolist()
    assert known.selection.unplaced > 0
    assert known.selection.study.span.end == known.selection.period.end == AS_OF


def test_later_records_change_nothing(city):
    incidents = city.incidents
    is_later = incidents.reported >= np.datetime64("2022-07-01")
    moved = replace(incidents, x=np.where(is_later, incidents.x + 5000, incidents.x))
    bare = replace(city, given_boundary=None)
    one, other = (
        known_on(study.select(), AS_OF).selection
        for study in (bare, replace(bare, incidents=moved))
    )
    assert one.key == other.key
    assert one.region.equals(other.region)


def test_a_filter_on_a_column_keeps_its_rows(city):
    by_column = known_on(city.select(where="Offence=rob*"), AS_OF).selection
    by_name = known_on(city.select(offence="Robbery"), AS_OF).selection
    assert by_column.rows.tolist() == by_name.rows.tolist()


def test_the_chosen_dates_end_it_by_default(city):
    assert known_on(city.select(period="2022-03")).day == date(2022, 3, 31)
    with pytest.raises(InputError, match="as of 30 Jun 2022 the data cover"):
        known_on(city.select(period="2022-09"), AS_OF)


def test_incidents_after_a_stalled_feed_are_said_to_be_left_out():
    study = synthetic(np.random.default_rng(0), Habits(days=400))
    day = study.incidents.day - study.incidents.day.min()
    stalled = replace(study, incidents=study.incidents.take((day < 300) | (day == 399)))
    known = known_on(stalled.select())
    assert known.day == date(2021, 10, 27)
    assert f"Left out: {(day == 399).sum()} incidents dated after 27 Oct 2021" in known.warnings[0]
    assert known_on(study.select()).warnings == ()
