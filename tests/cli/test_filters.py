"""--within, --near and --where."""

import json
import shutil
import zipfile

import geopandas as gpd
import pandas as pd
import pytest
import shapely

from crimescape.dashboard.cli import main
from crimescape.data import load_study
from crimescape.data.store.links import link_of
from crimescape.data.store.shapes import save_shape
from crimescape.data.within import read_shape

TENDERLOIN = shapely.Polygon([(-122.42, 37.779), (-122.408, 37.7841), (-122.419, 37.7882)])


@pytest.fixture
def export(real_data):
    return real_data / "san-francisco" / "incidents.csv.gz"


def write(path, shape, crs=4326):
    gpd.GeoSeries([shape], crs=4326).to_crs(crs).to_file(path)
    return path


def test_they_work_wherever_district_does():
    commands = [main.get_command(None, name) for name in main.list_commands(None)]
    flags = [{parameter.name for parameter in command.params} for command in commands]
    selecting = [names for names in flags if "district" in names]
    assert len(selecting) > 5
    assert all({"within", "near", "radius", "where"} <= names for names in selecting)


@pytest.mark.parametrize(("name", "crs"), [("beat.geojson", 4326), ("beat.shp", 2227)])
def test_counts_agree_with_pandas_and_shapely(run, export, tmp_path, name, crs):
    table = pd.read_csv(export)
    inside = shapely.intersects_xy(TENDERLOIN, table.X, table.Y)
    expected = (inside & table.Descript.str.contains("GUN")).sum()
    beat = write(tmp_path / name, TENDERLOIN, crs)
    found = run.json("hotspots", export, "--within", beat, "--where", "descript=*gun*")
    assert found["incidents"] == expected > 50


def test_a_briefing_keeps_its_shape_and_filter(run, export, new_home):
    study = load_study(export)
    save_shape(link_of(study, keep=True), "Turk", read_shape(study, "circle:-122.411,37.783,400"))
    first = run.json(
        "brief", export, "--within", "turk", "--where", "Descript=*gun*", "--save", "W"
    )
    assert (first["about"]["place"], first["about"]["filters"]) == (
        "in Turk",
        "Descript contains gun",
    )
    assert run.json("brief", export, "--saved", "W")["slides"] == first["slides"]
    (path,) = new_home.glob("briefings/*/w.zip")
    assert json.loads(zipfile.ZipFile(path).read("briefing.json"))["format"] == 3


def test_refusals_name_the_cause(run, demo_folder, tmp_path):
    bow_tie = write(tmp_path / "tie.geojson", shapely.Polygon([(0, 0), (1, 1), (1, 0), (0, 1)]))
    line = write(tmp_path / "line.geojson", shapely.LineString([(0, 0), (1, 1)]))
    for flags, cause in [
        (["--within", bow_tie], "A polygon of tie.geojson crosses itself"),
        (["--within", line], "must hold polygons"),
        (["--within", tmp_path / "none.gpkg"], "none.gpkg"),
        (["--near", "1,2"], "--near and --radius go together"),
        (["--near", "Turk St", "--radius", "5"], "--near takes LON,LAT"),
        (["--near", "1,2", "--radius", "-5"], "--radius"),
        (["--where", "offence=nothing"], "No incidents match the selection"),
    ]:
        assert cause in run.refusal("hotspots", demo_folder, *flags)


@pytest.mark.parametrize(
    "command",
    [
        "backtest --method counts --rounds 2 --out",
        "inspect --records",
        "inspect --left-out",
        "places --out",
    ],
)
def test_no_command_writes_over_a_file_of_its_study(run, demo_folder, tmp_path, command):
    folder = shutil.copytree(demo_folder, tmp_path / "city")
    name, *flags = command.split()
    assert "is an input" in run.refusal(name, folder, *flags, folder / "incidents.csv")
    assert (folder / "incidents.csv").read_bytes() == (demo_folder / "incidents.csv").read_bytes()
