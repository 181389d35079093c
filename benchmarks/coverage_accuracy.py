"""Real records, cut as exports are: is their period found, and is a fresh week called down?"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from crimescape.data import load_study
from crimescape.data.records.coverage import Covers, covered_period
from crimescape.models import compare_periods

from .measure import real_data, show

PATH = real_data("tactics") / "denver-2022-2023.csv.gz"
EXPORT = pd.read_csv(PATH, dtype=str)
BEGAN, REPORTED = (
    pd.to_datetime(EXPORT[each], format="%m/%d/%Y %I:%M:%S %p").to_numpy("datetime64[s]")
    for each in ("FIRST_OCCURRENCE_DATE", "REPORTED_DATE")
)


def starts():
    """Exports of 31, 120 and 360 days, from all the rows, a tenth and a fiftieth."""
    rng, errors = np.random.default_rng(0), {}
    for first in pd.date_range("2022-07-01", "2023-01-01", freq="SMS").to_numpy("datetime64[D]"):
        for days in (31, 120, 360):
            for share in (1, 0.1, 0.02):
                some = rng.random(len(EXPORT)) < share
                for cut, by in (("report", REPORTED), ("offence", BEGAN)):
                    rows = some & (by >= first) & (by < first + days)
                    for column, reported in (("with", REPORTED[rows]), ("without", None)):
                        found = covered_period(BEGAN[rows], reported, False, Covers()).start
                        error = (found - first.item()).days
                        errors.setdefault((cut, column), []).append(abs(error))
    for (cut, column), each in errors.items():
        label = f"{len(each)} cut by the {cut}'s date, {column} the report's column"
        show(f"{label}: start within 2 days", 100 * np.mean(np.array(each) <= 2), "%")
        show("  the worst", max(each), "days")


def falls(selection, as_of):
    rows = compare_periods(selection, as_of).rows.query("by == 'total'")
    return rows.before_flag.to_numpy()[:2] == -1


def fresh_weeks(path):
    """The last 7 and 28 days as they looked at the time, and once every report was in."""
    final = load_study(PATH).select()
    for column, export in (("with", EXPORT), ("without", EXPORT.drop(columns="REPORTED_DATE"))):
        seen, true = [], []
        for night in pd.date_range("2022-07-04", "2023-11-01", freq="14D").to_numpy("M8[D]"):
            export[(night > REPORTED) & (night - 170 <= REPORTED)].to_csv(path, index=False)
            fresh = load_study(path).select()
            as_of = compare_periods(fresh).as_of
            seen.extend(falls(fresh, as_of))
            true.extend(falls(final, as_of))
        seen, true = np.array(seen), np.array(true)
        label = f"{column} the report's column"
        show(f"False falls in {(~true).sum()} comparisons, {label}", (seen & ~true).sum(), "")
        show(f"  true falls seen, of {true.sum()}", (seen & true).sum(), "")


starts()
with tempfile.TemporaryDirectory() as folder:
    fresh_weeks(Path(folder) / "export.csv")
