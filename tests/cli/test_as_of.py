"""Nothing after --as-of reaches a weekly command, though the later rows of its file are changed."""

import numpy as np
import pandas as pd
import pytest

TREATED = ("--treated", "circle:-104.985,39.742,900", "--start", "2023-03-01")
COMMANDS = {"alerts": ("--recurrence", "2"), "repeats": (), "forecast": (), "patrol": ()}
COMMANDS["impact"] = TREATED


@pytest.fixture(scope="module")
def exports(denver, tmp_path_factory):
    """As it is; as it stood that day; and with a spate, a new district and strays after it."""
    rows = denver[denver.OFFENSE_CATEGORY_ID == "burglary"]
    is_later = (rows.reported >= "2023-07-01") | (rows.began >= "2023-07-01")
    later, rng = rows[is_later], np.random.default_rng(0)
    strays = later.assign(GEO_LON=rng.uniform(-105.2, -104.6, len(later)).round(6), DISTRICT_ID="9")
    spate = later.head(400).assign(GEO_LON=-104.985, GEO_LAT=39.742, INCIDENT_ADDRESS="1 NEW ST")
    spate = spate.assign(INCIDENT_ID=spate.INCIDENT_ID + "7")
    tables = rows, rows[~is_later], pd.concat([rows[~is_later], strays, spate])
    paths = [tmp_path_factory.mktemp("export") / "denver.csv" for _ in tables]
    for table, path in zip(tables, paths, strict=True):
        table.drop(columns=["began", "reported"]).to_csv(path, index=False)
    return paths


@pytest.mark.parametrize("command", COMMANDS)
def test_later_rows_change_nothing(run, exports, tmp_path, command):
    written = []
    for export in exports:
        out = tmp_path / "out.csv"
        run(command, export, "--as-of", "2023-06-30", *COMMANDS[command], "--out", out)
        written.append(pd.read_csv(out))
    assert len(written[0])
    for other in written[1:]:
        pd.testing.assert_frame_equal(written[0], other)
