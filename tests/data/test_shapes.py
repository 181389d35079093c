"""One table reads back the same, in whatever mixture of shapes it is written."""

import json
import tempfile
import zipfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from crimescape.data import InputError, load_study
from crimescape.data.basics.cautions import Topic
from support import shapes
from support.shapes import ZONE, shaped, truth


def assert_same(study, table):
    got = study.select().counted.records().sort_values("case_number", ignore_index=True)
    table = table.sort_values("number", ignore_index=True)
    place = ["longitude", "latitude"]
    np.testing.assert_allclose(got[place], table[place], rtol=0, atol=1e-6)
    for ours, theirs in (("date", "start"), ("end", "end"), ("reported", "reported")):
        assert pd.to_datetime(got[ours], format="ISO8601").tolist() == table[theirs].tolist()
    assert study.incidents.all_rows.timed.all()
    assert got.category.tolist() == table.offence.tolist()
    assert got.case_number.tolist() == table.number.tolist()
    assert study.report.rows_kept == table.longitude.notna().sum()


@settings(derandomize=True, deadline=None, database=None, max_examples=80)
@given(
    st.integers(0, 10**6),
    *map(st.sampled_from, (list(shapes.STAMPS), shapes.DATE_TITLES, list(shapes.OFFENCES))),
    *map(st.sampled_from, (shapes.PLACES, shapes.FORMATS)),
)
def test_any_mixture_reads_back_the_same(seed, stamp, titles, offence, place, kind):
    table = truth(seed)
    export = shaped(table, stamp, titles, offence, place).sample(frac=1, axis=1, random_state=seed)
    with tempfile.TemporaryDirectory() as folder:
        assert_same(load_study(shapes.write(Path(folder), export, kind, table)), table)


@pytest.fixture
def read(tmp_path):
    def write_and_read(export, **options):
        pd.DataFrame(export).to_csv(tmp_path / "export.csv", index=False)
        return load_study(tmp_path / "export.csv", **options)

    return write_and_read


@pytest.mark.parametrize(
    "shape",
    [{"stamp": each} for each in shapes.STAMPS] + [{"place": each} for each in shapes.PLACES],
    ids=str,
)
def test_each_shape_in_an_export_too_large_to_be_read_whole(read, shape):
    table = truth(count=1200)
    study = read(shaped(table, offence="tier", **shape))
    assert_same(study, table)
    assert study.report.cautions == ()


TABLE = truth(count=600).dropna().reset_index(drop=True)
PLACE = {"lon": TABLE.longitude, "lat": TABLE.latitude}
IN_UTC = TABLE.start.dt.tz_localize(ZONE).dt.tz_convert("UTC").dt.tz_localize(None)


def times(study):
    return pd.Series(study.incidents.time).tolist()


def topics(study):
    return [each.topic for each in study.report.cautions]


def test_the_quiet_hours_show_whether_a_z_is_true(read):
    local = read(PLACE | {"date": TABLE.start.dt.strftime("%Y-%m-%dT%H:%MZ")})
    assert (times(local), topics(local)) == (TABLE.start.tolist(), [Topic.TIME_ZONE])
    assert f"--timezone {ZONE}" in local.report.doubts[0]
    true = read(PLACE | {"date": IN_UTC.dt.strftime("%Y-%m-%dT%H:%MZ")})
    assert (times(true), topics(true)) == (TABLE.start.tolist(), [])


def test_utc_with_no_mark_is_shown_by_an_hour_column_or_doubted(read):
    assert times(read(PLACE | {"date": IN_UTC, "HourofDay": TABLE.start.dt.hour})) == [*TABLE.start]
    assert "--utc" in read(PLACE | {"date": IN_UTC}).report.cautions[0]
    assert times(read(PLACE | {"date": IN_UTC}, utc=True)) == TABLE.start.tolist()
    assert topics(read(PLACE | {"date": TABLE.start})) == []


@pytest.mark.parametrize("written", ["%Y-%m-%d", "%Y-%m-%d %H:%M"])
@pytest.mark.parametrize("has_end_date", [True, False])
def test_time_columns_that_are_said_to_be_utc_move_with_their_dates(read, written, has_end_date):
    end = IN_UTC + pd.Timedelta(minutes=5)
    export = PLACE | {"Date": IN_UTC.dt.strftime(written), "Time": IN_UTC.dt.strftime("%H:%M")}
    export["End Time"] = end.dt.strftime("%H:%M")
    if has_end_date:
        export["End Date"] = end.dt.strftime(written)
    study = read(export, utc=True)
    assert (times(study), topics(study)) == (TABLE.start.tolist(), [])
    rows = study.incidents.all_rows
    assert (rows.end - rows.time == np.timedelta64(5, "m")).all()


def test_naming_the_time_column_overrules_a_stamp_that_is_marked_utc(read):
    other = TABLE.start.dt.normalize() + pd.to_timedelta(np.arange(len(TABLE)) * 37 % 1440, "min")
    export = PLACE | {"date": IN_UTC.dt.strftime("%Y-%m-%dT%H:%MZ")}
    export["time"] = other.dt.strftime("%H:%M")
    assert "name it (--time)" in read(export, timezone=ZONE).report.cautions[0]
    named = read(export, timezone=ZONE, time="time")
    assert [each.hour for each in times(named)] == other.dt.hour.tolist()


@pytest.mark.parametrize("zone", [ZONE, "America/New_York"])
@pytest.mark.parametrize("mark", ["Z", "+00"])
def test_midnights_of_any_zone_are_plain_days(read, zone, mark):
    days = TABLE.start.dt.normalize()
    stamps = days.dt.tz_localize(zone).dt.tz_convert("UTC").dt.strftime(f"%Y-%m-%d %H:%M:%S{mark}")
    study = read(PLACE | {"date": stamps})
    assert (study.resolution, times(study)) == ("day", days.tolist())


@pytest.mark.parametrize("mark", ["EDT", "America/New_York", "-04:00"])
def test_another_zone_is_doubted_and_moved_on_request(read, mark):
    eastern = TABLE.start + pd.Timedelta(hours=1)
    export = PLACE | {"date": eastern.dt.strftime(f"%Y-%m-%d %H:%M {mark}")}
    assert (times(study := read(export)), topics(study)) == (eastern.tolist(), [Topic.TIME_ZONE])
    assert (times(study := read(export, timezone=ZONE)), topics(study)) == ([*TABLE.start], [])


def test_times_are_never_dropped_silently(read):
    stamps = TABLE.start.dt.strftime("%Y-%m-%d %H:%M or so, said the caller")
    assert topics(read(PLACE | {"date": stamps})) == [Topic.TIMES]
    days, clocks = TABLE.start.dt.date, TABLE.start.dt.strftime("%H:%M")
    assert times(read(PLACE | {"date": days, "kl": clocks})) == TABLE.start.tolist()
    assert times(read(PLACE | {"date": days, "Stamp": TABLE.start})) == TABLE.start.tolist()
    unsure = read(PLACE | {"date": days, "Report Time": clocks})
    assert (unsure.resolution, "--time" in unsure.report.notes[0]) == ("day", True)


def test_a_time_column_that_was_named_beats_the_stamp_and_carries_the_day(read):
    earlier = TABLE.start - pd.Timedelta(hours=2)
    export = PLACE | {"date": TABLE.start, "time": earlier.dt.strftime("%H:%M")}
    is_timed = TABLE.start != TABLE.start.dt.normalize()
    got = pd.Series(times(read(export, time="time")))
    assert got[is_timed].tolist() == earlier[is_timed].tolist()


@pytest.mark.parametrize("mark", [",", ".", " ", "\u00a0", "'"])
def test_times_that_a_spreadsheet_wrote_as_thousands(read, mark):
    clocks = [f"{100 * each.hour + each.minute:,}".replace(",", mark) for each in TABLE.start]
    assert times(read(PLACE | {"Date": TABLE.start.dt.date, "Time": clocks})) == [*TABLE.start]


def test_bare_hours_mend_a_12_hour_stamp_and_never_spoil_a_whole_one(read):
    later = TABLE.start + pd.to_timedelta(np.arange(len(TABLE)) % 9, "h")
    study = read(PLACE | {"date": TABLE.start, "hour_of_day": later.dt.hour})
    assert (times(study), topics(study)) == (TABLE.start.tolist(), [Topic.TIMES])
    halved = TABLE.start.dt.strftime("%Y-%m-%d %I:%M")
    study = read(PLACE | {"date": halved, "hour_of_day": TABLE.start.dt.hour})
    assert [each.hour for each in times(study)] == TABLE.start.dt.hour.tolist()


def test_titles_that_a_shapefile_has_cut_short(read):
    cut = {"reported_d": TABLE.start.dt.date, "reported_h": TABLE.start.dt.hour}
    study = read(PLACE | cut | {"case_numbe": TABLE.number, "LastSuppDate": TABLE.reported})
    assert (study.report.reading.number, study.report.reading.end_date) == ("case_numbe", None)
    assert "If 'reported_h' says when incidents began" in study.report.notes[0]


def test_dates_are_told_apart_by_their_values(read):
    days = {"loaded": "2023-12-30", "Date": TABLE.reported, "Inicio": TABLE.start}
    study = read(PLACE | days | {"week": TABLE.start.dt.to_period("W").dt.start_time})
    assert (times(study), study.report.columns["report_date"]) == ([*TABLE.start], "Date")
    calls = {"TimeDispatch": TABLE.start + pd.Timedelta(minutes=7), "TimeCreate": TABLE.start}
    assert times(read(PLACE | calls)) == TABLE.start.tolist()
    assert topics(read(PLACE | {"Date Updated": TABLE.start})) == [Topic.DATES]


def test_one_nights_few_dates_still_beat_their_reports(read):
    night = pd.Timestamp("2023-05-01") + (TABLE.start - TABLE.start.dt.normalize())
    later = night + pd.to_timedelta(np.resize([0, 0, 0, 0, *range(40)], len(TABLE)), "D")
    for delays in (later, night + (later - night).where(TABLE.index % 5 == 0, pd.Timedelta(0))):
        assert times(read(PLACE | {"Reported": delays, "Date": night})) == night.tolist()


def test_columns_of_other_things_are_passed_over(read):
    rng, count = np.random.default_rng(0), len(TABLE)
    decoys = {
        "Purchase Date": TABLE.start - pd.Timedelta(days=20),
        "Warranty Date": TABLE.start - pd.Timedelta(days=30),
        "Follow Up Due": TABLE.start + pd.Timedelta(days=14),
        "Incident House Number": rng.integers(1, 3000, count),
        "CAD Ref Id": rng.integers(1, 900, count),
        "Notes": TABLE.offence,
        "Owner Address": [f"{row} Home St" for row in range(count)],
        "Speed Zone": rng.choice([30, 50], count),
    }
    own = {
        "Incident Date": TABLE.start,
        "Call Type": rng.choice(["Alarm", "Noise", "Welfare"], count),
        "Incident Location": [f"{row} High St" for row in range(count)],
        "Beat": rng.choice(["A1", "A2"], count),
    }
    assert list(read(PLACE | decoys | own).report.columns.values())[2:] == [
        "Incident Date", "Call Type", "Beat", "Incident Location",
    ]  # fmt: skip


def test_close_dates_are_named_with_the_flag(read):
    other = TABLE.start + pd.to_timedelta(np.resize([-3, 3], len(TABLE)), "D")
    study = read(PLACE | {"Incident Date": TABLE.start, "Offence Date": other})
    assert "'Offence Date' differ" in study.report.doubts[0]
    assert "--date" in study.report.doubts[0]


def test_an_end_may_be_a_time_alone_or_the_only_date(read):
    start, end = (each.dt.strftime("%H%M") for each in (TABLE.start, TABLE.end))
    for days in ({"Date": TABLE.start.dt.date}, {"DATEEND": TABLE.end.dt.date}):
        incidents = read(PLACE | days | {"TIMESTART": start, "TIMEEND": end}).incidents
        assert pd.Series(incidents.time).tolist() == TABLE.start.tolist()
        assert pd.Series(incidents.end).tolist() == TABLE.end.tolist()


def test_a_blank_start_takes_the_day_of_the_report(read):
    study = read(
        PLACE | {"Occurred": TABLE.start.mask(TABLE.index < 5), "Reported": TABLE.reported}
    )
    assert times(study)[:5] == TABLE.reported.dt.normalize()[:5].tolist()
    assert study.incidents.timed.sum() == len(TABLE) - 5
    assert "blank on 5 rows" in study.report.notes[0]


def test_a_spreadsheets_months_are_not_days(read):
    study = read(PLACE | {"Month": TABLE.start.dt.strftime("%b-%y")})
    assert (study.resolution, str(study.span)) == ("month", "2023-03..2023-09")


def test_a_file_of_one_offence_keeps_its_plain_column(read):
    details = np.resize(["Burglary of a home", "Burglary of a shop"], len(TABLE))
    study = read(PLACE | {"Descript": details, "Weapon": "Assault rifle", "Category": "BURGLARY"})
    assert study.offences == ("BURGLARY",)


IN_WORDS = ["OTHER THEFT", "THEFT FROM VEHICLE", "BURGLARY OF DWELLING", "ROBBERY OF PERSON"]


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ({"description": IN_WORDS}, {"offense": ["THEFT", "TFMV", "BURGD", "ROBPER"]}),
        ({"offense": ["LARCENY", "THEFT", "BURGLARY", "ROBBERY"]}, {"description": IN_WORDS}),
        ({"type": IN_WORDS}, {"incident_description": [f"Call: 4<br>{e}" for e in IN_WORDS]}),
        ({"tipo_muerte": ["HOMICIDIO", "ASESINATO"]}, {"motivacion": ["ROBO", "AMENAZA"]}),
        ({"t.conducta": ["Hurto a persona"]}, {"t.categoria_penal": ["Sin dato"]}),
    ],
)
def test_abbreviations_stories_motives_and_fillers_are_no_offences(read, right, wrong):
    columns = {title: np.resize(values, len(TABLE)) for title, values in (wrong | right).items()}
    assert [read(PLACE | columns).report.reading.category] == list(right)


@pytest.mark.parametrize(
    ("opened", "happened"), [("fecha_inicio", "fecha_hecho"), ("Start Date", "Incident Date")]
)
def test_the_start_of_an_inquiry_is_not_that_of_its_offence(read, opened, happened):
    for titles in ([opened, happened], [happened, opened]):
        dates = {opened: TABLE.reported, happened: TABLE.start}
        assert times(read(PLACE | {each: dates[each] for each in titles})) == TABLE.start.tolist()


def test_a_year_and_a_month_of_the_incident_beside_its_weekday(read):
    parts = {"incyear": "%Y", "incmonth": "%B", "incday": "%A"}
    study = read(PLACE | {title: TABLE.start.dt.strftime(form) for title, form in parts.items()})
    assert (study.resolution, str(study.span)) == ("month", "2023-03..2023-09")


@pytest.mark.parametrize("written", ["{:.5E}", "{:.2E}", "rounded and saved again"])
def test_only_rounded_numbers_go_unused(read, written):
    numbers = 202_301_000_001 + 7919 * TABLE.index.to_numpy()
    rounded = [written.format(each) for each in numbers] if "{" in written else numbers.round(-6)
    study = read(PLACE | {"Case Number": rounded}, drop_repeats=True)
    assert (study.report.rows_kept, study.incidents.number) == (len(TABLE), None)
    whole = read(PLACE | {"Case Number": [f"{each:.11E}" for each in numbers]})
    assert (whole.report.doubts, list(whole.incidents.case_number)) == ((), [*map(str, numbers)])


def test_a_negative_count_cancels_its_own_number(read):
    export = {"lon": -90.2, "lat": 38.6, "Complaint": ["A1", "A2", "A1", "A3"], "n": [1, 3, -1, 0]}
    study = read(export, count="n")
    assert list(study.incidents.case_number) == ["A2"] * 3
    assert study.report.reasons == {"count of 0 or less": 2, "cancelled by a negative count": 1}
    with pytest.raises(InputError, match=r"whole numbers, but row 2 has 0\.5"):
        read(export | {"n": [1, 0.5, 1, 1]}, count="n")
    with pytest.raises(InputError, match="over the limit"):
        read(export | {"n": [1, 1e30, 1, 1]}, count="n")


def test_the_fullest_place_wins_and_a_home_never_does(read):
    pairs = "(" + TABLE.latitude.astype(str) + ", " + TABLE.longitude.astype(str) + ")"
    study = read({"Victim Home": "(40.5, -80.5)", "lon": "", "lat": "", "Site": pairs})
    assert study.report.columns["place"] == "Site"
    turned = read({"X": TABLE.latitude, "Y": TABLE.longitude})
    np.testing.assert_allclose(turned.select().table().longitude, TABLE.longitude, atol=1e-6)


@pytest.mark.parametrize("separator", ";\t|")
def test_a_place_on_several_lines_with_any_separator_or_space(tmp_path, separator):
    export = shaped(truth(), place="in text")
    export["Block_Location"] = export.Block_Location.str.replace(" ", "\xa0")
    export.to_csv(tmp_path / "a.csv", sep=separator, index=False)
    assert_same(load_study(tmp_path / "a.csv"), truth())


def test_a_zone_used_across_its_country_is_not_doubted(read):
    berlin = {"x": [798_000, 799_000], "y": [5_827_000, 5_828_000]}
    assert topics(read(berlin, crs="EPSG:25832")) == []
    assert topics(read({"x": [3e6, 3.001e6], "y": [1e6, 1e6]}, crs="EPSG:27700")) == [Topic.PLACES]


def test_nested_places_in_json(tmp_path):
    x, y = TABLE.longitude[:3], TABLE.latitude[:3]
    for place in (
        lambda x, y: {"location": {"latitude": str(y), "longitude": str(x), "street": {"id": 1}}},
        lambda x, y: {"point": {"type": "Point", "coordinates": [x, y]}},
        lambda x, y: {"attributes": {"Offence": "Theft"}, "geometry": {"x": x, "y": y}},
        lambda x, y: {"fields": {"geo_point_2d": [y, x]}},
    ):
        (tmp_path / "a.json").write_text(json.dumps(list(map(place, x, y))))
        table = load_study(tmp_path / "a.json").select().table()
        np.testing.assert_allclose([table.longitude, table.latitude], [x, y], atol=1e-6)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"error": "no such view"}', "holds no list of records"),
        ('[{"lat": 1}, {"lat"', "not valid JSON"),
        (
            '{"type": "FeatureCollection", "features": ['
            '{"type": "Feature", "properties": {}, "geometry": null},'
            '{"type": "feature", "properties": {}, "geometry": null}]}',
            "of its 2 features, only 1",
        ),
        ("[" * 100_000, "not valid JSON"),
        ('{"meta": {"view": {"columns": [{"name": "a"}]}}, "data": [[1, 2]]}', "Row 1"),
    ],
    ids=range(5),
)
def test_json_that_is_no_table_says_why(tmp_path, content, message):
    (tmp_path / "a.json").write_text(content)
    with pytest.raises(InputError, match=message):
        load_study(tmp_path / "a.json")


def test_files_of_one_length_are_not_copies_unless_their_rows_are(tmp_path):
    export = shaped(truth(count=120))
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("first.csv", export[:60].to_csv(index=False))
        archive.writestr("second.csv", export[60:].to_csv(index=False))
        archive.writestr("second (1).csv", export[60:].to_csv(index=False))
        archive.writestr("datapackage.json", '{"title": "Crime"}')
    assert_same(load_study(tmp_path / "a.zip"), truth(count=120))
    assert load_study(tmp_path / "a.zip", layer="first").report.rows_read == 60


def test_a_geodatabase_may_be_a_folder_and_may_be_damaged(tmp_path):
    shapes.write(tmp_path, shaped(truth()), "geodatabase", truth())
    assert_same(load_study(tmp_path / "a.gdb"), truth())
    (tmp_path / "a.gdb" / "a00000001.gdbtable").write_bytes(b"junk")
    with pytest.raises(InputError, match=r"file geodatabase.*Export its layer"):
        load_study(tmp_path / "a.gdb")


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_shapefile_that_declares_no_encoding(tmp_path, encoding):
    points = gpd.points_from_xy([2.35, 2.36], [48.85, 48.86], crs=4326)
    layer = gpd.GeoDataFrame({"offence": ["Vol à l'étalage", "Méfait"]}, geometry=points)
    layer.to_file(tmp_path / "a.shp", encoding=encoding)
    (tmp_path / "a.cpg").unlink()
    assert set(load_study(tmp_path / "a.shp").offences) == set(layer.offence)
    with pytest.raises(InputError, match="cannot be read as klingon"):
        load_study(tmp_path / "a.shp", encoding="klingon")
