"""Bar charts that filter each other. Each leaves out its own filter, and lights what that keeps."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from crimescape.data import EmptySelectionError, InputError, Period, Selection, Study
from crimescape.data.basics.arrays import Bools, Ints, shared_cache
from crimescape.data.basics.cautions import Hint
from crimescape.data.basics.labels import NOT_STATED, folded
from crimescape.data.basics.period import month_number
from crimescape.data.basics.units import count_of
from crimescape.data.reading.other_columns import is_identifying
from crimescape.data.where import column_values, rows_matching

from .axes import named_axis
from .incidents import count_warnings
from .kinds import Axis, Boxes, Chart
from .provenance import provenance

_MOST_BARS, _MOST_TICKS, _LONGEST_NAME = 10, 6, 34
_FEWEST_ROWS = 6  # that a chart has room for, so that one bar is not a block
_MOSTLY = 0.8
_FEW_DAYS = 92  # data that cover no more are shown by day


@dataclass(frozen=True, kw_only=True, eq=False)
class Bars(Chart):
    """Bar `n` stands at `n` on its axis, and `keys[n]` is what choosing it filters on."""

    keys: tuple[str, ...]
    lie_flat: bool


def offence_bars(selection: Selection) -> Bars | None:
    wider = _some(replace(selection, offences=()).counted)
    incidents, counts = wider.incidents, {}
    if incidents.category is not None:
        names = incidents.category.categories
        counts = dict(zip(names, wider.tally(incidents.category.codes, len(names)), strict=True))
    counts |= {name: members[wider.rows].sum() for name, members in incidents.groups.items()}
    if not counts:
        return None
    names = pd.Index(list(counts))
    chosen = names.isin(selection.offences or names)
    notes = (
        ["A group's bar counts incidents that other bars count too."] if incidents.groups else []
    )
    return _ranked("By offence", wider, names, np.array(list(counts.values())), chosen, notes)


def column_bars(selection: Selection, title: str) -> Bars:
    own = [condition for condition in selection.where if condition.column == title]
    wider = _some(selection.whatever_is_in(title).counted)
    values = _by_spelling(selection.study, title)
    counts = wider.tally(values.codes, len(values.categories))
    chosen = np.ones(len(counts), dtype=bool)
    if own:
        chosen[values.codes] = rows_matching(own)

    def for_a_slide(smallest: int) -> Bars:
        if is_identifying(selection.study, title):
            raise InputError(f"{title} may identify a person or a home, so no slide charts it.")
        is_of_one_site = _at_busiest_site(wider, values) > _MOSTLY * counts
        return _ranked(
            f"By {title}", wider, values.categories, counts, chosen, [], smallest, is_of_one_site
        )

    bars = _ranked(f"By {title}", wider, values.categories, counts, chosen, [])
    return replace(bars, shareable=for_a_slide)


@shared_cache(8)
def _by_spelling(study: Study, title: str) -> pd.Categorical:
    """With the spellings that a filter takes for one joined, under the commonest."""
    values = column_values(study, title)
    group = pd.factorize(values.categories.map(folded))[0]
    counts = pd.Series(np.bincount(values.codes, minlength=len(group)))
    commonest = counts.groupby(group).idxmax().to_numpy()
    return pd.Categorical.from_codes(group[values.codes], values.categories[commonest])


def _at_busiest_site(selection: Selection, values: pd.Categorical) -> Ints:
    """For each value. One that belongs to a single site may be a home's name."""
    rows = pd.DataFrame({"value": values.codes[selection.rows], "x": selection.x, "y": selection.y})
    most = rows.value_counts().groupby("value").max()
    return np.asarray(most.reindex(range(len(values.categories)), fill_value=0))


def date_bars(selection: Selection) -> Bars | None:
    study, span = selection.study, selection.study.span
    if not span:
        return None
    wider = _some(replace(selection, period=None).in_span.counted)
    days = (span.end - span.start).days + 1
    if days <= _FEW_DAYS and study.resolution != "month":
        starts = [span.start + timedelta(day) for day in range(days)]
        periods, step, pattern = [Period(day, day) for day in starts], "day", "%d %b"
        counts = wider.tally(wider.incidents.day, days, int(np.datetime64(span.start).astype(int)))
    else:
        months = range(month_number(span.start), month_number(span.end) + 1)
        periods = [Period.of_months(month, month) for month in months]
        step, pattern = "month", "%b %Y"
        counts = wider.tally(wider.incidents.month, len(months), months.start)
    covered = [span.overlap(period) or period for period in periods]
    parts = [own.label for own, period in zip(covered, periods, strict=True) if own != period]
    every = -(-len(periods) // _MOST_TICKS)
    every = next((round_ for round_ in (1, 2, 3, 6) if round_ >= every), 12 * -(-every // 12))
    return _upright(
        f"By {step}",
        wider,
        keys=[str(period) for period in covered],
        names=[period.label for period in covered],
        counts=counts,
        chosen=np.array([bool(period.overlap(selection.period or span)) for period in periods]),
        ticks={float(at): f"{periods[at].start:{pattern}}" for at in range(0, len(periods), every)},
        notes=[f"Only part of a month: {'; '.join(parts)}."] if parts else [],
    )


def hour_bars(selection: Selection) -> Bars | None:
    if selection.study.resolution != "time":
        return None
    wider = _some(replace(selection, hours=()).counted)
    *counts, untimed = wider.tally(wider.incidents.hour, 25)
    notes = [f"Left out {count_of(untimed, 'incident')} with no time of day."] if untimed else []
    has_ends = wider.incidents.end is not None
    if has_ends:
        notes.append("An incident known only to lie between two times counts at the first.")
    return _upright(
        "By hour of the earliest time" if has_ends else "By hour",
        wider,
        keys=[str(hour) for hour in range(24)],
        names=[f"{hour:02}:00–{hour:02}:59" for hour in range(24)],
        counts=np.array(counts),
        chosen=np.isin(np.arange(24), selection.hours or np.arange(24)),
        ticks={float(hour): f"{hour:02}:00" for hour in range(0, 24, 4)},
        notes=notes,
    )


def _some(selection: Selection) -> Selection:
    if not len(selection):
        raise EmptySelectionError("No incident passes the other filters.")
    return selection


def _ranked(
    title: str,
    wider: Selection,
    names: pd.Index,
    counts: Ints,
    chosen: Bools,
    notes: list[str],
    smallest: int = 0,
    is_withheld: Bools | bool = False,
) -> Bars:
    """The commonest values, the chosen ones first. Those under `smallest` are not even named."""
    used = np.flatnonzero((counts >= max(smallest, 1)) & np.logical_not(is_withheld))
    shown = used[np.lexsort((-counts[used], ~chosen[used]))][:_MOST_BARS]
    shown = shown[np.argsort(counts[shown], kind="stable")]  # an axis runs upwards
    words = [str(name) or NOT_STATED for name in names[shown]]
    more = []
    if rest := int((counts > 0).sum()) - len(shown):
        more = [f"Not shown: {count_of(rest, 'more value')}."]
    at = np.arange(len(shown))
    extents = np.column_stack([0 * at, at - 0.4, counts[shown], at + 0.4])
    ticks = [f"{_cut(word)}   {n:,}" for word, n in zip(words, counts[shown], strict=True)]
    listed = used[np.argsort(-counts[used], kind="stable")]
    return Bars(
        title=title,
        notes=(*more, *notes, Hint("Click a bar to filter.")),
        warnings=count_warnings(wider),
        about=provenance(wider.study, wider.label),
        data=lambda: pd.DataFrame({"value": names[listed], "count": counts[listed]}),
        rows=len(listed),
        shareable=None
        if smallest
        else partial(_ranked, title, wider, names, counts, chosen, notes),
        x=Axis("", span=(0, 1.03 * counts.max(initial=1))),
        y=replace(
            named_axis(ticks),
            span=(min(len(shown) - _FEWEST_ROWS, 0) - 0.6, len(shown) - 0.4),
            names=named_axis(words).names,
        ),
        marks=_boxes(extents, words, counts[shown], chosen[shown]),
        keys=tuple(words),
        lie_flat=True,
    )


def _upright(
    title: str,
    wider: Selection,
    smallest: int = 0,
    *,
    keys: list[str],
    names: list[str],
    counts: Ints,
    chosen: Bools,
    ticks: dict[float, str],
    notes: list[str],
) -> Bars:
    at = np.flatnonzero(counts >= smallest)
    extents = np.column_stack([at - 0.45, 0 * at, at + 0.45, counts[at]])
    hidden = [f"A bar under {smallest} is not drawn."] if (counts < smallest).any() else []
    same: dict[str, Any] = {
        "keys": keys,
        "names": names,
        "counts": counts,
        "chosen": chosen,
        "ticks": ticks,
    }
    return Bars(
        title=title,
        notes=(*notes, *hidden, Hint("Click a bar, or drag over several, to filter.")),
        warnings=count_warnings(wider),
        about=provenance(wider.study, wider.label),
        data=lambda: pd.DataFrame({"value": keys, "count": counts}),
        shareable=None if smallest else partial(_upright, title, wider, notes=notes, **same),
        x=Axis("", ticks, (-0.6, len(counts) - 0.4), named_axis(names).names),
        y=Axis("Incidents", span=(0, 1.05 * counts[at].max(initial=1))),
        marks=_boxes(extents, [names[bar] for bar in at], counts[at], chosen[at]),
        keys=tuple(keys),
        lie_flat=False,
    )


def _boxes(extents: Ints, names: Sequence[str], counts: Ints, chosen: Bools) -> tuple[Boxes, ...]:
    labels = np.array([f"{name}: {count:,}" for name, count in zip(names, counts, strict=True)])
    return tuple(
        Boxes(extents[rows].astype(float), tuple(labels[rows].tolist()), colour=colour)
        for rows, colour in ((chosen, 0), (~chosen, "faint"))
    )


def _cut(name: str) -> str:
    """In the middle, since the names of offences often differ only at their ends."""
    half = _LONGEST_NAME // 2
    return name if len(name) <= _LONGEST_NAME else f"{name[: half - 1]}…{name[-half:]}"
