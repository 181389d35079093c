import numpy as np
import pandas as pd
import pytest

from crimescape.data import InputError, write_demo


def test_the_seed_decides_the_city(demo_folder, tmp_path):
    def incidents(folder):
        return (folder / "incidents.csv").read_bytes()

    assert incidents(write_demo(tmp_path, seed=1).parent) != incidents(demo_folder)
    assert incidents(write_demo(tmp_path, seed=0).parent) == incidents(demo_folder)


def test_it_overwrites_nothing_else(tmp_path):
    (tmp_path / "study.toml").write_text("mine")
    with pytest.raises(InputError, match="already holds other files"):
        write_demo(tmp_path)
    assert (tmp_path / "study.toml").read_text() == "mine"


def test_it_is_whole_and_labelled(demo):
    assert demo.synthetic
    assert "synthetic" in demo.name
    assert demo.report.reasons == {}
    assert all(series.anchor and "Synthetic" in name for name, series in demo.series.items())
    assert demo.trips.shape == (400, 4)


def test_incidents_follow_the_written_truth(demo, demo_folder):
    truth = pd.read_csv(demo_folder / "truth" / "yearly_incidents_by_block.csv")
    expected = 3 * truth.groupby("tract").Burglary.sum()[demo.areas.ids].to_numpy()
    observed = np.bincount(demo.incident_area[demo.select(offence="Burglary").rows])
    assert np.mean((observed - expected) ** 2 / expected) == pytest.approx(1, abs=0.3)


def test_it_has_seasons_and_hours(demo):
    def count(offence, **filters):
        return len(demo.select(offence=offence, **filters))

    assert count("Assault", hours="21-2") > 4 * count("Assault", hours="9-14")
    assert count("Burglary", period="2024-11..2025-01") > 1.3 * count(
        "Burglary", period="2024-05..2024-07"
    )
