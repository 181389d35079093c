"""How concentrated incidents are, judged on those that had no part in choosing the hot spots.

Any map holds more of the incidents that it was drawn around, even where they fell at random.
"""

from dataclasses import dataclass
from enum import StrEnum
from functools import cache

import numpy as np

from crimescape.data import Grid, Selection
from crimescape.data.basics.arrays import Floats

from ..cache import cached
from ..change.calendar import ending
from ..progress import check_cancelled
from ..scoring import highest_first, log_gain
from ..smoothing import BANDWIDTH_PER_SD
from .folds import fold_counts
from .kde import Smoother
from .result import Hotspots

_FOLDS = 5
_HOT = 2  # times the average density
_BY_SNAPPING = 1.5  # about what even crime shows on default cells, once moved to map points
_USUAL_SHARE = 0.05  # of the area. A larger one would water a hot spot down.
_LONG, _LONG_ENOUGH = 182, 140  # days; a fifth of them must outlast a run of near repeats
_FEWEST = 20  # incidents
_MOST_CELLS = 250_000  # of the rectangle; a finer map is judged on larger cells


class Finding(StrEnum):
    CLEAR = "clear"
    PASSING = "passing"  # concentrated in this period, and not shown to last
    TOO_SHORT = "too short"  # concentrated, and the data cannot show whether it lasts
    NONE = "none"


@dataclass(frozen=True)
class HeldOut:
    share: float  # of the held-back incidents
    finding: Finding
    is_own: bool  # by the map's own method; else by a kernel density

    @property
    def is_clear(self) -> bool:
        return self.finding == Finding.CLEAR


@dataclass(frozen=True, eq=False)
class _Ranked:
    """For each fold, running totals over the cells as other folds rank them."""

    area_shares: Floats
    incidents: Floats
    squares: float  # the sum of the squared counts, which grows where incidents come in bunches

    @classmethod
    def by(cls, maps: Floats, folds: Floats, grid: Grid) -> "_Ranked":
        order = np.array([highest_first(values) for values in maps])
        area, incidents = (
            np.cumulative_sum(values, axis=1, include_initial=True)
            for values in (grid.area[order], np.take_along_axis(folds, order, axis=1))
        )
        return cls(area / grid.area.sum(), incidents, float(np.square(folds).sum()))

    def share(self, area_share: float) -> float:
        pairs = zip(self.area_shares, self.incidents, strict=True)
        hits = sum(np.interp(area_share, areas, incidents) for areas, incidents in pairs)
        return float(hits / self.incidents[:, -1].sum())

    def is_hot(self, area_share: float, beyond: float) -> bool:
        """Tell whether it is dense enough, and clearly over so many times the average density."""
        share, total = self.share(area_share), self.incidents[:, -1].sum()
        # A pair of neighbours in two folds counts twice, once from each side.
        error = np.sqrt(2 * self.squares * area_share * (1 - area_share)) / total
        return bool(share >= _HOT * area_share and share > beyond * area_share + 2 * error)


def held_out_share(hotspots: Hotspots, selection: Selection, area_share: float) -> HeldOut | None:
    """Map four fifths of the period, and count the other fifth in the top of the map, five times.

    It is None where there are too few incidents, or they cannot be split.
    """
    selection, grid, width = selection.in_span, hotspots.grid, _own_width(hotspots)
    while grid.coverage.size > _MOST_CELLS:
        grid, width = selection.grid(2 * grid.cell), None
    if len(selection) < _FEWEST or not (tests := _ranked(selection, grid, width)):
        return None
    finding = _finding(tests, selection, grid, width, area_share)
    return HeldOut(tests[0].share(area_share), finding, width is not None)


def _finding(
    own: tuple[_Ranked, ...],
    selection: Selection,
    grid: Grid,
    width: float | None,
    area_share: float,
) -> Finding:
    """The period itself must be hot. Half a year shows if that is beyond snapping, and lasts."""
    shares = {_USUAL_SHARE, min(area_share, _USUAL_SHARE)}
    if not (hot := [share for share in shares if own[0].is_hot(share, 1)]):
        return Finding.NONE
    longer = _half_a_year_or_more(selection)
    long = (longer and _ranked(longer, grid, width)) or own
    if not any(test.is_hot(share, _BY_SNAPPING) for test in (own[0], long[0]) for share in hot):
        return Finding.NONE
    if not selection.covered:  # with no dates, nothing tells against it
        return Finding.CLEAR
    if not longer:
        return Finding.TOO_SHORT
    is_lasting = len(long) > 1 and any(long[1].is_hot(share, 1) for share in hot)
    return Finding.CLEAR if is_lasting else Finding.PASSING


def _half_a_year_or_more(selection: Selection) -> Selection | None:
    period, span = selection.covered, selection.study.span
    if not (period and span):
        return None
    if period.days >= _LONG:
        return selection
    longer = span.overlap(ending(selection.study, period.end, _LONG, 6))
    return selection.during(longer) if longer and longer.days >= _LONG_ENOUGH else None


def _own_width(hotspots: Hotspots) -> float | None:
    """The Gaussian that ranks cells as the method does, if one does."""
    if hotspots.method == "counts":
        return hotspots.grid.cell / 5  # it only breaks ties
    if hotspots.method == "kde":
        used = hotspots.parameters
        return max(used["bandwidth"] / BANDWIDTH_PER_SD[used["kernel"]], hotspots.grid.cell / 5)
    return None


@cached
def _ranked(selection: Selection, grid: Grid, width: float | None) -> tuple[_Ranked, ...]:
    """By all the other folds and, where they are runs of days, by those that do not touch.

    A run of near repeats spills into the next fold, and seldom into the one after.
    """
    folds, folded_by = fold_counts(selection, grid, _FOLDS, 0)
    if len(folds) < 2:
        return ()
    smoother, numbers = Smoother(grid), np.arange(len(folds))
    apart = np.abs(numbers - numbers[:, None])

    @cache
    def smoothed(sd: float) -> list[Floats]:
        check_cancelled()
        return [smoother.centre_sums(counts, sd) for counts in folds]

    def maps(sd: float, gap: int = 0) -> Floats:
        parts, inside = smoothed(sd), smoother.inside(sd, "centre")
        sums = (np.sum([parts[number] for number in numbers[row > gap]], axis=0) for row in apart)
        return np.array([smoother.finish(fold, inside, 1) for fold in sums])

    def score(values: Floats) -> float:
        return float(sum(counts @ log_gain(own) for counts, own in zip(folds, values, strict=True)))

    sd, widest = smoother.bandwidth_range
    best = maps(sd := width or sd)
    while not width and 2 * sd <= widest and score(wider := maps(2 * sd)) > score(best):
        best, sd = wider, 2 * sd
    if folded_by != "time" or len(folds) < _FOLDS:
        return (_Ranked.by(best, folds, grid),)
    return _Ranked.by(best, folds, grid), _Ranked.by(maps(sd, gap=1), folds, grid)
