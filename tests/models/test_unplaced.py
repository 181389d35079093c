"""Incidents that await geocoding count, and never pass for a fall."""

import numpy as np
import pandas as pd
import pytest

from crimescape.dashboard.briefing.deck import build_deck
from crimescape.dashboard.briefing.plan import Plan, standard_entries
from crimescape.data import EmptySelectionError, load_study
from crimescape.models import compare_periods, evaluate, find_changes, fit_hotspots, fit_trend
from support.exports import records, written
from support.studies import square, write_layer

PLACE = ["Longitude", "Latitude"]


def lagging(table, share, columns=PLACE, seed=0):
    """This share of the last 28 days has lost these columns."""
    is_lost = (table.Occurred >= "2021-06-01") & (
        np.random.default_rng(seed).random(len(table)) < share
    )
    table = table.copy()
    table.loc[is_lost, columns] = np.nan
    return table


def row(result, by="total", window="28 days"):
    return result.rows[(result.rows.by == by) & (result.rows.window == window)]


def test_a_real_steady_month_stays_steady(denver, tmp_path):
    table = denver[denver.began < "2023-11-01"]
    is_recent = table.began >= "2023-10-04"
    export = table.drop(columns=["began", "reported"])
    whole = compare_periods(load_study(written(tmp_path / "a.csv", export)).select(), "2023-10-31")
    is_lost = is_recent & (np.random.default_rng(0).random(len(table)) < 0.3)
    export.loc[is_lost, ["GEO_LON", "GEO_LAT"]] = ""
    study = load_study(written(tmp_path / "b.csv", export))
    result = compare_periods(study.select(), "2023-10-31")
    p = ["before_p", "last_year_p"]
    pd.testing.assert_frame_equal(result.rows.drop(columns=p), whole.rows.drop(columns=p))
    # Noise is measured over places, so it moves a little.
    pd.testing.assert_frame_equal(result.rows[p], whole.rows[p], atol=0.1)
    assert row(result)["count"].item() == is_recent.sum()
    by_district = row(result, "district").set_index("name")["count"]
    assert by_district["3"] == (is_recent & (table.DISTRICT_ID == "3")).sum()
    assert fit_trend(study.select(), "2023-10-31").counts[-4:].sum() == is_recent.sum()
    assert study.report.rows_kept == len(study.incidents) < len(table) - is_lost.sum() + 1


def test_a_track_record_does_not_pass_the_placed_incidents_off_as_all(tmp_path):
    def tested(table):
        study = load_study(written(tmp_path / f"{len(table)}.csv", table))
        return evaluate(study.select(), "kde", train="2021-03..2021-05", test="2021-06")

    table = lagging(records(3000), 0.3)
    result = tested(table)
    assert result.unplaced == table[table.Occurred >= "2021-06"].Longitude.isna().sum()
    assert f"the {result.incidents:,} placed incidents of" in result.verdict()
    assert "placed" not in tested(table.dropna()).verdict()


def test_a_briefing_counts_them_and_says_how_many_the_maps_lack(tmp_path):
    table = lagging(records(6000), 0.3)
    study = load_study(written(tmp_path / "a.csv", table))
    deck = build_deck(study, Plan(standard_entries(study), method="kde", recent="month"))
    slides = {each.key: each.figure for each in deck.slides}
    recent = table[table.Occurred >= "2021-06-01"]
    assert slides["offences"].title.startswith(f"{len(recent):,} incidents in the last 28 days: no")
    assert f"{recent.Longitude.notna().sum():,} placed incidents" in slides["where"].title
    lacking = f"Left off the map: {recent.Longitude.isna().sum()} incidents with no place"
    assert any(lacking in each for each in slides["where"].warnings)
    assert slides["moved"].title.startswith("No place shows a clear rise or fall")


@pytest.mark.parametrize("seed", range(3))
def test_rows_that_lack_a_district_too_make_no_district_or_square_fall(tmp_path, seed):
    table = lagging(
        records(12_000, seed=seed).drop(index=range(1, 12_000, 20)), 0.4, [*PLACE, "District"]
    )
    study = load_study(written(tmp_path / "a.csv", table))
    result = compare_periods(study.select())
    assert not result.rows.before_flag.any()
    assert "have no district" in result.warnings[-1]
    east = study.select(district="East")
    assert not compare_periods(east).rows.before_flag.any()
    trend = fit_trend(east)
    assert (trend.counts[-4:] >= trend.low[-4:]).all()
    changes = find_changes(study.select(), recent="month", cell=1000)
    assert not changes.direction.any()
    assert "have no place" in changes.warnings[-1]


def test_a_true_fall_still_shows(tmp_path):
    table = records(12_000)
    is_gone = (table.Occurred >= "2021-06-01") & (table.District == "East") & (table.index % 2 == 0)
    table = lagging(table[~is_gone], 0.3, [*PLACE, "District"])
    study = load_study(written(tmp_path / "a.csv", table))
    flags = row(compare_periods(study.select()), "district").set_index("name").before_flag
    assert flags.to_dict() == {"(not stated)": 0, "East": -1, "West": 0}
    changes = find_changes(study.select(), recent="month", cell=1000)
    assert (changes.direction < 0).any()
    assert (changes.grid.x[changes.direction != 0] % 10_000 > 1000).all()


def test_a_month_with_no_places_has_no_map_of_change(tmp_path):
    study = load_study(written(tmp_path / "a.csv", lagging(records(3000), 1)))
    with pytest.raises(EmptySelectionError, match=r"Only 0% .* have a place"):
        find_changes(study.select(), recent="month")


def test_an_offence_that_is_never_placed_is_counted_and_cannot_be_mapped(tmp_path):
    table = records()
    table.loc[table.Offence == "Robbery", PLACE] = 0
    robbery = load_study(written(tmp_path / "a.csv", table)).select(offence="Robbery")
    assert (len(robbery), robbery.unplaced) == (0, (table.Offence == "Robbery").sum())
    is_recent = (table.Offence == "Robbery") & (table.Occurred >= "2021-06-01")
    assert row(compare_periods(robbery, "2021-06-28"))["count"].item() == is_recent.sum()
    with pytest.raises(EmptySelectionError, match="none can be mapped"):
        fit_hotspots(robbery)


def study_with(tmp_path, table, layer):
    written(tmp_path / "a.csv", table)
    (tmp_path / "study.toml").write_text(f'incidents = "a.csv"\n{layer}')
    return load_study(tmp_path)


def test_a_wider_exports_unplaced_rows_count_only_by_their_district(tmp_path):
    table = lagging(records(3000), 0.3)
    write_layer(tmp_path / "west.gpkg", [square(5975, -5000, -2500)])
    study = study_with(tmp_path, table, 'boundary = "west.gpkg"')
    assert len(study.select().counted) == (table.District == "West").sum()
    study = study_with(tmp_path, table.drop(columns="District"), 'boundary = "west.gpkg"')
    assert (study.select().unplaced, study.report.rows_unplaced) == (0, 0)


def test_polygons_take_unplaced_rows_by_the_district_that_they_name(tmp_path):
    table = lagging(records(3000), 0.3)
    halves = [square(5975, -5000, -2500), square(5975, 975, -2500)]
    write_layer(tmp_path / "areas.gpkg", halves, name=["First", "Second"])
    study = study_with(tmp_path, table, '[areas]\npath = "areas.gpkg"\ndistrict = "name"')
    counts = [len(study.select(district=each).counted) for each in ("First", "Second")]
    assert counts == [(table.District == each).sum() for each in ("West", "East")]
