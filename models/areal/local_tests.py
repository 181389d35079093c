"""Which local estimates are more than noise, judged against maps of noise like the study's own."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from crimescape.data.basics.arrays import Floats, Ints

from ..budget import MB, Cost
from ..compiled import chunks, on_threads
from ..links import LEVEL, Residuals, draw_noise
from ..workload import MICRO, at_once
from .glm import Glm, quantile_residuals
from .gwpr import LocalFits, LocalModel, bisquare

_DRAWS = 199
_LINKS_AT_ONCE = 10_000
_SCALES = (2, 6, 18, 54)  # windows to a map, at which effects are tested for varying
_OVERLAP = 6  # of those windows
# The fit's windows were chosen to suit the data, and those of the maps of noise were not. At the
# full level, five unrelated covariates had a clear local link in 13% of fits.
_LOCAL_LEVEL = LEVEL / 2


@dataclass(frozen=True, eq=False)
class LocalTests:
    errors: Floats  # areas by terms, in the covariates' units
    critical: float  # noise alone passes this many errors, anywhere on any map, in about 5% of fits
    varying_p: Floats  # of each covariate, allowing for the others and for the scales tried


def tests_cost(areas: float, terms: int) -> Cost:
    """Apart from the errors of the windows, which `fitting_seconds` holds."""
    memory = 12 * _DRAWS * areas + 4 * MB + at_once(4) * 12 * MB
    return Cost(memory, 0.1 + MICRO * areas * (30 + 1.5 * terms))


def judge_local_fits(
    model: LocalModel, fits: LocalFits, observed: Floats, constant: Glm, seed: int
) -> LocalTests:
    """`constant` is the negative binomial of the `observed` counts, with one set of effects."""
    rng = np.random.default_rng(seed)
    raw = Residuals.of_counts(
        model.centres, model.design.matrix, observed, constant.mean, constant.theta
    )
    normal = quantile_residuals(observed, raw.mean, constant.theta, rng)
    residuals = replace(raw, values=normal / np.sqrt(raw.weight))
    noise = draw_noise(residuals, _DRAWS, rng)
    errors, critical = _local_errors(model, fits, noise)
    return LocalTests(errors, critical, _varying_p(model, residuals, noise, rng))


def _influence(rows: Floats, weight: Floats) -> Floats:
    """How far each area of each window moves its coefficients: windows by terms by areas."""
    weighted = rows.mT * weight[:, None]
    information = weighted @ rows
    ridge = 1e-12 * information[:, :1, :1] * np.eye(rows.shape[2])
    return np.asarray(np.linalg.inv(information + ridge) @ weighted)


def _moves(influence: Floats, near: Ints, noise: Floats) -> Floats:
    """How far each map of noise moves each window's coefficients: windows by terms by maps."""
    moves = np.zeros((*influence.shape[:2], noise.shape[1]))
    for part in chunks(near.shape[1], _LINKS_AT_ONCE):
        moves += influence[..., part].astype(np.float32) @ noise[near[:, part]]
    return moves


def _local_errors(model: LocalModel, fits: LocalFits, noise: Floats) -> tuple[Floats, float]:
    design, change = model.design, model.design.to_units
    errors = np.full(fits.coefficients.shape, np.nan)

    def block(areas: Ints) -> Floats:
        gaps, near = model.tree.query(model.centres[areas], fits.neighbours[areas[0]])
        rows = design.matrix[near]
        log_rate = (rows @ fits.coefficients[areas, :, None])[..., 0]
        mean = design.exposure[near] * np.exp(log_rate.clip(-100, 100))
        influence = _influence(rows, bisquare(gaps) * mean)
        leverage = np.vecdot(influence.mT, rows).clip(0, 0.99)
        influence = change @ influence
        moves = _moves(influence, near, noise)
        spread = np.sqrt(np.square(moves).mean(axis=2))
        # One odd area can carry a whole window, which leaving each out in turn shows.
        left_out = (design.count[near] / mean - 1) / (1 - leverage)
        errors[areas] = np.maximum(spread, np.linalg.norm(influence * left_out[:, None], axis=2))
        return np.asarray(np.abs(moves / spread[..., None])[:, 1:].max(axis=(0, 1)))

    blocks = []
    for width in np.unique(fits.neighbours[fits.neighbours > 0]).tolist():
        areas = np.flatnonzero(fits.neighbours == width)
        blocks += [areas[part] for part in chunks(len(areas), max(1, _LINKS_AT_ONCE // width))]
    largest = np.max([np.zeros(_DRAWS), *on_threads(block, blocks)], axis=0)
    return errors, float(max(np.quantile(largest, 1 - _LOCAL_LEVEL), ndtri(1 - LEVEL / 2)))


def _varying_p(
    model: LocalModel, residuals: Residuals, noise: Floats, rng: np.random.Generator
) -> Floats:
    """The spread of local slopes (Brunsdon et al. 1996), ranked among that of the maps of noise.

    The windows are fixed in advance, since the fit's own were chosen to suit the data.
    """
    matrix, weight, size = residuals.matrix, residuals.weight, model.size
    maps = np.column_stack([residuals.values.astype(np.float32), noise])
    overall = _influence(matrix[None], weight[None])[0].astype(np.float32)
    maps -= matrix.astype(np.float32) @ (overall @ maps)

    def spread_at(width: int) -> Floats:
        centres = rng.choice(size, min(size, math.ceil(_OVERLAP * size / width)), replace=False)

        def block(part: slice) -> Floats:
            gaps, near = model.tree.query(model.centres[centres[part]], width)
            influence = _influence(matrix[near], bisquare(gaps) * weight[near])[:, 1:]
            squares = np.square(_moves(influence, near, maps))
            return np.asarray(
                (squares / (squares.mean(axis=2, keepdims=True) + 1e-300)).sum(axis=0)
            )

        parts = chunks(len(centres), max(1, _LINKS_AT_ONCE // width))
        spread = np.cbrt(np.sum(on_threads(block, parts), axis=0))  # which is about normal
        centred = spread - spread.mean(axis=1, keepdims=True)
        return np.asarray(centred / (spread.std(axis=1, keepdims=True) + 1e-300))

    widths = sorted({max(model.narrowest, size // scale) for scale in _SCALES})
    scores = np.max([spread_at(width) for width in widths], axis=0)
    return np.asarray((scores.max(axis=0) >= scores[:, :1]).mean(axis=1))
