import pandas as pd
import pytest


def test_the_table_sums_to_the_total(run, demo_folder, tmp_path):
    chosen = ("--offence", "Burglary", "--as-of", "2025-06-30", "--days", 28, "--cell", 400)
    summary = run.json("forecast", demo_folder, *chosen, "--out", tmp_path / "next.csv")
    table = pd.read_csv(tmp_path / "next.csv")
    assert list(table) == ["x", "y", "longitude", "latitude", "value"]
    assert table.value.sum() == pytest.approx(summary["expected"])
    assert summary["low"] < summary["expected"] < summary["high"]
    assert summary["period"] == "2025-07-01..2025-07-28"
