"""How concentrated incidents are, judged on those that had no part in choosing the hot spots.

Any map holds more of the incidents that it was drawn around, even where they fell at random.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from crimescape.data import Grid, Selection
from crimescape.data.arrays import Floats

from ..cache import cached
from ..progress import check_cancelled
from ..scoring import log_gain
from ..smoothing import BANDWIDTH_PER_SD
from .folds import fold_counts
from .kde import Smoother
from .result import Hotspots

_FOLDS = 5
_HOT = 2  # times the average density
_BY_SNAPPING = 1.5  # about what even crime shows on default cells, once moved to map points
_FEWEST = 20  # incidents
_MOST_CELLS = 250_000  # of the rectangle; a finer map is judged on larger cells


@dataclass(frozen=True)
class HeldOut:
    share: float  # of the held-back incidents
    is_clear: bool  # the area is hot, even as mapped from well before or after
    is_own: bool  # by the map's own method; else by a kernel density


@dataclass(frozen=True, eq=False)
class _Ranked:
    """For each fold, running totals over the cells as other folds rank them."""

    area_shares: Floats
    incidents: Floats
    squares: float  # the sum of the squared counts, which grows where incidents come in bunches

    @classmethod
    def by(cls, maps: Floats, folds: Floats, grid: Grid) -> "_Ranked":
        order = np.argsort(-maps, axis=1, kind="stable")
        area, incidents = (
            np.cumulative_sum(each, axis=1, include_initial=True)
            for each in (grid.area[order], np.take_along_axis(folds, order, axis=1))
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
        step = min(area_share, (1 - area_share) / 2)  # a large area cannot hold twice its share
        excess = share - area_share
        return bool(excess >= (_HOT - 1) * step and excess > (beyond - 1) * step + 2 * error)


def held_out_share(hotspots: Hotspots, selection: Selection, area_share: float) -> HeldOut | None:
    """Map four fifths of the period, and count the other fifth in the top of the map, five times.

    A passing run of near repeats spills into the next fifth. So the share is clear only if it also
    is so without the fifths on either side. It is None where there are too few incidents,
    or they cannot be split.
    """
    selection, grid, width = selection.in_span, hotspots.grid, _own_width(hotspots)
    while grid.coverage.size > _MOST_CELLS:
        grid, width = selection.grid(2 * grid.cell), None
    if len(selection) < _FEWEST or not (tests := _ranked(selection, grid, width)):
        return None
    is_clear = tests[0].is_hot(area_share, _BY_SNAPPING) and tests[-1].is_hot(area_share, 1)
    return HeldOut(tests[0].share(area_share), is_clear, width is not None)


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
    """By all the other folds and, where they are runs of days, by those that do not touch."""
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
        sums = (np.sum([parts[each] for each in numbers[row > gap]], axis=0) for row in apart)
        return np.array([smoother.finish(each, inside, 1) for each in sums])

    def score(values: Floats) -> float:
        return float(sum(counts @ log_gain(own) for counts, own in zip(folds, values, strict=True)))

    sd, widest = smoother.bandwidth_range
    best = maps(sd := width or sd)
    while not width and 2 * sd <= widest and score(wider := maps(2 * sd)) > score(best):
        best, sd = wider, 2 * sd
    if folded_by != "time" or len(folds) < _FOLDS:
        return (_Ranked.by(best, folds, grid),)
    return _Ranked.by(best, folds, grid), _Ranked.by(maps(sd, gap=1), folds, grid)
