"""Streets and addresses on the command line."""

import pandas as pd

from support.streets import write_addresses, write_streets


def test_inspect_says_how_rows_were_placed_and_lists_the_rest(run, tmp_path):
    where = ["151 Oak St", "Elm St & 2nd Ave", "150 3rd", "150 3rd", "=1+1 Mill Lane"]
    export = write_addresses(tmp_path / "a.csv", ["Shop"] * 5, Scene=where)
    streets, listed = write_streets(tmp_path / "s.gpkg"), tmp_path / "unmatched.csv"
    summary = run.json(
        "inspect", export, "--streets", streets, "--address-column", "scene", "--unmatched", listed
    )
    assert summary["placed_by_address"] == {"house number": 1, "junction": 1}
    first = {"address": "150 3rd", "reason": "could be more than one place", "rows": 2}
    assert summary["unmatched"][0] == first
    assert pd.read_csv(listed).address.tolist() == ["150 3rd", "'=1+1 Mill Lane"]


def test_a_profile_says_where_its_search_starts(run, demo_folder):
    series = ("--series-id", "Synthetic series 1", "--method", "rossmo")
    summary = run.json("profile", demo_folder, *series)
    assert {"St", "Ave", "Rd"} & set(summary["peak_place"].replace(",", "").split())
