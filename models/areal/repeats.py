"""What the incidents' dates say about chance in the areas' counts.

Repeated rows and near repeats come in short runs, so they make an area's count differ between one
stretch of time and the next. A difference in risk is there in both.
"""

import numpy as np

from crimescape.data import Selection
from crimescape.data.basics.arrays import Floats, Ints

from ..cache import cached
from ..compiled import chunks
from ..counts import by_day
from .counts import area_counts, areas_of

_PAIR_DAYS = 182  # two stretches: long beside a run of near repeats, and short beside a trend
_MOST_PAIRS = 16
_LEAST_HALF = 0.2  # of the incidents; one date may hold nearly all
_ROWS_AT_ONCE = 500_000


@cached
def by_stretch(selection: Selection) -> Floats | None:
    """Each area's counts in an even number of stretches of time, about equally busy, if dated."""
    study = selection.study
    if not study.incidents:
        return None
    selection = selection.anywhere  # as the areas are counted
    return stretch_counts(selection, study.incident_area, len(areas_of(study)))


def stretch_counts(selection: Selection, area_of: Ints, areas: int) -> Floats | None:
    """`by_stretch` for any areas. `area_of` has that of every incident of the study, or -1."""
    if selection.incidents.time is None:
        return None
    first, daily = by_day(selection)
    if len(daily) < 2:
        return None
    stretches = 2 * int(np.clip(round(len(daily) / _PAIR_DAYS), 1, _MOST_PAIRS))
    stretch_of_day = ((np.cumsum(daily) - daily / 2) / daily.sum() * stretches).astype(np.intp)
    table = np.zeros((areas + 1) * stretches)
    for part in chunks(len(selection), _ROWS_AT_ONCE):
        rows = selection.rows[part]
        area = area_of.take(rows).astype(np.intp) + 1
        stretch = stretch_of_day.take(selection.incidents.day.take(rows) - first)
        table += np.bincount(area * stretches + stretch, minlength=len(table))
    return table.reshape(-1, stretches)[1:]


@cached
def dispersion(selection: Selection) -> float:
    """How many times the Poisson variance a count has by chance. At least 1, and 1 with no dates.

    Independent incidents would fall binomially between two neighbouring stretches, at the odds of
    all the areas together, which allows for the season.
    """
    if (table := by_stretch(selection)) is None:
        return 1.0
    return dispersion_of(table[area_counts(selection).used])


def dispersion_of(table: Floats) -> float:
    """Of a table of places by stretches of time."""
    earlier, both = table[:, ::2], table[:, ::2] + table[:, 1::2]
    totals = np.maximum(both.sum(axis=0), 1)
    share = earlier.sum(axis=0) / totals
    seen = ((earlier - share * both) ** 2).sum(axis=1)
    expected = (both * (1 - both / totals)) @ (share * (1 - share))
    # Neither the busiest area nor the many with one incident may decide it.
    weight = 1 / (table.sum(axis=1) + max(table.sum() / len(table), 1))
    return max(1.0, float(weight @ seen / (weight @ expected))) if expected.any() else 1.0


def halves(selection: Selection) -> tuple[Floats, Floats] | None:
    """Each area's count in the first half of the period and in the second, if it has halves."""
    if (table := by_stretch(selection)) is None:
        return None
    middle = table.shape[1] // 2
    first, second = table[:, :middle].sum(axis=1), table[:, middle:].sum(axis=1)
    used = area_counts(selection).used
    totals = first[used].sum(), second[used].sum()
    return (first, second) if min(totals) > _LEAST_HALF * sum(totals) else None
