"""Discrete choice and spatial hierarchy (Smith and Brown 2007, §3.7)."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import cut_tree, linkage
from scipy.spatial.distance import squareform

from crimescape.data import Grid, InputError, Selection
from crimescape.data.basics.arrays import Floats, Ints
from crimescape.data.basics.cautions import Caution, Topic
from crimescape.data.basics.units import format_distance

from ..budget import Cost
from ..compiled import on_threads
from ..links import Links, Residuals, errors_cost, spatial_errors
from ..parameters import Method, Parameter
from ..progress import report
from ..scoring import Ranking, floored_shares
from ..workload import NANO, Workload, at_once
from .folds import fold_counts
from .kde import BANDWIDTH, Smoother, fit_kde, kde_cost
from .logit import Logit, chances, fit_logit
from .predictor_costs import count_predictors, predictors_cost
from .predictors import PREDICTORS, Predictors, lacks_predictors, predictors_on
from .result import Fit

_FOLDS = 10
DENSITY_TERM = "log kernel density"


@dataclass(frozen=True, eq=False)
class ChoiceDetail:
    labels: tuple[str, ...]  # of every candidate
    fisher: Floats
    tree: Floats  # SciPy's linkage, on 1 − |r|
    scores: Floats  # cross-validated mean site percentile, for sizes from 1
    score_errors: Floats
    selected: Ints
    terms: tuple[str, ...]
    estimates: Floats  # per standard deviation, except for the density
    errors: Floats  # these allow for overdispersion, and for neighbours' being alike
    freedom: Floats
    classical_errors: Floats  # the logit's own, which take the incidents as independent
    log_likelihood: float
    incidents: int

    @property
    def aic(self) -> float:
        return 2 * (len(self.terms) - self.log_likelihood)

    @property
    def bic(self) -> float:
        return len(self.terms) * math.log(self.incidents) - 2 * self.log_likelihood

    @property
    def links(self) -> Links:
        """Every candidate counts as a try. The density is made of the incidents, so has no test."""
        is_predictor = np.arange(len(self.terms)) < len(self.selected)
        return Links(self.estimates, self.errors, self.freedom, is_predictor, len(self.labels))

    def table(self) -> pd.DataFrame:
        links = self.links
        return pd.DataFrame(
            {
                "term": self.terms,
                "estimate": self.estimates,
                "se": self.errors,
                "t": self.estimates / self.errors,
                "p": np.where(links.tested, links.p, np.nan),
                "clear": links.clear,
                "df": self.freedom,
                "classical_se": self.classical_errors,
            }
        )


def fisher_scores(matrix: Floats, counts: Floats) -> Floats:
    """Eq. 20: how far each predictor separates chosen cells from the rest.

    Where nearly every cell was chosen, the busier half is set against the quieter.
    """
    chosen = counts > 0
    if (~chosen).sum() < max(2, 0.01 * len(counts)):
        chosen = counts > np.median(counts)
    if min(chosen.sum(), (~chosen).sum()) < 2:
        return np.zeros(matrix.shape[1])
    inside, outside = matrix[chosen], matrix[~chosen]
    spread = inside.var(axis=0, ddof=1) + outside.var(axis=0, ddof=1)
    return np.asarray((inside.mean(axis=0) - outside.mean(axis=0)) ** 2 / np.maximum(spread, 1e-12))


def correlation_tree(matrix: Floats) -> Floats:
    """Complete linkage on 1 − |r|. As printed, eq. 22 would join the least correlated."""
    if matrix.shape[1] < 2:
        return np.empty((0, 4))
    distances = np.maximum(1 - np.abs(np.corrcoef(matrix.T)), 0)
    return np.asarray(linkage(squareform(distances, checks=False), "complete"))


def best_of_groups(tree: Floats, fisher: Floats, size: int) -> Ints:
    """Eq. 23: cut the tree into `size` groups, and take the best predictor of each."""
    groups = cut_tree(tree.copy(), size)[:, 0] if size < len(fisher) else np.arange(size)
    return np.sort([np.where(groups == group, fisher, -1).argmax() for group in range(size)])


def _fit(
    is_hierarchy: bool,
    selection: Selection,
    grid: Grid,
    seed: int,
    *,
    predictors: tuple[str, ...] | None,
    size: int | None,
    bandwidth: float | None = None,
) -> Fit:
    known = predictors_on(selection.study, grid, predictors, least=1)
    counts, folded_by = fold_counts(selection, grid, _FOLDS, seed)
    candidates = len(known.names)
    if len(counts) < 3 or len(selection) < 20:
        raise InputError(
            "Discrete choice needs 20 incidents or more, on three dates or sites or more."
        )
    if size and size > candidates:
        raise InputError(f"The model cannot have {size} predictors: there are only {candidates}.")
    notes, chosen, sums = [], {}, None
    if is_hierarchy:
        settings = {"kernel": "gaussian", "edge_correction": True, "placement": "centre"}
        width = fit_kde(selection, grid, seed, bandwidth=bandwidth, **settings).chosen["bandwidth"]  # type: ignore[arg-type]
        smoother = Smoother(grid)
        inside = smoother.inside(width, "centre")
        assert inside is not None
        sums = np.array([smoother.centre_sums(fold, width)[grid.mask] for fold in counts])
        sums /= np.maximum(inside[grid.mask], 1e-12)
        notes.append(f"Kernel density of bandwidth {format_distance(width)}, cross-fitted.")
        chosen["bandwidth"] = width

    tree = correlation_tree(known.matrix)
    validated = np.array(
        on_threads(partial(_validate, known, tree, counts, sums), range(len(counts)))
    )
    scores, errors = validated.mean(axis=0), validated.std(axis=0, ddof=1) / math.sqrt(len(counts))
    how = (
        "set by hand"
        if size
        else f"the fewest within one standard error of the best, over folds of {folded_by}"
    )
    size = size or 1 + int(np.argmax(scores >= scores.max() - errors[scores.argmax()]))

    fisher = fisher_scores(known.matrix, counts.sum(axis=0))
    selected = best_of_groups(tree, fisher, size)
    logit, chance = _estimate(known, selected, counts, sums, 1e-7)
    terms = tuple(known.labels[column] for column in selected)
    if is_hierarchy:
        terms += (DENSITY_TERM,)
    separation = Caution(
        Topic.FIT,
        "A predictor separates the incidents from all other cells, so its coefficient has no "
        "finite value.",
    )
    warnings = () if logit.converged else (separation,)
    classical = np.sqrt(np.diag(np.linalg.pinv(logit.information)))
    spread, freedom = spatial_errors(_residuals(grid, known, selected, counts, sums, logit))
    detail = ChoiceDetail(
        known.labels,
        fisher,
        tree,
        scores,
        errors,
        selected,
        terms,
        logit.coefficients,
        np.maximum(spread[1:], classical),
        freedom[1:],
        classical,
        logit.log_likelihood,
        len(selection),
    )
    notes.insert(0, f"{size} of {candidates} predictors ({how}).")
    return Fit(
        len(selection) * chance,
        {**chosen, "size": size, "predictors": known.names},
        (*notes, *known.notes),
        warnings,
        detail,
    )


def _log_density(sums: Floats) -> Floats:
    return np.log(floored_shares(np.maximum(sums, 0)))


def _estimate(
    known: Predictors, selected: Ints, counts: Floats, sums: Floats | None, tolerance: float
) -> tuple[Logit, Floats]:
    """Fit these predictors to these folds, and give each cell's chance."""
    matrix = known.matrix[:, selected]
    if sums is None:
        logit = fit_logit(
            matrix, known.offset, counts.sum(axis=0, keepdims=True), tolerance=tolerance
        )
        return logit, chances(matrix @ logit.coefficients + known.offset)
    # An incident is explained by the density of the other folds, never by its own kernel.
    whole = sums.sum(axis=0)
    logit = fit_logit(
        matrix,
        known.offset,
        counts,
        np.array([_log_density(whole - fold) for fold in sums]),
        tolerance=tolerance,
    )
    return logit, chances(
        np.column_stack([matrix, _log_density(whole)]) @ logit.coefficients + known.offset
    )


def _residuals(
    grid: Grid, known: Predictors, selected: Ints, counts: Floats, sums: Floats | None, logit: Logit
) -> Residuals:
    """Of the Poisson regression that has the logit's slopes."""
    matrix = np.column_stack([np.ones(grid.size), known.matrix[:, selected]])
    utility = matrix[:, 1:] @ logit.coefficients[: len(selected)] + known.offset
    if sums is None:
        mean = counts.sum() * chances(utility)
    else:
        whole = sums.sum(axis=0)
        densities = np.array([_log_density(whole - fold) for fold in sums])
        mean = counts.sum(axis=1) @ chances(utility + logit.coefficients[-1] * densities)
        matrix = np.column_stack([matrix, densities.mean(axis=0)])
    return Residuals.of_counts(np.column_stack([grid.x, grid.y]), matrix, counts.sum(axis=0), mean)


def _validate(
    known: Predictors, tree: Floats, counts: Floats, sums: Floats | None, fold: int
) -> list[float]:
    """The held-out mean site percentile of each size. Predictors are scored inside the fold."""
    rest = np.arange(len(counts)) != fold
    kept, kept_sums = counts[rest], None if sums is None else sums[rest]
    fisher, scores = fisher_scores(known.matrix, kept.sum(axis=0)), []
    for size in range(1, len(fisher) + 1):
        report((fold + size / len(fisher)) / len(counts), "Choosing predictors")
        _, chance = _estimate(known, best_of_groups(tree, fisher, size), kept, kept_sums, 0.02)
        scores.append(float(np.average(Ranking(chance).percentiles, weights=counts[fold])))
    return scores


def _cost(
    is_hierarchy: bool,
    work: Workload,
    *,
    predictors: tuple[str, ...] | None,
    size: int | None,
    bandwidth: float | None = None,
) -> Cost:
    """Every size is tried in every fold, even where the size is given."""
    terms, cells = count_predictors(work.study, predictors), work.grid.cells
    rows = _FOLDS if is_hierarchy else 1
    each_fit = 1.5e-3 + NANO * cells * (200 + 25 * terms + 60 * rows)
    if bandwidth and bandwidth**2 > work.grid.area:  # a flat density slows Newton's method
        each_fit *= 4
    each_fold = 8 * cells * (3 * terms + _FOLDS + 5 * rows)
    folds = Cost(16 * _FOLDS * cells + 30 * work.incidents, 50 * NANO * work.incidents)
    cost = folds + Cost(at_once(_FOLDS) * each_fold, _FOLDS * terms * each_fit)
    if is_hierarchy:
        usual = bandwidth or 2 * work.grid.cell
        cost = kde_cost(work, bandwidth=bandwidth).then(cost)
        cost += kde_cost(work, bandwidth=usual, edge_correction=False).repeated(_FOLDS)
    return predictors_cost(work, predictors) + cost.then(errors_cost(cells, terms + 2))


_SIZE = Parameter(
    name="size",
    label="Number of predictors",
    kind="integer",
    default=None,
    help="By default, the fewest that score within one standard error of the best.",
    low=1,
)
CHOICE = Method(
    name="choice",
    label="Discrete choice",
    summary="Which kinds of place offenders pick.",
    run=partial(_fit, False),
    parameters=(PREDICTORS, _SIZE),
    lacks=lacks_predictors,
    slow=True,
    cost=partial(_cost, False),
)
HIERARCHY = Method(
    name="hierarchy",
    label="Spatial hierarchy",
    summary="Offenders pick a neighbourhood, then a kind of place.",
    run=partial(_fit, True),
    parameters=(PREDICTORS, _SIZE, BANDWIDTH),
    lacks=lacks_predictors,
    slow=True,
    cost=partial(_cost, True),
)
