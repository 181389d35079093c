"""The log-Gaussian Cox process that Povala et al. (2020) compare with, by Laplace's method."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import ndimage
from scipy.optimize import minimize

from crimescape.data import Grid, InputError, Selection
from crimescape.data.basics.arrays import Bools, Floats
from crimescape.data.basics.units import count_of, format_distance, format_number
from crimescape.data.spatial.grid import GridSize

from ..budget import Cost
from ..compiled import chunks, on_threads
from ..links import Links, Residuals, errors_cost, spatial_errors
from ..parameters import Method, Parameter
from ..progress import report
from ..workload import NANO, Workload, at_once
from .field import LatentPrior, System, padded_shape
from .predictor_costs import count_predictors, predictors_cost
from .predictors import PREDICTORS, predictors_on
from .result import Fit

SLOPE_SD, INTERCEPT_SD = 1.0, 3.0  # the intercept's prior is centred on the overall rate
_PROBES = 8
_DRAWS = 200
_NO_FIELD = 1e-3  # a standard deviation
_EVIDENT = 2.5  # in log marginal likelihood: about a test at 5% that also picks the length


@dataclass(frozen=True, eq=False)
class CoxDetail:
    terms: tuple[str, ...]  # the intercept first
    estimates: Floats  # per standard deviation
    errors: Floats  # these allow for noise at other scales than the field's
    freedom: Floats
    classical_errors: Floats  # the posterior's own
    field: Floats  # the posterior mean: the log of what the predictors leave unexplained
    field_sd: Floats
    importance: Floats  # signed IMP of each term, and then of the field
    chi_squared: float
    evidence: float  # what the field adds to the log marginal likelihood
    is_size_given: bool  # by hand, so that it is no finding

    @property
    def links(self) -> Links:
        is_predictor = np.arange(len(self.terms)) > 0
        return Links(self.estimates, self.errors, self.freedom, is_predictor, len(self.terms) - 1)

    @property
    def has_field(self) -> bool:
        """Whether places differ by more than the predictors and chance explain."""
        return self.evidence > _EVIDENT

    @property
    def stands_out(self) -> Bools:
        """The cells where the field's 95% interval leaves out zero."""
        return np.asarray((np.abs(self.field) > 1.96 * self.field_sd) & self.has_field)

    def table(self) -> pd.DataFrame:
        """A row for each term, and one for the field."""
        links = self.links
        return pd.DataFrame(
            {
                "term": [*self.terms, "the field"],
                "estimate": [*self.estimates, np.nan],
                "se": [*self.errors, np.nan],
                "imp": self.importance,
                "p": [*links.p, np.nan],
                "clear": [*links.clear.tolist(), self.has_field],
                "classical_se": [*self.classical_errors, np.nan],
            }
        )


def find_mode(
    prior: LatentPrior, counts: Floats, offset: Floats, start: Floats
) -> tuple[Floats, Floats, float]:
    """Newton's method. Gives `dual`, the latent values K·dual, and the log posterior."""

    def height(dual: Floats, latent: Floats) -> float:
        return float(
            counts @ latent - np.exp(np.minimum(latent + offset, 50)).sum() - dual @ latent / 2
        )

    dual, latent = start, prior.times(start[None])[0]
    if height(dual, latent) < height(0 * dual, 0 * latent):
        dual, latent = 0 * dual, 0 * latent
    tolerance = 0.02
    for _ in range(100):
        mean, before = np.exp(latent + offset), height(dual, latent)
        root, slope = np.sqrt(mean), counts - mean - dual
        step = (
            System(prior, root).solve(
                (slope / root)[None] if root.min() > 1e-100 else 0 * root[None], tolerance
            )[0]
            * root
        )
        change = prior.times(step[None])[0]
        is_far = np.abs(change).max() > 0.1
        while height(dual + step, latent + change) < before and np.abs(change).max() > 1e-8:
            step, change = step / 2, change / 2
        dual, latent = dual + step, latent + change
        if height(dual, latent) - before < 2e-3:
            if not is_far or tolerance < 1e-8:
                break
            tolerance /= 100  # a long step that gains nothing was solved too roughly
    return dual, latent, height(dual, latent)


def _carried_over(prior: LatentPrior, dual: Floats, latent: Floats, offset: Floats) -> Floats:
    """A Newton step from the mode under another prior. The latent values move less than `dual`."""
    root = np.exp((latent + offset) / 2)
    gap = root * (latent - prior.times(dual[None]))
    return np.asarray(dual + root * System(prior, root).solve(gap, 0.02)[0])


def _fit(
    selection: Selection,
    grid: Grid,
    seed: int,
    *,
    predictors: tuple[str, ...] | None,
    field_sd: float | None,
    length_scale: float | None,
) -> Fit:
    width = _checked_width(grid, length_scale)
    known, counts = predictors_on(selection.study, grid, predictors), selection.counts(grid)
    rng = np.random.default_rng(seed)
    columns = np.vstack([np.ones(grid.size), known.matrix.T])
    scales = np.append(INTERCEPT_SD, np.full(len(known.names), SLOPE_SD))
    level = math.log(counts.sum() / np.exp(known.offset).sum())
    linear, offset = columns * scales[:, None], known.offset + level

    sd, length = _hyperparameters(grid, linear, counts, offset, field_sd, length_scale, width, rng)
    prior = LatentPrior(grid, linear, sd, length)
    dual, latent, height = find_mode(prior, counts, offset, np.zeros(grid.size))
    system = System(prior, np.exp((latent + offset) / 2))
    slopes, fields = _deviations(system, rng)
    evidence = _evidence(system, height, counts, offset, rng)
    errors, freedom = spatial_errors(*_residuals(system, dual, counts), np.diag(scales))
    classical = np.sqrt(np.mean(np.square(slopes), axis=0)) * scales
    deviations = slopes @ linear + fields
    variance = _denoised(
        grid, np.mean(np.square(deviations), axis=0), 1 / (sd**-2 + np.exp(latent + offset))
    )
    # The posterior is skewed, so its mean is below its mode. Solving again with the variance in
    # the offset, as a variational approximation does, makes the expected counts add up.
    dual, latent, _ = find_mode(prior, counts, offset + variance / 2, dual)
    values = np.exp(latent + offset + variance / 2)

    beta, field = linear @ dual * scales, prior.field_times(dual[None])[0]
    beta[0] += level
    parts = np.vstack([beta[:, None] * columns, field])
    size = 1 - np.square(counts - values).sum() / np.square(counts - values * np.exp(-parts)).sum(
        axis=1
    )
    detail = CoxDetail(
        terms=("intercept", *known.labels),
        estimates=beta,
        errors=np.maximum(errors, classical),
        freedom=freedom,
        classical_errors=classical,
        field=field,
        field_sd=np.sqrt(np.mean(np.square(fields), axis=0)),
        importance=size.clip(0) * np.append(np.sign(beta), 1),
        chi_squared=float((np.square(counts - values) / values).sum()),
        evidence=evidence,
        is_size_given=field_sd is not None,
    )
    note = (
        f"{count_of(len(known.names), 'predictor')} and a Matérn field of size "
        f"{format_number(sd, 2)} "
        f"and length {format_distance(length)}, by Laplace's approximation."
    )
    chosen = {"predictors": known.names, "field_sd": sd, "length_scale": length}
    draws = np.exp(latent + offset + deviations).astype(np.float32)
    return Fit(values, chosen, (note, *known.notes), (), detail, draws)


def _evidence(
    system: System, height: float, counts: Floats, offset: Floats, rng: np.random.Generator
) -> float:
    """The log marginal likelihood at this mode, less that of the regression alone."""
    grid, linear = system.prior.grid, system.prior.linear
    plain = LatentPrior(grid, linear, _NO_FIELD, grid.cell)
    _, latent, without = find_mode(plain, counts, offset, np.zeros(grid.size))
    signs = _signs(grid, rng)
    determinant = system.log_determinant(signs)
    determinant -= System(plain, np.exp((latent + offset) / 2)).log_determinant(signs)
    return height - without - determinant / 2


def _residuals(system: System, dual: Floats, counts: Floats) -> tuple[Residuals, Floats]:
    """What the predictors leave, field and all, and its pull on the whitened coefficients."""
    prior, mean = system.prior, np.maximum(np.square(system.root), 1e-12)
    residuals = Residuals(
        points=np.column_stack([prior.grid.x, prior.grid.y]),
        matrix=prior.linear.T,
        values=prior.field_times(dual[None])[0] + counts / mean - 1,
        mean=mean,
        weight=1 / (1 / mean + prior.sd**2),
    )
    return residuals, system.root * system.solve(system.root * prior.linear, 1e-5)


def _signs(grid: Grid, rng: np.random.Generator) -> Floats:
    probes = max(_PROBES, min(64, 20_000 // grid.size))
    return rng.choice([-1.0, 1.0], (probes, grid.size))


def _checked_width(grid: Grid | GridSize, length_scale: float | None) -> float:
    width = grid.cell * max(*grid.shape, 8)
    if length_scale and length_scale > width / 2:
        raise InputError(
            f"The length scale can be {format_distance(width / 2)} at most: half the area's width."
        )
    return width


def _cost(
    work: Workload,
    *,
    predictors: tuple[str, ...] | None,
    field_sd: float | None,
    length_scale: float | None,
) -> Cost:
    grid, cells = work.grid, work.grid.cells
    width, terms = _checked_width(grid, length_scale), count_predictors(work.study, predictors) + 1
    length = length_scale or max(1.5 * grid.cell, width / 100)  # about what real cities choose
    pixels = math.prod(padded_shape(grid, length))
    # Conjugate gradients take longer the more incidents one bump of the field explains.
    per_bump = work.incidents * min(1, 2.5 * length**2 / grid.area)
    steps = min(500, 2.5 + 0.7 * math.sqrt((field_sd or 0.8) * math.sqrt(per_bump)))
    trials = 20 * ((field_sd is None) + (length_scale is None))
    probes = max(_PROBES, min(64, 20_000 / cells))
    solves = trials * (probes + 4) + 1.5 * _DRAWS + 30 + probes + 3 * terms
    seconds = solves * steps * NANO * (25 * pixels + (50 + 4 * terms) * cells + 20_000)
    seconds += (4 * trials + 25) * NANO * (cells * (100 + 20 * terms) + 1_000_000)  # factors
    drawing = at_once(_DRAWS / 10) * (80 * pixels + 100 * cells * _draws_at_once(cells))
    draws = 8 * _DRAWS * cells
    memory = (48 * terms + 200) * cells + 40 * pixels + max(draws + drawing, 5.2 * draws)
    return predictors_cost(work, predictors) + Cost(memory, seconds) + errors_cost(cells, terms)


def _hyperparameters(
    grid: Grid,
    linear: Floats,
    counts: Floats,
    offset: Floats,
    sd: float | None,
    length: float | None,
    width: float,
    rng: np.random.Generator,
) -> tuple[float, float]:
    """The field's size and length, where not given, by approximate marginal likelihood."""
    signs = _signs(grid, rng)
    guess, is_free = (
        np.log([sd or 0.7, length or 1.5 * grid.cell]),
        np.array([sd is None, length is None]),
    )
    dual: Floats = np.zeros(grid.size)
    latent, tried = dual, 0

    def loss(free: Floats) -> float:
        nonlocal dual, latent, tried
        tried += 1
        report(0.8 * tried / (tried + 10), "Sizing the field")
        guess[is_free] = free
        prior = LatentPrior(grid, linear, *np.exp(guess))
        start = _carried_over(prior, dual, latent, offset) if dual.any() else dual
        dual, latent, height = find_mode(prior, counts, offset, start)
        system = System(prior, np.exp((latent + offset) / 2))
        return (
            float(np.mean(on_threads(system.log_determinant, np.array_split(signs, 2)))) / 2
            - height
        )

    if is_free.any():
        first = guess[is_free]
        bounds = np.log([[0.02, 4], [grid.cell / 3, width / 5]])[is_free]
        options = {
            "xatol": 0.05,
            "fatol": max(0.5, grid.size / 30_000),  # the loss is a sum over cells
            "maxfev": 80,
            "initial_simplex": [first, *(first - 0.4 * np.eye(len(first)))],
        }
        guess[is_free] = minimize(
            loss, first, method="Nelder-Mead", bounds=bounds, options=options
        ).x
    return sd or math.exp(guess[0]), length or math.exp(guess[1])


def _draws_at_once(cells: float) -> int:
    """So few that they stay in the processor's cache."""
    return int(min(10, max(2, 100_000 / cells)))


def _deviations(system: System, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Draws about the mode, of the whitened coefficients and of the field, by Matheron's rule."""
    prior = system.prior
    parts = chunks(_DRAWS, _draws_at_once(prior.grid.size))
    streams = rng.spawn(len(parts))

    def draw(index: int) -> tuple[Floats, Floats]:
        report(0.8 + 0.2 * index / len(parts), "Measuring the uncertainty")
        own, count = streams[index], parts[index].stop - parts[index].start
        slopes, fields = (
            own.standard_normal((count, len(prior.linear))),
            prior.draw_fields(count, own),
        )
        seen = system.root * (slopes @ prior.linear + fields) + own.standard_normal(fields.shape)
        dual = system.root * system.solve(seen, 3e-3)
        return slopes - dual @ prior.linear.T, fields - prior.field_times(dual)

    slopes, fields = zip(*on_threads(draw, range(len(parts))), strict=True)
    return np.vstack(slopes), np.vstack(fields)


def _denoised(grid: Grid, variance: Floats, shape: Floats) -> Floats:
    """Smooth sampling noise out of variances, keeping the cell-to-cell shape that is expected."""
    sums, weights = (
        ndimage.gaussian_filter(grid.image(values, fill=0), 1.0)
        for values in (variance / shape, np.ones(grid.size))
    )
    return np.asarray(shape * sums[grid.mask] / weights[grid.mask])


LGCP = Method(
    name="lgcp",
    label="Cox process",
    summary="A regression plus a smooth random field.",
    run=_fit,
    parameters=(
        PREDICTORS,
        Parameter(
            name="field_sd",
            label="Size of the field",
            kind="number",
            default=None,
            help="Its standard deviation on the log scale. By default, estimated.",
            low=0.01,
            high=5,
        ),
        Parameter(
            name="length_scale",
            label="Length scale",
            kind="distance",
            default=None,
            help="How far the field stays alike. By default, chosen from the data.",
            low=1,
        ),
    ),
    slow=True,
    cost=_cost,
)
