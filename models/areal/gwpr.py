"""Geographically weighted Poisson regression (Nakaya et al. 2005), with an adaptive bisquare."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from crimescape.data.basics.arrays import Floats, Ints

from ..budget import Cost, check_budget
from ..cache import admitted
from ..compiled import chunks, kernel, on_threads
from ..progress import check_cancelled, report
from ..workload import NANO
from .design import Design
from .glm import Glm, deviances

SOUND, NO_CRIME, NO_MAXIMUM = 0, -1, -2  # otherwise, a status is the column that was singular
_RUNG = 1.5  # between bandwidths of the first search, and of widened windows
_BLOCK = 400_000  # neighbours held at once by a thread
_TRIAL_SHARE = 0.18  # of a full fit's time, for a trial of the search
_KEPT = 4_000_000  # neighbours worth keeping between passes


@dataclass(frozen=True, eq=False)
class LocalFits:
    """Coefficients are of standard scores. An area that no window could fit has the global fit."""

    coefficients: Floats
    covariances: Floats
    mean: Floats
    leverage: Floats
    neighbours: Ints  # in each window, after any widening
    status: Ints  # of the window first tried

    def aicc(self, count: Floats) -> float:
        return aicc(deviances(count, self.mean).sum(), self.leverage.sum(), len(count))


def aicc(deviance: float, parameters: float, areas: int) -> float:
    if parameters >= areas - 2:
        return math.inf
    return float(
        deviance + 2 * parameters + 2 * parameters * (parameters + 1) / (areas - parameters - 1)
    )


def bisquare(gaps: Floats) -> Floats:
    """The weights in windows, from rows of distances in order."""
    return np.asarray((1 - (gaps / np.maximum(gaps[:, -1:] * 1.0000001, 1e-9)) ** 2) ** 2)


def fitting_seconds(links: float, terms: int) -> float:
    """The time to fit windows that hold so many areas in all."""
    return NANO * links * (500 + 7 * terms**2)


class LocalModel:
    """No n-by-n matrix is made: areas are fitted in blocks, each from its own nearest."""

    def __init__(self, design: Design, centres: Floats, overall: Glm) -> None:
        self.design, self.centres, self.overall = design, centres, overall
        self.tree, self.size = KDTree(centres), len(centres)
        self.data = (
            design.matrix.T.copy(),
            design.count.copy(),
            design.exposure.copy(),
            overall.coefficients.copy(),
        )
        self.overall_leverage = overall.mean * np.einsum(
            "ij,jk,ik->i", design.matrix, overall.covariance, design.matrix
        )
        self._seconds = 0.0  # estimated, of all the passes so far
        self._kept: tuple[Floats, Ints] = (
            np.empty((self.size, 0)),
            np.empty((self.size, 0), dtype=np.intp),
        )

    @property
    def narrowest(self) -> int:
        """Smaller windows fit their own noise almost exactly."""
        return min(self.size, max(20, 4 * self.design.matrix.shape[1]))

    def search(self) -> dict[int, float]:
        """The AICc of each bandwidth tried: a ladder upwards, then ever finer around the best."""
        rungs = math.ceil(math.log(self.size / self.narrowest, _RUNG))
        ladder = sorted(
            {min(self.size, round(self.narrowest * _RUNG**rung)) for rung in range(rungs + 1)}
        )
        scores: dict[int, float] = {}
        for start in (0, *range(6, len(ladder), 3)):
            report(min(0.6, 0.1 * start), "Choosing the bandwidth")
            scores |= self._score(ladder[start : start + 3 if start else 6])
            *_, before, last = math.inf, *scores.values()
            if last > before > min(scores.values()) + 30:  # wider windows only get worse
                break
        while True:
            tried = sorted(scores)
            at = tried.index(min(tried, key=scores.__getitem__))
            low, best, high = tried[max(at - 1, 0)], tried[at], tried[min(at + 1, len(tried) - 1)]
            finer = {(low + best) // 2, (best + high) // 2} - scores.keys()
            if not finer or high - low < best / 100:
                return dict(sorted(scores.items()))
            report(0.8, "Choosing the bandwidth")
            scores |= self._score(sorted(finer))

    def fit(self, neighbours: int) -> LocalFits:
        """Fit every area, widening any window in which the model has no solution."""
        terms = self.design.matrix.shape[1]
        fits = LocalFits(
            np.tile(self.overall.coefficients, (self.size, 1)),
            np.tile(self.overall.covariance, (self.size, 1, 1)),
            self.overall.mean.copy(),
            self.overall_leverage.copy(),
            np.zeros(self.size, dtype=int),
            np.zeros(self.size, dtype=int),
        )
        waiting, width = np.arange(self.size), neighbours
        while len(waiting):
            brief, full = self._run(waiting, [width], detailed=True)
            status = brief[:, 0, 0].astype(int)
            if width == neighbours:
                fits.status[:] = status
            done, brief, full = (
                waiting[status == SOUND],
                brief[status == SOUND, 0],
                full[status == SOUND],
            )
            fits.mean[done], fits.leverage[done], fits.neighbours[done] = (
                brief[:, 1],
                brief[:, 2],
                width,
            )
            fits.coefficients[done] = full[:, :terms]
            fits.covariances[done] = full[:, terms:].reshape(-1, terms, terms)
            waiting = waiting[(status != SOUND) & (width < self.size)]
            width = min(self.size, math.ceil(width * _RUNG))
        return fits

    def explained(self, fits: LocalFits) -> Floats:
        """The share of each window's deviance that the fitted counts account for, as in GWR4."""
        count, exposure = self.design.count, self.design.exposure
        left, shares = deviances(count, fits.mean), np.full(self.size, np.nan)
        for width in np.unique(fits.neighbours[fits.neighbours > 0]).tolist():
            areas = np.flatnonzero(fits.neighbours == width)
            for part in chunks(len(areas), max(1, _BLOCK // width)):
                check_cancelled()
                gaps, near = self.tree.query(self.centres[areas[part]], width)
                weight = bisquare(gaps)
                rate = np.vecdot(weight, count[near]) / np.vecdot(weight, exposure[near])
                null = np.vecdot(weight, deviances(count[near], rate[:, None] * exposure[near]))
                shares[areas[part]] = 1 - np.vecdot(weight, left[near]) / np.where(
                    null > 1e-9, null, np.nan
                )
        return shares

    def _score(self, widths: list[int]) -> dict[int, float]:
        brief, _ = self._run(np.arange(self.size), widths[::-1], detailed=False)
        scores = {}
        for index, width in enumerate(widths[::-1]):
            status, mean, leverage = brief[:, index].T
            waiting, wider = np.flatnonzero(status != SOUND), width
            while len(waiting) and wider < self.size:  # as `fit` will widen them
                wider = min(self.size, math.ceil(wider * _RUNG))
                again = self._run(waiting, [wider], detailed=False)[0][:, 0]
                mean[waiting], leverage[waiting] = again[:, 1], again[:, 2]
                waiting = waiting[again[:, 0] != SOUND]
            mean[waiting], leverage[waiting] = (
                self.overall.mean[waiting],
                self.overall_leverage[waiting],
            )
            scores[width] = aicc(
                deviances(self.design.count, mean).sum(), leverage.sum(), self.size
            )
        return dict(sorted(scores.items()))

    def _run(self, areas: Ints, widths: list[int], *, detailed: bool) -> tuple[Floats, Floats]:
        """Fit these areas at these bandwidths, widest first."""
        widest, terms = widths[0], self.design.matrix.shape[1]
        brief = np.empty((len(areas), len(widths), 3))
        full = np.empty((len(areas) * detailed, terms + terms**2))
        is_kept = widest <= self._kept[0].shape[1]
        if (
            keeps := not is_kept
            and len(areas) == self.size
            and self.size * widest <= min(_KEPT, self.size**2 // 2)
        ):
            self._kept = (
                np.empty((self.size, widest)),
                np.empty((self.size, widest), dtype=np.intp),
            )

        def block(part: slice) -> None:
            own = areas[part]
            if is_kept:
                gaps, nearest = self._kept[0][own, :widest], self._kept[1][own, :widest]
            else:
                gaps, nearest = self.tree.query(self.centres[own], widest)
                if keeps:
                    self._kept[0][own], self._kept[1][own] = gaps, nearest
            _fit_block(self.data, own, gaps, nearest, np.array(widths), brief[part], full[part])

        seconds = fitting_seconds(len(areas) * sum(widths), terms)
        self._seconds += seconds if detailed else _TRIAL_SHARE * seconds
        with admitted(self._checked_cost(is_search=not detailed)):
            at_once = max(1, min(_BLOCK // widest, len(areas) // 4 + 1))
            on_threads(block, chunks(len(areas), at_once))
        return brief, full

    def _checked_cost(self, *, is_search: bool) -> Cost:
        """Only the data say how wide the windows get, so each pass is costed as it comes."""
        cost = Cost(seconds=self._seconds)
        advice = "Set “Areas in each window” by hand, to skip the search." if is_search else ""
        return check_budget("Trying ever wider windows", lambda changes: cost, otherwise=advice)


@kernel
def _fit_block(
    data: tuple[Floats, Floats, Floats, Floats],
    areas: Ints,
    gaps: Floats,
    nearest: Ints,
    widths: Ints,
    brief: Floats,
    full: Floats,
) -> None:
    """`brief` gets status, fitted count and leverage; `full`, if it has rows, all the rest."""
    columns, counts, exposures, overall = data
    terms, most = len(columns), nearest.shape[1]
    x, y, exposure = np.ones((terms, most)), np.empty(most), np.empty(most)
    weight, mean, scratch = np.empty(most), np.empty(most), np.empty(most)
    lower, beta, start, step = (
        np.zeros((terms, terms)),
        np.empty(terms),
        np.empty(terms),
        np.empty(terms),
    )
    for row, area in enumerate(areas):
        # Covariates are measured from the area's own, so the intercept is its log rate.
        start[:] = overall
        for term in range(1, terms):
            start[0] += overall[term] * columns[term, area]
            for j in range(most):
                x[term, j] = columns[term, nearest[row, j]] - columns[term, area]
        for j in range(most):
            y[j], exposure[j] = counts[nearest[row, j]], exposures[nearest[row, j]]
        for index, size in enumerate(widths):
            reach = max(gaps[row, size - 1] * 1.0000001, 1e-9)
            for j in range(size):
                weight[j] = (1 - (gaps[row, j] / reach) ** 2) ** 2
            beta[:] = start
            status = _maximise(
                x,
                y[:size],
                exposure,
                weight,
                1e-7 if len(full) else 1e-2,
                beta,
                lower,
                mean,
                scratch,
                step,
            )
            brief[row, index, 0] = status
            if status != SOUND:
                continue
            start[:] = beta
            step[:] = 0
            step[0] = 1
            _back_substitute(lower, step)
            fitted = exposures[area] * math.exp(beta[0])
            brief[row, index, 1], brief[row, index, 2] = fitted, fitted * step[0]
            if len(full):
                _describe(x, weight[:size], mean, beta, lower, columns[:, area], full[row])


@kernel
def _maximise(
    x: Floats,
    y: Floats,
    exposure: Floats,
    weight: Floats,
    tolerance: float,
    beta: Floats,
    lower: Floats,
    mean: Floats,
    scratch: Floats,
    step: Floats,
) -> int:
    """Newton's method on one window. Leaves the Cholesky factor of its information in `lower`."""
    terms, size, crimes, height = len(beta), len(y), 0.0, -np.inf
    for j in range(size):
        crimes += weight[j] * y[j]
    if crimes < 1e-6:
        return NO_CRIME
    for iteration in range(40):
        scratch[:size] = beta[0]
        for a in range(1, terms):
            for j in range(size):
                scratch[j] += beta[a] * x[a, j]
        reached = 0.0
        for j in range(size):
            mean[j] = exposure[j] * math.exp(min(scratch[j], 200.0))
            reached += weight[j] * (y[j] * scratch[j] - mean[j])
        if reached < height - 1e-9 * abs(height):  # the last step overshot
            for a in range(terms):
                step[a] /= 2
                beta[a] -= step[a]
            continue
        height, unit = reached, 0.0
        for a in range(terms):
            total = 0.0
            for j in range(size):
                scratch[j] = weight[j] * mean[j] * x[a, j]
                total += weight[j] * y[j] * x[a, j] - scratch[j]
            step[a] = total
            for b in range(a + 1):
                total = 0.0
                for j in range(size):
                    total += scratch[j] * x[b, j]
                unit = total if a == 0 else unit
                for k in range(b):
                    total -= lower[a, k] * lower[b, k]
                if b < a:
                    lower[a, b] = total / lower[b, b]
                elif total > 1e-10 * unit:
                    lower[a, a] = math.sqrt(total)
                else:
                    return a if a and not iteration else NO_MAXIMUM
        _back_substitute(lower, step)
        largest = 0.0
        for a in range(terms):
            beta[a] += step[a]
            largest = max(largest, abs(step[a]))
        if largest < tolerance:
            return SOUND if abs(beta[0]) < 40 else NO_MAXIMUM
    return NO_MAXIMUM


@kernel
def _back_substitute(lower: Floats, vector: Floats) -> None:
    """Solve L Lᵀ v = vector, in place."""
    for a in range(len(vector)):
        for b in range(a):
            vector[a] -= lower[a, b] * vector[b]
        vector[a] /= lower[a, a]
    for a in range(len(vector) - 1, -1, -1):
        for b in range(a + 1, len(vector)):
            vector[a] -= lower[b, a] * vector[b]
        vector[a] /= lower[a, a]


@kernel
def _describe(
    x: Floats, weight: Floats, mean: Floats, beta: Floats, lower: Floats, own: Floats, out: Floats
) -> None:
    """Write the coefficients and their sandwich covariance."""
    terms, size = len(beta), len(weight)
    out[:terms], out[terms:] = beta, 0
    for a in range(1, terms):
        out[0] -= beta[a] * own[a]
    pull = np.empty(terms)
    for j in range(size):
        for a in range(terms):
            pull[a] = weight[j] * x[a, j]
        _back_substitute(lower, pull)
        for a in range(1, terms):
            pull[0] -= pull[a] * own[a]
        for a in range(terms):
            for b in range(terms):
                out[terms + a * terms + b] += mean[j] * pull[a] * pull[b]
