"""`--out` as Excel: the CSV's table, with real numbers and dates, and no formula."""

from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

from crimescape.dashboard.figures.formats import PERCENT
from crimescape.dashboard.figures.kinds import Column, Table
from crimescape.dashboard.render import tables_xlsx
from crimescape.dashboard.render.saving import save
from crimescape.data import InputError
from support import office

pytestmark = pytest.mark.usefixtures("new_home")
ROBBERY = ("--offence", "Robbery")
COMMANDS = {
    "inspect": (),
    "places": ROBBERY,
    "when": ROBBERY,
    "alerts": (*ROBBERY, "--recurrence", "1"),
    "repeats": ROBBERY,
    "forecast": (*ROBBERY, "--cell", "500"),
    "patrol": ROBBERY,
    "impact": (*ROBBERY, "--treated", "circle:-27.0,45.16,1500", "--start", "2025-07-01"),
    "hotspots": (*ROBBERY, "--method", "kde", "--cell", "500"),
    "evaluate": (*ROBBERY, "--method", "kde"),
    "backtest": (*ROBBERY, "--method", "kde", "--rounds", "2"),
    "profile": ("--series-id", "Synthetic series 1", "--method", "rossmo"),
    "rates": (*ROBBERY, "--method", "eb"),
    "density": ROBBERY,
    "clusters": ROBBERY,
    "regress": ROBBERY,
}
DATES = {"inspect": ["date"], "places": ["last"], "alerts": ["start", "end"]}


@pytest.mark.parametrize("command", COMMANDS)
def test_it_holds_what_the_csv_does(run, demo_folder, command):
    for name in ("a.csv", "a.xlsx"):
        warnings = run.json(command, demo_folder, *COMMANDS[command], "--out", name)["warnings"]
    plain, book = pd.read_csv("a.csv"), pd.read_excel("a.xlsx", sheet_name=None, engine="openpyxl")
    for name in DATES.get(command, ()):
        plain[name] = pd.to_datetime(plain[name], format="ISO8601")
    assert list(book) == ["Data", "How this was made"]
    pd.testing.assert_frame_equal(book["Data"], plain, check_dtype=False)
    assert [own.kind in "fiuM" for own in book["Data"].dtypes] == [
        own.kind in "fiuM" for own in plain.dtypes
    ]
    data, made = openpyxl.load_workbook("a.xlsx")
    how = list(made.iter_rows(values_only=True))
    assert data.freeze_panes == "A2"
    assert ("Study", "Demo City (synthetic)") in how
    assert {text for name, text in how if name == "Caution"} <= set(
        warnings
    ) or command == "inspect"


def test_text_is_never_a_formula_a_number_or_a_date(tmp_path):
    texts = ["=1+1", "+1", "@SUM(A1)", "{=A1}", "007", "2024-01-02", "http://a.invalid", "<r>a</r>"]
    dates = [
        "2024-03",
        "2024-03-05",
        "2024-03-05T22:10:00",
        "",
        "1850-01-01",
        "2024-13",
        "=A1",
        "x",
    ]
    table = pd.DataFrame({"=name": texts, "date": dates, "n": [1.5, np.nan, np.inf, *range(5)]})
    save(Table(title="=A1", warnings=("=B1",), data=lambda: table), path := tmp_path / "a.xlsx")
    assert not office.has_a_formula(path)
    names, days, numbers = zip(*office.sheet_rows(path, "Data"), strict=True)
    assert names == ("=name", *texts)
    assert days[1:4] == (datetime(2024, 3, 1), datetime(2024, 3, 5), datetime(2024, 3, 5, 22, 10))
    assert (days[4], days[6:], numbers[1:4]) == (None, ("2024-13", "=A1", "x"), (1.5, None, "inf"))
    assert days[5].startswith("1850-01-01")
    assert pd.read_csv(office.converted(path, "csv"), dtype=str)["=name"].tolist() == texts
    assert openpyxl.load_workbook(path)["Data"]["B2"].number_format == "mmm yyyy"


def test_rows_that_one_sheet_cannot_hold_go_on_in_the_next(tmp_path, monkeypatch):
    monkeypatch.setattr(tables_xlsx, "MOST_ROWS", 4)
    save(Table(title="", data=lambda: pd.DataFrame({"n": range(9)})), tmp_path / "a.xlsx")
    *sheets, _ = pd.read_excel(tmp_path / "a.xlsx", sheet_name=None, engine="openpyxl").values()
    assert [own.n.tolist() for own in sheets] == [[0, 1, 2, 3], [4, 5, 6, 7], [8]]
    with pytest.raises(InputError, match="Write a CSV"):
        save(Table(title="", data=lambda: pd.DataFrame({"n": ["a" * 40_000]})), tmp_path / "a.xlsx")
    assert len(pd.read_excel(tmp_path / "a.xlsx", engine="openpyxl")) == 4


def test_a_table_with_no_csv_is_written_as_it_is_shown(tmp_path):
    columns = (
        Column.of_text("Place", "AB", ("north", "")),
        Column("Share", np.array([0.25, np.nan]), PERCENT),
    )
    save(Table(title="", columns=columns), path := tmp_path / "a.xlsx")
    rows = [["Place", "Place: detail", "Share"], ["A", "north", 0.25], ["B", None, "–"]]
    assert office.sheet_rows(path, "Data") == rows
    assert openpyxl.load_workbook(path)["Data"]["C2"].number_format == "0.0%"
