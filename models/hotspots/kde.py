"""Kernel density, with the bandwidth by cross-validated likelihood (Smith and Brown 2007, §3.3)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from crimescape.data import Grid, Selection
from crimescape.data.basics.arrays import Floats, Ints
from crimescape.data.basics.cautions import Caution, Topic
from crimescape.data.basics.units import format_distance
from crimescape.data.spatial.grid import GridSize

from ..budget import Cost
from ..compiled import on_threads
from ..parameters import Method, Parameter
from ..progress import report
from ..scoring import log_gain
from ..smoothing import (
    BANDWIDTH_PER_SD,
    Lattice,
    corrected,
    finest_bandwidth,
    mass_inside,
    smooth,
    smooth_centres,
    smooth_points,
    smoothing_cost,
    split_for,
    spread,
)
from ..workload import NANO, Workload
from .folds import fold_counts, fold_incidents
from .result import Fit

_FOLDS = 5
_LEAST_SD = 30.0  # metres; police coordinates are seldom truer than this
_FEWEST = 10  # incidents that cross-validation needs
_GUESSED = Caution(
    Topic.FEW,
    "There are too few incidents or sites to choose a bandwidth, so it is a guess from the size of "
    "the area. Do not rely on the extent of these hot spots.",
)
_FLAT = Caution(Topic.FIT, "The widest bandwidth fits best: there may be no real hot spots.")


@dataclass(frozen=True, eq=False)
class BandwidthSearch:
    """The held-out log score of each bandwidth tried, by placement."""

    scores: Mapping[str, Mapping[float, float]]
    folded_by: str

    @property
    def best(self) -> tuple[str, float]:
        tried = [(place, width) for place, widths in self.scores.items() for width in widths]
        return max(tried, key=lambda place: self.scores[place[0]][place[1]])


@dataclass(frozen=True)
class Smoother:
    """One kind of kernel density on one grid."""

    grid: Grid
    kernel: str = "gaussian"
    edge_correction: bool = True

    def exact(self, x: Floats, y: Floats, bandwidth: float, rows: Ints | None = None) -> Floats:
        """Smooth points, or some rows of them, from where they are."""
        sums = smooth_points(self.grid, x, y, rows, bandwidth, self.kernel)
        return self.finish(sums, self.inside(bandwidth, "exact"), len(x if rows is None else rows))

    def centred(self, counts: Floats, bandwidth: float) -> Floats:
        """Smooth counts from the centres of their cells."""
        sums = self.centre_sums(counts, bandwidth)
        return self.finish(sums, self.inside(bandwidth, "centre"), counts.sum())

    def centre_sums(self, counts: Floats, bandwidth: float) -> Floats:
        return smooth_centres(self.grid, self.grid.image(counts, fill=0), bandwidth, self.kernel)

    def inside(self, bandwidth: float, placement: str) -> Floats | None:
        if not self.edge_correction:
            return None
        if placement == "exact":
            return mass_inside(self.grid, bandwidth, self.kernel)
        return smooth_centres(self.grid, self.grid.coverage, bandwidth, self.kernel)

    def finish(self, sums: Floats, inside: Floats | None, total: float) -> Floats:
        if inside is not None:
            return corrected(self.grid, sums, inside, total)
        return sums.ravel() if sums.size == self.grid.size else sums[self.grid.mask]

    @property
    def bandwidth_range(self) -> tuple[float, float]:
        return _bandwidth_range(self.grid, self.grid.area.sum(), self.kernel)


def _bandwidth_range(grid: Grid | GridSize, area: float, kernel: str) -> tuple[float, float]:
    """From a quarter of a cell to a quarter of the region's width, in standard deviations."""
    scale = BANDWIDTH_PER_SD[kernel]
    low = max(max(_LEAST_SD, grid.cell / 4) * scale, finest_bandwidth(grid, kernel))
    return math.ceil(low), max(2 * low + 2, math.sqrt(area) / 4 * scale)


def fit_kde(
    selection: Selection,
    grid: Grid,
    seed: int,
    *,
    bandwidth: float | None,
    kernel: str,
    edge_correction: bool,
    placement: str | None,
) -> Fit:
    smoother = Smoother(grid, kernel, edge_correction)
    search, how, warnings = None, "set by hand", []
    if bandwidth is None:
        fold, folded_by = fold_incidents(selection, _FOLDS, seed)
        low, high = smoother.bandwidth_range
        if len(selection) < _FEWEST or not fold.any():
            bandwidth, how = float(round(math.sqrt(low * high))), "a guess"
            warnings.append(_GUESSED)
        else:
            validator = _Validator(selection, smoother, fold, seed)
            search = BandwidthSearch(validator.run(placement), folded_by)
            (placement, bandwidth), how = search.best, f"cross-validated by {folded_by}"
            if bandwidth == low:
                how += "; the narrowest allowed on these cells"
            elif 2 * bandwidth > high:
                warnings.append(_FLAT)
    if placement == "centre":
        values = smoother.centred(selection.counts(grid), bandwidth)
    else:
        incidents = selection.incidents
        values = smoother.exact(incidents.x, incidents.y, bandwidth, selection.rows)
    origin = "cell centres" if placement == "centre" else "exact places"
    width = format_distance(bandwidth)
    note = f"{kernel.capitalize()} kernel from {origin}, bandwidth {width} ({how})."
    chosen = {"bandwidth": bandwidth, "placement": placement or "exact"}
    return Fit(values, chosen, (note,), tuple(warnings), search)


class _Validator:
    """Scores bandwidths. Smoothing is linear, so each fold is smoothed once and subtracted."""

    def __init__(self, selection: Selection, smoother: Smoother, fold: Ints, seed: int) -> None:
        self.smoother, self.x, self.y = smoother, selection.incidents.x, selection.incidents.y
        self.counts = fold_counts(selection, smoother.grid, _FOLDS, seed)[0]
        self.rows = [selection.rows[fold == number] for number in range(len(self.counts))]
        self.lattices: dict[int, list[Lattice]] = {}

    def run(self, placement: str | None) -> dict[str, dict[float, float]]:
        """Try doubling bandwidths from cell centres, which is cheap; then climb from the best."""
        low, high = self.smoother.bandwidth_range
        doublings = math.floor(math.log2(high / low))
        widths = [float(round(low * 2 ** (rung / 4))) for rung in range(4 * doublings + 1)]
        scores: dict[str, dict[int, float]] = {"centre": {}, "exact": {}}

        def score(place: str, rung: int) -> float:
            if rung not in scores[place]:
                report(
                    min(sum(map(len, scores.values())) / (doublings + 9), 1),
                    "Choosing the bandwidth",
                )
                scores[place][rung] = self.score(place, widths[rung])
            return scores[place][rung]

        best = max(range(0, len(widths), 4), key=partial(score, "centre"))
        places = [placement] if placement else list(scores)
        for place in places:
            for stride in (2, 1):
                previous = None
                while best != previous:
                    near = [r for r in (best, best - stride, best + stride) if 0 <= r < len(widths)]
                    previous, best = best, max(near, key=partial(score, place))
        return {p: {widths[rung]: scores[p][rung] for rung in sorted(scores[p])} for p in places}

    def score(self, placement: str, bandwidth: float) -> float:
        smoother, grid = self.smoother, self.smoother.grid
        if placement == "centre":
            parts = [smoother.centre_sums(counts, bandwidth) for counts in self.counts]
        else:
            needed = split_for(grid, bandwidth, smoother.kernel)
            split = min((s for s in self.lattices if needed <= s <= 2 * needed), default=needed)
            if split not in self.lattices:
                self.lattices = {
                    split: on_threads(partial(spread, grid, split, self.x, self.y), self.rows)
                }
            parts = [
                smooth(lattice, bandwidth, smoother.kernel) for lattice in self.lattices[split]
            ]
        whole, inside = sum(parts[1:], parts[0]), smoother.inside(bandwidth, placement)
        total = held_out = 0.0
        for part, counts in zip(parts, self.counts, strict=True):
            values = smoother.finish(np.maximum(whole - part, 0), inside, 1)
            total += float((counts * log_gain(values)).sum())
            held_out += float(counts.sum())
        return total / max(held_out, 1)


def kde_cost(
    work: Workload,
    *,
    bandwidth: float | None,
    kernel: str = "gaussian",
    edge_correction: bool = True,
    placement: str | None = "centre",
) -> Cost:
    grid, incidents = work.grid, work.incidents

    def one_map(width: float, place: str | None, parts: int = 1) -> Cost:
        """Of smoothing so many sets of incidents, and the region's outline."""
        split = 1 if place == "centre" else split_for(grid, width, kernel)
        nodes = grid.rectangle * split**2
        lattices = Cost(8 * parts * (nodes + grid.rectangle), 15 * NANO * parts * nodes)
        sums = smoothing_cost(grid, width, kernel, split).repeated(parts)
        inside = smoothing_cost(grid, width, kernel) if edge_correction else Cost()
        return lattices + sums.then(inside) + Cost(seconds=40 * NANO * parts * grid.cells)

    places = Cost(16 * incidents, 30 * NANO * incidents)
    if bandwidth is not None:
        return places + one_map(bandwidth, placement)
    low, high = _bandwidth_range(grid, grid.area, kernel)
    search = Cost()
    for doubling in range(math.floor(math.log2(high / low)) + 1):
        search = search.then(one_map(low * 2**doubling, "centre", _FOLDS))
    # The climb may end anywhere, and is dearest where it needs the finest lattices.
    search = search.then(one_map(math.sqrt(low * high), "centre", _FOLDS).repeated(5))
    if placement != "centre":
        finest = one_map(low, "exact", _FOLDS)
        search = search.then(finest.repeated(5) + Cost(bytes=finest.bytes / 2))
    return places + Cost(32 * incidents + 8 * _FOLDS * grid.cells, 150 * NANO * incidents) + search


BANDWIDTH = Parameter(
    name="bandwidth",
    label="Bandwidth",
    kind="distance",
    default=None,
    help="How far each incident is spread: the Gaussian's standard deviation, or the quartic's "
    "radius. "
    "By default, what best predicts incidents that were held back.",
    low=1,
    high=200_000,
)
KDE = Method(
    name="kde",
    label="Kernel density",
    summary="Spreads each incident over its surroundings.",
    run=fit_kde,
    parameters=(
        BANDWIDTH,
        Parameter(
            name="kernel",
            label="Kernel",
            kind="choice",
            default="gaussian",
            help="The shape of the spread. "
            "The quartic stops at the bandwidth; the Gaussian tails off.",
            choices={"gaussian": "Gaussian", "quartic": "Quartic"},
        ),
        Parameter(
            name="edge_correction",
            label="Edge correction",
            kind="switch",
            default=True,
            help="Make up for the part of each kernel that falls outside the boundary.",
        ),
        Parameter(
            name="placement",
            label="Spread from",
            kind="choice",
            default=None,
            help="Where each kernel is centred. "
            "By default, cross-validation chooses along with the "
            "bandwidth; a bandwidth set by hand uses exact places.",
            choices={"exact": "Exact places", "centre": "Cell centres"},
        ),
    ),
    cost=kde_cost,
)
