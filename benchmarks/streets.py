"""Reading streets, placing addresses on them, and how near those land to their own coordinates."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from crimescape.data import load_study
from crimescape.data.basics import addresses as parsing
from crimescape.data.basics.street_names import parse_street, street_in_words
from crimescape.data.reading.streets import build_streets, read_streets
from crimescape.data.spatial.projection import DEGREES, project
from crimescape.data.spec import StreetSource
from crimescape.models.names.search import find_places

from .measure import real_data, seconds, show

STREETS, ADDRESSES = real_data("san-francisco/streets.gpkg"), 100_000
INCIDENTS = pd.read_csv(real_data("san-francisco/incidents.csv.gz"), dtype={"IncidntNum": str})


def forget():
    for function in (parsing._parse, parse_street, street_in_words):
        function.cache_clear()


def loaded(table, repeats=1):
    with tempfile.TemporaryDirectory() as folder:
        table.drop(columns=["X", "Y"]).to_csv(path := Path(folder) / "export.csv", index=False)
        return seconds(lambda: load_study(path, streets=STREETS), repeats, forget)


def accuracy(label, addresses, *, has_targets=False):
    study = loaded(INCIDENTS.assign(Location=addresses))[1]
    placed = INCIDENTS.iloc[study.report.file_rows[: len(study.incidents)]]
    x, y = project(placed.X.to_numpy(), placed.Y.to_numpy(), DEGREES, study.crs)
    error = np.hypot(study.incidents.x - x, study.incidents.y - y)
    least, median, far = (90, 60, 3) if has_targets else (None,) * 3
    show(f"{label}: placed", 100 * len(placed) / len(INCIDENTS), "%", over=least)
    show("  median error", np.median(error), "m", under=median)
    show("  over 300 m out", 100 * (error > 300).mean(), "%", under=far)
    return study


def distinct_houses(streets):
    """Synthetic house numbers within the real ranges, no two alike."""
    rng = np.random.default_rng(0)
    segments = rng.choice(np.flatnonzero(np.isfinite(streets.ranges[:, 0])), 3 * ADDRESSES)
    start, end = streets.ranges[segments, :2].T
    numbers = pd.Series((start + rng.random(len(start)) * (end - start)).astype(int)).astype(str)
    houses = (numbers + " " + pd.Series(streets.names[segments]).str.upper()).drop_duplicates()
    assert len(houses) >= ADDRESSES
    return houses[:ADDRESSES].to_numpy()


written = INCIDENTS.Location
study = accuracy("San Francisco's addresses, as written", written, has_targets=True)
masked = written.str.replace(r"^(\d*?)0?0 Block of", r"0\1XX", regex=True).str.replace("/", "&")
accuracy("As 012xx and &, in lower case", masked.str.lower())
accuracy("With no street types", written.str.replace(r" (ST|AV|BL|DR|WY)\b", "", regex=True))

some = INCIDENTS.head(ADDRESSES)
show("100,000 of those rows read and placed, with the streets", loaded(some, 3)[0], under=10)
took, houses = loaded(some.assign(Location=distinct_houses(study.streets)), 3)
assert len(houses.incidents) > 0.95 * ADDRESSES
show("100,000 different house numbers, likewise", took, under=10)

rng = np.random.default_rng(0)
rows = rng.integers(0, len(study.incidents), 1_000_000)
x, y = (
    axis[rows] + rng.normal(0, 20, len(rows)) for axis in (study.incidents.x, study.incidents.y)
)
show("1M points put on segments and junctions", seconds(lambda: study.streets.snap(x, y))[0])
show("A junction found by name", seconds(lambda: find_places(study, "turk & taylor"))[0])
for name, crs in (
    ("san-francisco/streets.gpkg", "EPSG:32610"),
    ("tactics/portland-central.osm.pbf", "EPSG:32610"),
    ("tactics/helsinki.osm.pbf", "EPSG:32635"),
):
    source = StreetSource(path=real_data(name))
    took, streets = seconds(lambda s=source, c=crs: build_streets(read_streets(s, []), c, None, []))
    show(f"{source.label} read: {len(streets):,} segments", took)
