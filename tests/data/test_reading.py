import gzip
import re
import zipfile

import geopandas as gpd
import pandas as pd
import pytest

from crimescape.data import InputError, load_study

CLEAN = (
    "Date,Time,Category,Longitude,Latitude\n"
    "2021-03-14,21:05,Vol à l'étalage,2.3501,48.8502\n"
    "2021-04-02,08:30,Robbery,2.3602,48.8603\n"
    "2021-04-25,00:15,Robbery,2.3703,48.8704\n"
)
EXPECTED = [
    [2.3501, 48.8502, "2021-03-14T21:05:00", "Vol à l'étalage"],
    [2.3602, 48.8603, "2021-04-02T08:30:00", "Robbery"],
    [2.3703, 48.8704, "2021-04-25T00:15:00", "Robbery"],
]


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, name="crimes.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return load_study(tmp_path / name, **options)

    return write_and_read


def rows(study):
    return study.select().table().to_numpy().tolist()


SPELLINGS = {
    "clean": CLEAN,
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "one stray byte": CLEAN.encode().replace(b"\xc3\xa9", b"\xe9"),
    "padded with NUL": CLEAN.replace("Robbery", "Robbery\0", 1),
    "full-width digits": CLEAN.replace("2.3501", "２.３５０１"),
    "old mac": CLEAN.replace("\n", "\r"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "title": "Crime report\nExported, with care\n\n" + CLEAN,
    "padded title": "Crime report,,,,\n,,,,\n" + CLEAN + ",,,,\n\n",
    "separator line": "sep=;\n" + CLEAN.replace(",", ";"),
    "spaces": CLEAN.replace(",", " , "),
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "trailing commas on rows": CLEAN.replace("02\n", "02,\n"),
    "upper-case header": CLEAN.replace("Longitude,Latitude", "LON,LAT"),
    "repeated header": CLEAN + CLEAN.splitlines()[0],
    "twelve hours": CLEAN.replace("21:05", "9:05 PM").replace("00:15", "12:15 am"),
    "military": CLEAN.replace("21:05", "2105").replace("08:30", "830").replace("00:15", "15"),
    "one stamp": re.sub(r",(\d\d:)", r"T\1", CLEAN).replace("Date,Time", "DateTime"),
}
for name, pattern in {
    "us": "%m/%d/%Y",
    "german": "%d.%m.%y",
    "words": "%d %b %Y",
    "packed": "%Y%m%d",
}.items():
    SPELLINGS[name] = CLEAN
    for day in ("2021-03-14", "2021-04-02", "2021-04-25"):
        SPELLINGS[name] = SPELLINGS[name].replace(day, pd.Timestamp(day).strftime(pattern))


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_reads_the_same(read, spelling):
    study = read(SPELLINGS[spelling])
    assert rows(study) == EXPECTED
    assert study.report.rows_read == 3


@pytest.mark.parametrize("suffix", [".gpkg", ".geojson", ".shp"])
def test_vector_files(tmp_path, suffix):
    table = pd.DataFrame(EXPECTED, columns=["x", "y", "date", "category"])
    points = gpd.GeoSeries.from_xy(table.x, table.y, crs=4326).to_crs(2154)
    gpd.GeoDataFrame(table[["date", "category"]], geometry=points).to_file(tmp_path / f"c{suffix}")
    assert rows(load_study(tmp_path / f"c{suffix}")) == EXPECTED


def test_a_glob_a_folder_and_a_zip_are_one_table(tmp_path):
    header, *lines = CLEAN.splitlines()
    (tmp_path / "months").mkdir()
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for number, line in enumerate(lines):
            (tmp_path / "months" / f"{number}.csv").write_text(f"{header}\n{line}", "utf-8")
            archive.writestr(f"inner/{number}.csv", f"{header}\n{line}")
    for path in ("months", "months/*.csv", "all.zip"):
        assert rows(load_study(tmp_path / path)) == EXPECTED


def test_every_row_is_kept_or_counted(read):
    study = read(
        CLEAN
        + "2021-05-01,10:00,A,,\n2021-05-01,10:00,A,east,north\n2021-05-01,10:00,A,0,0\n"
        + "2021-05-01,10:00,A,2.35,148\n2021-05-01,10:00,A,-3.7,40.4\n,10:00,A,2.35,48.85\n"
        + "2021-02-30,10:00,A,2.35,48.85\n1015-05-01,10:00,A,2.35,48.85\n"
        + "2021-05-01,10:00,A,B,2.35,48.85\n"
    )
    assert rows(study) == EXPECTED
    assert study.report.left_out.reason.tolist() == [
        "no coordinates", "unreadable coordinates", "placeholder coordinates",
        "impossible coordinates", "far from all the others", "no date", "unreadable date",
        "impossible year", "more fields than the header",
    ]  # fmt: skip
    assert study.report.left_out.row.tolist() == list(range(4, 13))


@pytest.mark.parametrize(
    ("dates", "resolution", "span"),
    [
        (["2021-01", "2021-02"], "month", "2021-01..2021-02"),
        (["2021-01-01", "2021-02-01", "2021-03-01"], "month", "2021-01..2021-03"),
        (["2021-01-05 00:00", "2021-01-06 00:00"], "day", "2021-01-05..2021-01-06"),
        (["44119", "44120"], "day", "2020-10-15..2020-10-16"),
        (["2021-01-05 10:00", "2021-01-05 11:00", "2021-01-06"], "time", "2021-01-05..2021-01-06"),
        (["2021-01-05T23:30:00Z", "2021-07-06T22:40:00Z"], "time", "2021-01-06..2021-07-07"),
    ],
)
def test_resolution(read, dates, resolution, span):
    study = read("lon,lat,date\n" + "".join(f"2.35,48.85,{each}\n" for each in dates))
    assert (study.resolution, str(study.span)) == (resolution, span)


def test_ambiguous_dates_are_never_guessed(read):
    text = "lon,lat,date\n2.35,48.85,01/02/2021\n2.36,48.86,03/04/2021\n"
    with pytest.raises(InputError, match="--date-order"):
        read(text)
    assert str(read(text, date_order="day-first").span) == "2021-02-01..2021-04-03"


@pytest.mark.parametrize("spelling", ["(2.35)", "2.35-", "−2.35"])
def test_negative_numbers(read, spelling):
    assert rows(read(f"lon,lat\n{spelling},48\n"))[0][:2] == [-2.35, 48]


def test_bare_metres_need_a_crs(read):
    text = "X,Y\n530000,180000\n530100,180100\n"
    with pytest.raises(InputError, match="--crs"):
        read(text)
    assert rows(read(text, crs="EPSG:27700"))[0][:2] == pytest.approx([-0.1283, 51.504], abs=1e-3)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (CLEAN.replace("Vol à l'étalage", "Кража со взломом").encode("cp1251"), "--encoding"),
        ("lon,lat\n", "no rows"),
        ("a,b\n1,2\n", "No coordinates were found.*a, b"),
        ("lon,lat\n,5\n", "None of the 1 rows"),
        ("lon,lat\n37.7,-122.4\n", "look swapped"),
        ("<!DOCTYPE html><p>Sign in", "web page"),
        ("version https://git-lfs.github.com/spec/v1\n", "Git LFS"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-20], "cannot be read"),
        (CLEAN.replace("Vol", '"Vol'), "never closed"),
    ],
)
def test_an_unusable_file_says_why(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def dated(*columns, header="date"):
    return f"lon,lat,{header}\n" + "".join(
        f"2.35,48.85,{','.join(row)}\n" for row in zip(*columns, strict=True)
    )


def test_a_filler_time_never_hides_the_time_column_or_counts_as_midnight(read):
    stamps = ["2021-03-05 13:05"] + ["2021-03-06 00:00"] * 99
    clocks = [f"{row % 20}:30" for row in range(100)]
    assert len(read(dated(stamps, clocks, header="date,time")).select(hours="0-3")) == 20
    assert len(read(dated([*stamps, "2021-03-07 02:00"])).select(hours="0-3")) == 1


@pytest.mark.parametrize(
    ("clocks", "hours"),
    [(["0.25", "0.5", "0.5417"], [6, 12, 13]), (["0.25", "13.05", "6.30"], [0, 13, 6])],
)
def test_fractions_of_a_day_are_told_from_dotted_times(read, clocks, hours):
    assert (
        read(dated(["2021-03-05"] * 3, clocks, header="date,time")).incidents.hour.tolist() == hours
    )


def test_short_dates_that_may_start_with_the_year(read):
    text = dated(["23-01-05", "23-02-17", "24-03-22"])
    with pytest.raises(InputError, match="year-first"):
        read(text)
    assert str(read(text, date_order="year-first").span) == "2023-01-05..2024-03-22"
    assert str(read(dated(["05-01-23", "17-02-23", "22-03-24"])).span) == "2023-01-05..2024-03-22"


def test_placeholder_dates_are_left_out_and_counted(read):
    days = list(pd.date_range("2021-01-01", "2021-12-31").astype(str))
    study = read(dated(["1970-01-01", *days, "2023-06-05"]))
    assert (str(study.span), study.report.reasons) == ("2021", {"dated far from all the others": 2})
