"""Properties that hold for every spelling of a table, and for any bytes at all."""

import gzip
import tempfile
import zipfile
from datetime import datetime
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from crimescape.data import InputError, load_study
from crimescape.data.reading import limits, text

SEEDED = settings(derandomize=True, deadline=None, database=None, max_examples=60)
OFFENCES = ["Vol à l'étalage", 'Theft, "other"', "007", "Fraud; online", "=1+1", "Two\nlines"]
ROWS = st.lists(
    st.tuples(
        st.integers(230_000, 240_000), st.integers(4_880_000, 4_890_000),
        st.datetimes(datetime(2020, 1, 1), datetime(2023, 12, 31)), st.sampled_from(OFFENCES),
    ),
    max_size=12,
)  # fmt: skip
SPELLINGS = st.fixed_dictionaries(
    {
        "suffix": st.sampled_from(
            [
                ".csv",
                ".csv",
                ".csv",
                ".csv.gz",
                ".zip",
                ".xlsx",
                ".parquet",
                ".gpkg",
                ".geojson",
                ".kml",
            ]
        ),
        "sep": st.sampled_from(",;\t|"),
        "decimal": st.sampled_from(".,"),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
        "dates": st.sampled_from(
            ["%Y-%m-%dT%H:%M", "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p", "%d %b %Y, %H:%M"]
        ),
        "case": st.sampled_from([str.lower, str.upper, " {} ".format]),
        "title": st.sampled_from(["", "Recorded crime\n\n"]),
        "newline": st.sampled_from(["\n", "\r\n"]),
    }
)


def table_of(rows):
    settled = [
        (235_000, 4_885_000, datetime(2021, 3, 25, 21, 5), "Arson"),
        (235_001, 4_885_001, datetime(2021, 4, 26, 8), "Arson"),
    ]
    table = pd.DataFrame(settled + rows, columns=["Longitude", "Latitude", "Date", "Category"])
    return table.assign(
        Longitude=table.Longitude / 1e5,
        Latitude=table.Latitude / 1e5,
        Date=table.Date.dt.floor("min"),
    )


def write(path, table, how):
    written = table.assign(Date=table.Date.dt.strftime(how["dates"])).rename(columns=how["case"])
    if path.suffix == ".xlsx":
        table.replace("=1+1", " =1+1").to_excel(path, index=False, startrow=2 * bool(how["title"]))
    elif path.suffix == ".parquet":
        table.to_parquet(path)
    elif path.suffix in (".gpkg", ".geojson", ".kml"):
        points = gpd.points_from_xy(table.Longitude, table.Latitude)
        gpd.GeoDataFrame(
            written.iloc[:, 2:].rename(columns=str.strip), geometry=points, crs=4326
        ).to_file(path, driver="KML" if path.suffix == ".kml" else None)
    else:
        body = written.to_csv(
            index=False, sep=how["sep"], decimal=how["decimal"], lineterminator=how["newline"]
        )
        content = (how["title"] + body).encode(how["encoding"])
        if path.suffix == ".zip":
            with zipfile.ZipFile(path, "w") as archive:
                archive.writestr("in/a.csv", content)
        else:
            path.write_bytes(gzip.compress(content) if path.suffix == ".gz" else content)
    return path


def assert_same(study, table):
    got = study.select().table()
    np.testing.assert_allclose(
        got[["longitude", "latitude"]], table[["Longitude", "Latitude"]], rtol=0, atol=1e-6
    )
    assert pd.to_datetime(got.date).tolist() == table.Date.tolist()
    assert got.category.tolist() == table.Category.str.replace("\n", " ").tolist()


@SEEDED
@given(ROWS, SPELLINGS)
def test_every_spelling_reads_back_the_same(rows, how):
    with tempfile.TemporaryDirectory() as folder:
        table = table_of(rows)
        assert_same(load_study(write(Path(folder) / f"a{how['suffix']}", table, how)), table)


PLAIN = {
    "sep": ",",
    "decimal": ".",
    "encoding": "utf-8",
    "dates": "%Y-%m-%d %H:%M",
    "case": str,
    "title": "",
    "newline": "\n",
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_blocks_may_end_anywhere(tmp_path, monkeypatch, encoding):
    table = table_of(
        [
            (235_000 + n, 4_885_000, datetime(2021, 5, 1, n % 24), OFFENCES[n % 6])
            for n in range(300)
        ]
    )
    monkeypatch.setattr(text, "BLOCK", 1001)
    assert_same(load_study(write(tmp_path / "a.csv", table, PLAIN | {"encoding": encoding})), table)


@settings(SEEDED, max_examples=300)
@given(
    st.sampled_from([".csv", ".csv.gz", ".zip", ".xlsx", ".parquet", ".gpkg", ".geojson", ".kml"]),
    st.floats(0, 1), st.integers(0, 400), st.binary(max_size=60), st.booleans(),
)  # fmt: skip
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_any_bytes_give_a_study_or_a_clear_error(suffix, where, cut, junk, is_all_junk):
    with tempfile.TemporaryDirectory() as folder:
        path = write(Path(folder) / f"a{suffix}", table_of([]), PLAIN)
        whole = b"" if is_all_junk else path.read_bytes()
        start = int(where * len(whole))
        path.write_bytes(whole[:start] + junk + whole[start + (cut if cut % 2 else len(junk)) :])
        try:
            outcome = load_study(path).report.rows_kept
        except InputError as error:
            outcome = len(str(error).split()) > 2
        assert outcome


@pytest.mark.parametrize(("limit", "words"), [("MOST_ROWS", "rows"), ("MOST_BYTES", "unpacked")])
@pytest.mark.parametrize("suffix", [".csv.gz", ".zip", ".parquet"])
def test_limits(tmp_path, monkeypatch, limit, words, suffix):
    monkeypatch.setattr(limits, limit, 1)
    with pytest.raises(InputError, match=f"over the limit.*{words}"):
        load_study(write(tmp_path / f"a{suffix}", table_of([]), PLAIN))


def test_a_file_cannot_point_at_another(tmp_path):
    secret = write(tmp_path / "secret.geojson", table_of([]), PLAIN)
    layer = f'<OGRVRTLayer name="secret"><SrcDataSource>{secret}</SrcDataSource></OGRVRTLayer>'
    for suffix in (".geojson", ".kml", ".gpkg", ".shp"):
        (path := tmp_path / f"a{suffix}").write_text(
            f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>"
        )
        with pytest.raises(InputError, match="never followed"):
            load_study(path)
