import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

from support.operations import UNEQUAL, write_example
from support.studies import square, write_layer

Z = 1.959964


def impact_of(files, *more):
    incidents, treated, control = files
    return ("impact", incidents, "--treated", treated, "--control", control, *more)


@pytest.mark.parametrize(
    ("days", "year", "spot", "more"),
    [
        ("random", 2023, False, ()),
        ("even", 2023, False, ("--end", "2023-12-31")),
        ("inner", 2023, False, ("--end", "2023-12-31")),
        ("inner", 2024, False, ()),
        ("random", 2021, True, ()),
    ],
)
def test_the_published_example(run, tmp_path, days, year, spot, more):
    years, out = (str(year - 1), str(year)), tmp_path / "a.csv"
    files = write_example(tmp_path, np.random.default_rng(year), years=years, days=days, spot=spot)
    summary = run.json(*impact_of(files, "--start", f"{year}-01-01", *more, "--out", out))
    table = pd.read_csv(out, index_col=0)
    assert [table.index.name, *table] == ["zone", "observed", "expected", "effect", "low", "high"]
    assert table.effect.to_dict() == {"treated": -107, "buffer": -11, "total": -118}
    assert table.observed.tolist() == [110, 157, 267]
    assert (table.high.total - table.low.total) / (2 * Z) == pytest.approx(39.598, abs=1e-3)
    assert (round(table.low.total), round(table.high.total)) == (-196, -40)
    assert summary["moves"] == {"treated": -1, "buffer": 0, "total": -1}
    assert "about 107 fewer" in summary["title"]
    assert "so far" not in summary["title"]


def test_the_published_example_with_a_longer_period_before(run, tmp_path):
    files = write_example(tmp_path, np.random.default_rng(0), UNEQUAL, ("2021", "2023"), "even")
    options = impact_of(files, "--start", "2023", "--end", "2023")
    treated = run.json(*options, "--before", "2021..2022")["zones"][0]
    assert treated["effect"] == -20
    assert ((treated["high"] - treated["low"]) / (2 * Z)) ** 2 == pytest.approx(115, abs=1e-3)
    assert run.json(*options)["effect"] == -20


def test_every_format_is_written_but_over_no_input(run, tmp_path):
    files = write_example(tmp_path, np.random.default_rng(0))
    options = impact_of(files, "--start", "2023-01-01")
    for name in ("a.png", "a.kml", "a.geojson"):
        assert "Clearly fewer" in run(*options, "--out", tmp_path / name).stdout
    assert "118 · 40 to 196" in run(*options).stdout
    assert len(gpd.read_file(tmp_path / "a.geojson")) == 4
    for path in files:
        assert "is an input" in run.refusal(*options, "--out", path)


def test_a_patrol_plan_is_a_treated_area(run, demo_folder, tmp_path):
    plan, study = tmp_path / "plan.geojson", (demo_folder / "incidents.csv", "--offence", "Robbery")
    run("patrol", *study, "--as-of", "2025-03-31", "--out", plan)
    summary = run.json(
        "impact", *study, "--treated", plan, "--start", "2025-04", "--end", "2025-06"
    )
    assert summary["title"].startswith("No clear effect")
    assert summary["placebos"]["dates"] + summary["placebos"]["places"] >= 6


def test_refusals(run, tmp_path):
    incidents, treated, _ = write_example(tmp_path, np.random.default_rng(0))
    away = write_layer(tmp_path / "away.gpkg", [square(500, 0, 4000)])
    far = write_layer(tmp_path / "far.gpkg", [square(500, 0, 90_000)])
    for area, more, words in [
        (treated, (), "Give the date"),
        (treated, ("--start", "2022-02-01"), "too little history"),
        (away, ("--start", "2023-01-01"), "treated area lies outside the study"),
        (far, ("--start", "2023-01-01"), "treated area lies outside the study"),
        (tmp_path / "none.gpkg", ("--start", "2023-01-01"), "none.gpkg"),
    ]:
        assert words in run.refusal("impact", incidents, "--treated", area, *more)
