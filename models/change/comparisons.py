"""The CompStat table: recent counts against the period before, and against last year."""

from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from crimescape.data import Period, Selection
from crimescape.data.basics.arrays import Bools, Floats, Ints
from crimescape.data.basics.cautions import Cautions
from crimescape.data.basics.labels import NOT_STATED

from ..cache import cached
from ..display import Displayable
from . import calendar, completeness, season
from .baseline import Baseline, baseline_of, baselines, everywhere
from .history import History
from .significance import Allowance, change_p, directions
from .silence import silence_warning
from .stalled import could_explain

AGAINST = ("before", "last_year")


@dataclass(frozen=True)
class Window:
    name: str
    now: Period
    before: Period
    last_year: Period


@dataclass(frozen=True, eq=False)
class Comparisons(Displayable):
    """`rows` has a row for each window of the total, of each offence and of each district.

    Its columns are `by, name, window, count`, then for `before` and `last_year`: that count, and
    `_change` (in the daily rate), `_p` and `_flag` (1 for a rise, -1 for a fall). Whatever the data
    cover only in part is NaN.
    """

    as_of: date
    windows: tuple[Window, ...]
    rows: pd.DataFrame
    warnings: Cautions

    @property
    def totals(self) -> pd.DataFrame:
        """The total's rows, one for each of `windows`."""
        return self.rows[self.rows.by == "total"]

    def table(self) -> pd.DataFrame:
        return self.rows.copy()


@cached
def compare_periods(selection: Selection, as_of: calendar.When = None) -> Comparisons:
    """Count the last 7 days, 28 days and year to date; for monthly data, 1 month and 3 months.

    False discoveries are held to 5% within the total, within the offences and within the districts.

    Parameters
    ----------
    selection : Selection
        Its own period is ignored, and incidents with no place count.
    as_of : str or date, optional
        The last day counted. By default, the last whole day or month of the data.

    Returns
    -------
    Comparisons
        Its `rows` set each count against the period before and the same one a year earlier, for the
        total, each offence and each district.

    References
    ----------
    The test is the exact one of two Poisson counts. Its allowances for noise, the season and late
    reports are Crimescape's own.

    Benjamini and Hochberg (1995), for the control of false discoveries.
    """
    study, selection = selection.study, selection.during(None)
    settled = calendar.settle(study, as_of)
    end, by_month = settled.day, study.resolution == "month"
    periods = {
        "month" if by_month else "7 days": calendar.ending(study, end, 7, 1),
        "3 months" if by_month else "28 days": calendar.ending(study, end, 28, 3),
        "year to date": Period(date(end.year, 1, 1), end),
    }
    windows = tuple(
        Window(
            name,
            now,
            calendar.before(study, now),
            calendar.year_earlier(study, now, from_new_year=name == "year to date"),
        )
        for name, now in periods.items()
    )
    every = [
        period for window in windows for period in (window.now, window.before, window.last_year)
    ]
    whole = Period(min(period.start for period in every), end)
    history = History.up_to(selection, end)
    rows = _table(selection.counted, history, windows, whole)
    warnings = [*settled.warnings, *calendar.gap_warnings(selection, every)]
    if completeness.lacks_earlier_unplaced(selection, whole):
        placed = _table(selection, history, windows, whole)
        rows = _where_placed_agree(rows, placed, windows, selection)
        warnings.append(completeness.earlier_unplaced_warning(selection))
    for window in windows:
        own = (rows.window == window.name).to_numpy()
        for other in AGAINST:
            stalled = could_explain(selection, rows[own], other, window.now, getattr(window, other))
            rows.loc[rows.index[own][stalled], f"{other}_flag"] = 0
    middle = windows[1]
    warnings += silence_warning(selection, Period(middle.before.start, end))
    warnings += completeness.unreported_warning(selection, windows[0].now)
    compared = [middle.now, middle.before, middle.last_year]
    compared = [period for period in compared if calendar.days_covered(selection, period)]
    if middle.now in compared:
        shares = completeness.share_in_districts(selection, compared)
        warnings += completeness.uneven_warning(shares, compared, "district")
        warnings += completeness.filterable_warnings(selection, compared)
    if (rows.before_flag != 0).any() or (rows.last_year_flag != 0).any():
        warnings += completeness.chosen_by_eye_warning(selection)
    if (rows.before_flag != 0).any():
        moved = set(rows.window[rows.before_flag != 0])
        earliest = min(
            (window.now for window in windows if window.name in moved), key=lambda p: p.start
        )
        warnings += season.unknown_warning(history, earliest)
    return Comparisons(end, windows, rows, tuple(warnings))


def _table(
    selection: Selection, history: History, windows: tuple[Window, ...], whole: Period
) -> pd.DataFrame:
    shown = slice(max(history.steps(whole).start, 0), None)
    total = baseline_of(history, selection)
    breakdowns = {
        "total": [_Lines(["Total"], history.series(selection)[None], total)],
        "offence": _by_offence(selection, history, shown),
        "district": _by_district(selection, total, shown),
    }
    frames = []
    for by, lines in breakdowns.items():
        is_by_district = by == "district" or selection.is_local
        if lines:
            frames.append(_compared(selection, windows, lines, is_by_district).assign(by=by))
    rows = pd.concat(frames, ignore_index=True)
    is_no_district = (rows.by == "district") & (rows.name == NOT_STATED)
    rows.loc[is_no_district, [f"{against}_flag" for against in AGAINST]] = 0
    return rows[["by", *rows.columns[:-1]]]


def _where_placed_agree(
    rows: pd.DataFrame, placed: pd.DataFrame, windows: tuple[Window, ...], selection: Selection
) -> pd.DataFrame:
    """Against a period that lacks its unplaced rows, a rise must show in the placed ones alone."""
    since, keys = selection.incidents.unplaced_since, ["by", "name", "window"]
    assert since
    placed = rows[keys].merge(placed, "left", on=keys)
    for other in AGAINST:
        short = [window.name for window in windows if getattr(window, other).start < since]
        flag = f"{other}_flag"
        rows.loc[rows.window.isin(short) & (rows[flag] > 0) & (placed[flag] != 1), flag] = 0
    return rows


class _Lines(NamedTuple):
    """Rows of the table that count the same kind of incident."""

    names: list[str]
    counts: Ints  # by row, and by day or month
    baseline: Baseline


def _by_offence(selection: Selection, history: History, shown: slice) -> list[_Lines]:
    incidents, wider = selection.incidents, everywhere(selection)
    found = {}
    for name in selection.offences or incidents.groups:
        if name in incidents.groups:
            counts = history.table(selection, incidents.groups[name][selection.rows] - 1, 1)
            (baseline,) = baselines(history, wider, wider.incidents.groups[name][wider.rows] - 1, 1)
            found[name] = _Lines([name], counts, baseline)
    if incidents.category is not None:
        names, every = incidents.category.categories, wider.incidents.category
        assert every is not None
        table = history.table(selection, incidents.category.codes[selection.rows], len(names))
        own = names.get_indexer(every.categories)[every.codes[wider.rows]]
        for name, counts, baseline in zip(
            names, table, baselines(history, wider, own, len(names)), strict=True
        ):
            # A category that is here only as part of a group would be counted short by its name.
            is_wanted = name in selection.offences if selection.offences else counts[shown].any()
            if is_wanted:
                found.setdefault(name, _Lines([name], counts[None], baseline))
    return list(found.values())


def _by_district(selection: Selection, baseline: Baseline, shown: slice) -> list[_Lines]:
    if (labels := selection.incident_district) is None:
        return []
    table = baseline.history.table(selection, labels.codes[selection.rows], len(labels.categories))
    chosen = selection.districts or set(selection.study.districts) - {NOT_STATED}
    is_chosen = labels.categories.isin(chosen)
    if selection.within or selection.where_placed:  # a district that they do not reach has no row
        here = selection.anything_here
        assert here.incident_district is not None
        is_chosen &= labels.categories.isin(here.incident_district[here.rows].unique())
    kept = table[:, shown].any(axis=1) | is_chosen
    return [_Lines(labels.categories[kept].tolist(), table[kept], baseline)] if kept.any() else []


def _compared(
    selection: Selection, windows: tuple[Window, ...], lines: list[_Lines], is_by_district: bool
) -> pd.DataFrame:
    history = lines[0].baseline.history
    names = [name for line in lines for name in line.names]
    counts = np.vstack([line.counts for line in lines])
    periods = [
        period for window in windows for period in (window.now, window.before, window.last_year)
    ]
    reported = dict(zip(periods, completeness.share_reported(selection, periods), strict=True))
    stated = dict(zip(periods, completeness.share_in_districts(selection, periods), strict=True))
    judged = dict(zip(periods, completeness.share_filterable(selection, periods), strict=True))

    def allowance(own: _Lines, now: Period, then: Period) -> Allowance:
        late = completeness.ratio(np.array([reported[now], reported[then]]))
        seen = late * completeness.ratio(np.array([judged[now], judged[then]]))
        if not is_by_district:
            return own.baseline.for_area(now, then).widened(seen)
        allowed = own.baseline.for_places(own.counts, now, then, late, are_large=True)
        return allowed.widened(seen * completeness.ratio(np.array([stated[now], stated[then]])))

    frames, shares = [], []
    for window in windows:
        now, days = history.total(counts, window.now), calendar.days_covered(selection, window.now)
        frame = pd.DataFrame({"name": names, "window": window.name, "count": now})
        for other in AGAINST:
            period = getattr(window, other)
            then, other_days = (
                history.total(counts, period),
                calendar.days_covered(selection, period),
            )
            frame[other] = then
            frame[f"{other}_change"] = (
                now / np.where(then > 0, then, np.nan) * other_days / max(days, 1) - 1
            )
            frame[f"{other}_p"], frame[f"{other}_flag"] = np.nan, 0
            if days and other_days:
                allowed = Allowance.joined([allowance(line, window.now, period) for line in lines])
                frame[f"{other}_p"] = change_p(now, then, (days, other_days), allowed)
            shares.append(days / max(days + other_days, 1))
        frames.append(frame)
    table = pd.concat(frames, ignore_index=True)
    p = table[[f"{against}_p" for against in AGAINST]].to_numpy()
    table[[f"{against}_flag" for against in AGAINST]] = directions(
        table[["count"]].to_numpy(),
        table[list(AGAINST)].to_numpy(),
        np.repeat(np.reshape(shares, (-1, 2)), len(names), axis=0),
        p / _weights(p, (table.window == windows[1].name).to_numpy()),
    )
    return table


def _weights(p: Floats, is_middle: Bools) -> Floats:
    """Half of the false discoveries go to the comparison that titles state."""
    weights = np.ones(p.shape)
    weights[is_middle, 0] = 5
    is_tested = np.isfinite(p)
    return weights / weights[is_tested].mean() if is_tested.any() else weights
