import geopandas as gpd
import pandas as pd
import pytest

from crimescape.data import load_study
from crimescape.models import find_count_clusters, fit_density


@pytest.fixture(scope="module")
def export(demo_folder):
    return demo_folder / "incidents.csv"


def test_density_of_a_bare_export(run, export, tmp_path):
    options = ("density", export, "--offence", "Burglary", "--size", "0.5km")
    summary = run.json(*options, "--out", tmp_path / "a.gpkg")
    density = fit_density(load_study(export).select(offence="Burglary").in_span, size=500)
    hexagons = gpd.read_file(tmp_path / "a.gpkg")
    assert summary["parameters"] == {"zones": "hexagons", "size": 500}
    assert summary["highest"]["count"] == density.count[density.highest]
    assert hexagons.value.to_numpy() == pytest.approx(density.values)
    assert hexagons.area.to_numpy() / 1e6 == pytest.approx(hexagons.km2.to_numpy())
    assert "counts, not risks" in run(*options).stdout


@pytest.mark.parametrize("suffix", [".csv", ".geojson", ".kml", ".png"])
@pytest.mark.parametrize("command", ["density", "clusters"])
def test_every_format_is_written(run, export, tmp_path, command, suffix):
    run(command, export, "--size", 800, "--out", tmp_path / f"a{suffix}")
    assert (tmp_path / f"a{suffix}").stat().st_size > 1000


def test_clusters_are_of_counts_where_there_is_no_exposure(run, export, demo_folder, tmp_path):
    summary = run.json("clusters", export, "--statistic", "gi", "--out", tmp_path / "a.csv")
    found = find_count_clusters(load_study(export).select().in_span, statistic="gi")
    table = pd.read_csv(tmp_path / "a.csv")
    assert summary["rates"] == "density"
    assert list(table)[:5] == ["id", "statistic", "p", "cluster", "group"]
    assert table.cluster.tolist() == found.cluster.tolist()
    assert summary["high_clusters"][0]["count"] == table["count"][table.group == 1].sum()
    assert run.json("clusters", demo_folder)["rates"] == "standardised"
    asked = run.json("clusters", demo_folder, "--rates", "density")
    assert asked["parameters"]["zones"] == "areas"


def test_refusals(run, export, demo_folder):
    assert "`density` gives counts" in run.refusal("rates", export)
    assert "need areas" in run.refusal("clusters", export, "--rates", "standardised")
    assert "--weights does not apply" in run.refusal("clusters", export, "--weights", "knn")
    assert "--size does not apply" in run.refusal("clusters", demo_folder, "--size", 300)
    assert "too many" in run.refusal("density", export, "--size", 10)
