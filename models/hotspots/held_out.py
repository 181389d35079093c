"""How concentrated incidents are, judged on those that had no part in choosing the hot spots.

Any map holds more of the incidents that it was drawn around, even where they fell at random.
"""

from dataclasses import dataclass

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
_FEWEST = 20  # incidents
_MOST_CELLS = 250_000  # of the rectangle; a finer map is judged on larger cells


@dataclass(frozen=True)
class HeldOut:
    share: float  # of the held-back incidents
    is_clear: bool  # more than chance gives so much area
    is_own: bool  # by the map's own method; else by a kernel density


@dataclass(frozen=True, eq=False)
class _Ranked:
    """For each fold, running totals over the cells as the other folds rank them."""

    area_shares: Floats
    incidents: Floats
    squares: float  # the sum of the squared counts, which grows where incidents come in bunches


def held_out_share(hotspots: Hotspots, selection: Selection, area_share: float) -> HeldOut | None:
    """Map four fifths of the period, and count the other fifth in the top of the map, five times.

    It is None where there are too few incidents, or they cannot be split.
    """
    selection, grid, width = selection.in_span, hotspots.grid, _own_width(hotspots)
    while grid.coverage.size > _MOST_CELLS:
        grid, width = selection.grid(2 * grid.cell), None
    if len(selection) < _FEWEST or not (ranked := _ranked(selection, grid, width)):
        return None
    pairs = zip(ranked.area_shares, ranked.incidents, strict=True)
    hits = np.array([np.interp(area_share, areas, incidents) for areas, incidents in pairs])
    totals = ranked.incidents[:, -1]
    share = float(hits.sum() / totals.sum())
    # A pair of neighbours in two folds counts twice, once from each side.
    variance = 2 * max(
        ranked.squares * area_share * (1 - area_share),
        len(hits) * float(np.var(hits - share * totals, ddof=1)) / 2,
    )
    is_clear = hits.sum() - area_share * totals.sum() > 2 * np.sqrt(variance)
    return HeldOut(share, bool(is_clear), width is not None)


def _own_width(hotspots: Hotspots) -> float | None:
    """The Gaussian that ranks cells as the method does, if one does."""
    if hotspots.method == "counts":
        return hotspots.grid.cell / 5  # it only breaks ties
    if hotspots.method == "kde":
        used = hotspots.parameters
        return max(used["bandwidth"] / BANDWIDTH_PER_SD[used["kernel"]], hotspots.grid.cell / 5)
    return None


@cached
def _ranked(selection: Selection, grid: Grid, width: float | None) -> _Ranked | None:
    folds = fold_counts(selection, grid, _FOLDS, 0)[0]
    if len(folds) < 2:
        return None
    smoother = Smoother(grid)

    def maps(sd: float) -> Floats:
        check_cancelled()
        parts = [smoother.centre_sums(counts, sd) for counts in folds]
        whole, inside = sum(parts[1:], parts[0]), smoother.inside(sd, "centre")
        return np.array([smoother.finish(np.maximum(whole - part, 0), inside, 1) for part in parts])

    def score(values: Floats) -> float:
        return float(sum(counts @ log_gain(own) for counts, own in zip(folds, values, strict=True)))

    sd, widest = smoother.bandwidth_range
    best = maps(width or sd)
    while not width and 2 * sd <= widest and score(wider := maps(2 * sd)) > score(best):
        best, sd = wider, 2 * sd
    order = np.argsort(-best, axis=1, kind="stable")
    area, incidents = (
        np.cumulative_sum(each, axis=1, include_initial=True)
        for each in (grid.area[order], np.take_along_axis(folds, order, axis=1))
    )
    return _Ranked(area / grid.area.sum(), incidents, float(np.square(folds).sum()))
