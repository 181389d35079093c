"""`patrol`, and its files."""

import geopandas as gpd
import pandas as pd
import pytest
from pypdf import PdfReader

from crimescape.models.planning import patrol

OPTIONS = ("--offence", "Robbery", "--boxes", 4, "--size", 250, "--as-of", "2025-06-30")


@pytest.fixture(scope="module")
def plan(demo):
    return patrol(demo.select(offence="Robbery").in_span, boxes=4, size=250, as_of="2025-06-30")


def test_the_csv_and_the_summary_are_the_functions_plan(run, demo_folder, plan, tmp_path):
    summary = run.json("patrol", demo_folder, *OPTIONS, "--out", tmp_path / "plan.csv")
    pd.testing.assert_frame_equal(
        pd.read_csv(tmp_path / "plan.csv"), plan.table(), check_dtype=False
    )
    assert [box["name"] for box in summary["boxes"]] == list(plan.names)
    assert summary["expected"] == pytest.approx(plan.expected.sum())
    assert summary["record"]["periods"][-1]["end"] == "2025-06-30"
    printed = run("patrol", demo_folder, *OPTIONS).stdout
    assert summary["title"] in printed
    assert summary["record"]["title"] in printed


@pytest.mark.parametrize("suffix", [".geojson", ".gpkg", ".kml"])
def test_a_gis_file_holds_the_named_squares_alone(run, demo_folder, demo, plan, tmp_path, suffix):
    run("patrol", demo_folder, *OPTIONS, "--out", path := tmp_path / f"plan{suffix}")
    boxes = gpd.read_file(path).to_crs(demo.crs)
    assert boxes.bounds.to_numpy() == pytest.approx(plan.bounds, abs=0.1)
    names = boxes["Name" if suffix == ".kml" else "name"]
    assert all(own in name for own, name in zip(plan.names, names, strict=True))
    assert b"busiest_hours" in path.read_bytes()


def test_each_district_has_a_sheet(run, demo_folder, demo, tmp_path):
    chosen = [word for name in demo.districts[:2] for word in ("--district", name)]
    options = (*chosen, "--per-district", "--hours", "18-1", "--out", tmp_path / "plan.pdf")
    summary = run.json("patrol", demo_folder, *options)
    pages = [" ".join(page.extract_text().split()) for page in PdfReader(options[-1]).pages]
    for district, page in zip(demo.districts[:2], pages, strict=True):
        assert f"{district}: patrol plan" in page
        assert "18:00–01:59" in page
        assert "past counts on the same area" in page
        own = [box["name"] for box in summary["boxes"] if box["district"] == district]
        assert len(own) == 3
        assert all(name in page for name in own)


def test_a_wrong_format_or_setting_is_refused(run, demo_folder, tmp_path):
    assert ".pdf" in run.refusal("patrol", demo_folder, "--out", tmp_path / "plan.tif")
    assert "Box size must be" in run.refusal("patrol", demo_folder, "--size", 5)


def test_a_further_column_filters_a_plan_for_an_earlier_day(run, demo_folder):
    export, where = demo_folder / "incidents.csv", "source=syn*"
    summary = run.json(
        "patrol", export, "--where", where, "--period", 2024, "--as-of", "2025-03-31"
    )
    assert any("nothing has changed since" in warning for warning in summary["warnings"])
