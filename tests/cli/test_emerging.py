"""`alerts` and `repeats`, with the answers of SaTScan and of the Near Repeat Calculator."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

from support.studies import CRS, X0, Y0, clustered, write_incidents

START = np.datetime64("2020-01-01")
ALERT_COLUMNS = "rank,name,longitude,latitude,radius,start,end,observed,expected,p"


def test_satscans_clusters(run, real_data, tmp_path):
    def read(kind, names):
        return pd.read_csv(real_data / f"tactics/satscan-grid.{kind}", sep=r"\s+", names=names)

    cases = read("cas", ["place", "cases", "day"]).merge(read("geo", ["place", "x", "y"]))
    cases = cases.loc[cases.index.repeat(cases.cases)]
    rows = {"x": cases.x + X0, "y": cases.y + Y0, "date": START + cases.day.to_numpy()}
    pd.DataFrame(rows).to_csv(tmp_path / "grid.csv", index=False)
    flags = f"--crs {CRS} --covers {START}..{START + 1000} --as-of {START + 1000} --baseline 1001"
    flags += " --max-days 500 --recurrence 1"
    first, second, *_ = run.json("alerts", tmp_path / "grid.csv", *flags.split())["alerts"]
    # SaTScan's own first takes only two of four equidistant places. This is the best whole circle.
    assert (first["observed"], first["start"]) == (3, str(START + 993))
    assert first["score"] == pytest.approx(3.009922, abs=1e-6)
    assert (second["observed"], second["start"], second["places"]) == (4, str(START + 962), 1)
    assert (second["expected"], second["score"]) == pytest.approx((0.96, 2.715606), abs=1e-6)


def test_the_near_repeat_calculators_table(run, real_data, tmp_path):
    chicago, out = real_data / "tactics/chicago-burglary-jan-2016.csv", tmp_path / "knox.csv"
    flags = "--crs EPSG:26971 --distances 1,100,200,300 --days 7,14,21 --distance manhattan"
    summary = run.json("repeats", chicago, *flags.split(), "--out", out)
    table = pd.read_csv(out)
    assert (
        ",".join(table) == "distance_from,distance_to,days_from,days_to,observed,expected,ratio,p"
    )
    assert table.observed.to_numpy().reshape(5, 4).tolist() == [
        [28, 5, 5, 2],
        [44, 13, 8, 4],
        [97, 56, 19, 16],
        [77, 67, 45, 20],
        [182194, 146149, 95237, 45879],
    ]
    assert table.ratio[::4].round(3).tolist() == [1.803, 1.643, 1.329, 0.949, 1.0]
    assert (summary["incidents"], summary["finding"]) == (970, "near repeats")
    run("repeats", chicago, *flags.split(), "--out", tmp_path / "zones.geojson")
    assert len(gpd.read_file(tmp_path / "zones.geojson")) == summary["zones"]["zones"]


def test_a_bare_export_with_a_spate_and_without(run, tmp_path):
    rng = np.random.default_rng(0)
    points = np.vstack([clustered(rng, 700), rng.normal((400, 1600), 40, (12, 2))])
    days = np.r_[0, 299, rng.integers(300, size=698), rng.integers(292, 300, 12)]
    file, out = write_incidents(tmp_path / "a.csv", points, date=START + days), tmp_path / "b.csv"
    run("alerts", file, "--as-of", START + 280, "--out", out)
    assert out.read_text().strip() == ALERT_COLUMNS
    summary = run.json("alerts", file, "--weeks", 2, "--out", out)
    assert ",".join(pd.read_csv(out)) == ALERT_COLUMNS
    assert summary["alerts"][0]["observed"] >= 10
    assert summary["record"]["checks"] == 2
    for as_of in (START + 280, START + 299):
        for suffix in ("geojson", "kml", "png"):
            run("alerts", file, "--as-of", as_of, "--out", out.with_suffix(f".{suffix}"))
    assert gpd.read_file(out.with_suffix(".geojson")).geom_type.tolist() == ["Polygon"]
    assert "too little history" in run.refusal("alerts", file, "--as-of", START + 20)
    refusal = run.refusal("repeats", file, "--as-of", START + 20, "--out", tmp_path / "z.kml")
    assert "no zones to map" in refusal
