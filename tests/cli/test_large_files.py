"""Long files are written in batches, can be cancelled, and have a cost."""

import geopandas as gpd
import pandas as pd
import pytest

from crimescape.dashboard.figures.hotspots import hotspot_map
from crimescape.dashboard.figures.incidents import incident_map
from crimescape.dashboard.render.costs import check_download
from crimescape.dashboard.render.saving import save
from crimescape.data import InputError, batches
from crimescape.models import fit_hotspots, top_places
from crimescape.models.hotspots.outlines import count_corners
from crimescape.models.progress import CancelledError, Watcher, watching


def counts_map(demo, cell, top=5):
    selection = demo.select()
    fit = fit_hotspots(selection, "counts", cell=cell)
    return hotspot_map(fit, selection, top_places(fit, selection, top))


@pytest.mark.parametrize("suffix", [".csv", ".geojson", ".gpkg"])
@pytest.mark.parametrize("of_cells", [True, False])
def test_batches_make_the_same_file(demo, tmp_path, monkeypatch, suffix, of_cells):
    few = demo.select(offence="Robbery", period=2024)
    figure = counts_map(demo, 400) if of_cells else incident_map(few)
    save(figure, whole := tmp_path / f"whole{suffix}")
    monkeypatch.setattr(batches, "_CSV_ROWS", 100)
    monkeypatch.setattr(batches, "_SHAPE_ROWS", 100)
    save(figure, parted := tmp_path / f"parted{suffix}")
    read = pd.read_csv if suffix == ".csv" else gpd.read_file
    assert len(read(parted)) == len(figure.data()) > 200
    assert read(parted).equals(read(whole))


@pytest.mark.parametrize("suffix", [".csv", ".geojson", ".gpkg"])
def test_a_file_that_is_cancelled_midway_leaves_nothing(demo, tmp_path, suffix):
    figure = counts_map(demo, 25)
    watcher = Watcher(lambda fraction, text: setattr(watcher, "cancelled", True))
    with watching(watcher), pytest.raises(CancelledError):
        save(figure, tmp_path / f"map{suffix}")
    assert list(tmp_path.iterdir()) == []


def test_a_download_over_the_budget_names_what_is_within_it(demo, monkeypatch):
    figure = counts_map(demo, 25)
    monkeypatch.setenv("CRIMESCAPE_FIT_MB", "150")
    with pytest.raises(InputError, match=r"Within the budget: CSV, .*GeoTIFF") as caught:
        check_download(figure, ".geojson")
    (change,) = caught.value.changes
    assert check_download(counts_map(demo, change.value), ".geojson").bytes <= 150 * 2**20
    assert check_download(figure, ".tif").bytes <= 150 * 2**20


def test_an_outline_is_costed_by_its_corners(demo, monkeypatch):
    selection = demo.select()
    fit = fit_hotspots(selection, "counts", cell=30)
    top = top_places(fit, selection, 50)
    rings = [r for p in fit.grid.outline(top.flagged).geoms for r in (p.exterior, *p.interiors)]
    assert count_corners(fit.grid, top.flagged) == sum(len(ring.coords) - 1 for ring in rings)
    monkeypatch.setenv("CRIMESCAPE_FIT_MB", "5")
    with pytest.raises(InputError, match=r"Outlining the hot spots .* “Area flagged”"):
        hotspot_map(fit, selection, top)
