import socket
import subprocess
import sys
from xml.etree import ElementTree

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
from PIL import Image

from crimescape.models import evaluate, fit_hotspots
from support.studies import write_incidents

BURGLARY = ("--offence", "burglary", "--period", "2024", "--cell", "0.3km")


@pytest.fixture
def expected(demo):
    return fit_hotspots(demo.select(offence="Burglary", period=2024), cell=300)


def test_hotspots_as_csv(run, demo_folder, expected, tmp_path):
    summary = run.json("hotspots", demo_folder, *BURGLARY, "--out", tmp_path / "out.csv")
    table = pd.read_csv(tmp_path / "out.csv")
    assert list(table) == ["x", "y", "longitude", "latitude", "value"]
    assert table.value.to_numpy() == pytest.approx(expected.values)
    assert set(table.x % 300) == set(table.y % 300) == {150}
    assert table.value.sum() == pytest.approx(summary["incidents"])
    assert summary["synthetic"]
    assert summary["parameters"] == expected.parameters


@pytest.mark.parametrize("suffix", [".gpkg", ".geojson", ".tif", ".kml", ".png"])
def test_every_format_puts_the_peak_in_the_same_place(run, demo_folder, expected, tmp_path, suffix):
    run("hotspots", demo_folder, *BURGLARY, "--out", out := tmp_path / f"out{suffix}")
    peak = expected.table().iloc[expected.values.argmax()]
    if suffix == ".tif":
        with rasterio.open(out) as raster:
            assert next(raster.sample([(peak.x, peak.y)]))[0] == peak.value
            assert "synthetic" in raster.tags()["study"]
    elif suffix == ".png":
        with Image.open(out) as picture:
            assert "synthetic" in picture.info["Description"]
            assert len(picture.getcolors(10**6)) > 100
    else:
        layer = gpd.read_file(out).to_crs(expected.grid.crs)
        (row,) = layer[
            layer.contains(gpd.points_from_xy([peak.x], [peak.y])[0]) & (layer.area > 0)
        ].itertuples()
        assert (
            row.Name.startswith("≥") if suffix == ".kml" else row.value == pytest.approx(peak.value)
        )


def test_evaluate(run, demo, demo_folder, tmp_path):
    arguments = (
        "evaluate",
        demo_folder,
        "--train",
        "2023",
        "--test",
        "2024",
        "--method",
        "kde",
        "--cell",
        300,
    )
    summary = run.json(*arguments, "--out", tmp_path / "out.csv")
    table, result = (
        pd.read_csv(tmp_path / "out.csv"),
        evaluate(demo.select(), train=2023, test=2024, cell=300),
    )
    assert table.method.tolist() == ["kde", "counts"]
    assert table.pei[0] == pytest.approx(result.scores["kde"]["pei"])
    assert summary["verdict"] == result.verdict()
    for suffix in (".png", ".kml", ".geojson", ".tif", ".gpkg"):
        assert result.verdict() in run(*arguments, "--out", tmp_path / f"out{suffix}").stdout
    assert gpd.read_file(tmp_path / "out.gpkg").observed.sum() == len(demo.select(period=2024))


def test_inspect(run, real_data, tmp_path):
    summary = run.json("inspect", real_data / "london", "--out", tmp_path / "rows.csv")
    assert summary["years"][0] == {
        "year": 2015,
        "read": 70_795,
        "with_coordinates": 70_234,
        "kept": 70_210,
    }
    rows = pd.read_csv(tmp_path / "rows.csv")
    assert len(rows) == summary["rows_kept"] == summary["rows_read"] - summary["rows_left_out"]
    assert dict(rows.iloc[0]) == {
        "longitude": 0.133362,
        "latitude": 51.578883,
        "date": "2015-01",
        "category": "Burglary",
    }


def test_users_text_stays_text_in_files(run, tmp_path):
    names = ["=1+1", "@SUM(A1)", "<img src=x onerror=alert(1)> $x^$ ]]>", "-5"]
    source = write_incidents(tmp_path / "in.csv", np.arange(8).reshape(4, 2) * 100, category=names)
    for suffix in (".csv", ".kml", ".gpkg", ".tif"):
        run("inspect", source, "--out", tmp_path / f"out{suffix}")
    assert pd.read_csv(tmp_path / "out.csv").category.tolist() == ["'=1+1", "'@SUM(A1)", *names[2:]]
    assert gpd.read_file(tmp_path / "out.gpkg").category.tolist() == names
    assert "<img" not in "".join(ElementTree.parse(tmp_path / "out.kml").getroot().itertext())
    run("hotspots", source, "--offence", names[2], "--out", tmp_path / "out.png")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--period", "last year"], "not a period"),
        (["--period", "1999"], "No incidents match"),
        (["--offence", "Piracy"], "Unknown offence 'Piracy'"),
        (["--cell", "1"], "the limit is"),
        (["--method", "counts", "--bandwidth", "200"], "--bandwidth does not apply to counts"),
        (["--out", "map.docx"], "must end in .csv"),
    ],
)
def test_bad_input_exits_with_one_message(run, demo_folder, arguments, message):
    error = run.refusal("hotspots", demo_folder, *arguments)
    assert message in error
    assert len(error.splitlines()) == 1


def test_a_missing_file_and_an_unwritable_one(run, demo_folder, tmp_path):
    assert "There is no file" in run.refusal("inspect", tmp_path / "gone.csv")
    (tmp_path / "file").write_text("")
    assert "Cannot write" in run.refusal(
        "inspect", demo_folder, "--out", tmp_path / "file" / "out.csv"
    )


def test_the_output_never_replaces_the_input(run, tmp_path):
    source = write_incidents(tmp_path / "in.csv", [[0, 0], [100, 100]], secret=["a", "b"])
    before = source.read_bytes()
    assert "is an input" in run.refusal("inspect", source, "--out", source)
    assert source.read_bytes() == before


def test_demo(run, tmp_path):
    assert run.json("demo", tmp_path / "city")["synthetic"]
    assert "synthetic" in run("inspect", tmp_path / "city").stdout


def test_serve_refuses_a_network_and_a_taken_port(run, demo_folder):
    assert "no login" in run.refusal("serve", "--address", "0.0.0.0")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "Try another --port" in run.refusal(
            "serve", demo_folder, "--port", taken.getsockname()[1]
        )


def test_help_loads_no_heavy_library():
    code = (
        "import sys; from crimescape.dashboard.cli import main; "
        "main(['--help'], standalone_mode=False); print('numpy' in sys.modules)"
    )
    printed = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout
    assert "hotspots" in printed
    assert printed.endswith("False\n")


def test_back_tests_and_sweeps(run, demo_folder, tmp_path):
    chosen = (demo_folder, "--offence", "Robbery", "--cell", "250")
    answer = run.json(
        "backtest", *chosen, "--method", "blend", "--rounds", 3, "--out", tmp_path / "a.csv"
    )
    assert {row["method"]: row["periods"] for row in answer["methods"]} == {"blend": 3, "counts": 3}
    assert len(pd.read_csv(tmp_path / "a.csv")) == 6
    swept = run("evaluate", *chosen, "--method", "kde", "--sweep", "bandwidth=150,600").stdout
    assert "150" in swept
    assert "600" in swept
    assert "[support]" in run.refusal(
        "hotspots", demo_folder / "incidents.csv", "--method", "nonlocal"
    )


def test_judging_by_percentile_compares_every_pair(run, demo, demo_folder):
    command = ("evaluate", demo_folder, "--offence", "Robbery", "--cell", 300)
    pairs = evaluate(demo.select(offence="Robbery"), cell=300).percentile_pairs()
    command += ("--metric", "percentile")
    assert run.json(*command)["percentile_pairs"] == pairs.to_dict("records")
    assert "takes the incidents as independent" in run(*command).stdout
