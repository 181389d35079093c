"""A regression on what the mix gets wrong.

A mix gives an ingredient one weight everywhere. But a cell's own count deserves more trust where it
is high, and a cell where nothing was ever recorded often has no address to record anything at.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from crimescape.data.basics.arrays import Array, Floats

from ...compiled import chunks
from ...progress import check_cancelled
from ...scoring import FLOOR
from .layers import Ingredient, Layers, Pantry, Source
from .mixing import ridge_slopes

_RIDGE = 20.0
_FEW = 400  # rehearsed incidents, at which the ridge is doubled
_LEAST_SPREAD = 0.1  # a term that barely varies in the rehearsals is not magnified
_PSEUDO_COUNT, _LEAST_DENSITY = 0.3, 0.02
_CHUNK = 20_000  # cells


@dataclass(frozen=True, eq=False)
class Outcome:
    """A rehearsal, at every cell that then had an incident and at a sample of the others."""

    layers: Layers
    counts: Array
    chances: Array  # of each cell's being kept


def corrected(
    pantry: Pantry, weights: Floats, outcomes: Sequence[Outcome], final: Layers
) -> Floats:
    """The mix of the final layers, times the correction that the rehearsals call for."""
    parts = [_terms(pantry, weights, outcome.layers) for outcome in outcomes]
    columns, mix = np.hstack([terms for terms, _ in parts]), np.hstack([mix for _, mix in parts])
    starts = np.cumsum([0, *(len(outcome.counts) for outcome in outcomes[:-1])])
    offset = np.log(mix / np.hstack([outcome.chances for outcome in outcomes]))
    low, high = columns.min(axis=1, keepdims=True), columns.max(axis=1, keepdims=True)
    centre = columns.mean(axis=1, keepdims=True)
    columns -= centre
    spread = np.sqrt(np.vecdot(columns, columns) / len(mix) + _LEAST_SPREAD**2)
    columns /= spread[:, None]
    counts = np.hstack([outcome.counts for outcome in outcomes])
    ridge = _RIDGE * (1 + _FEW / counts.sum())
    slopes = ridge_slopes(columns, offset, counts, starts, ridge) / spread
    logs = np.empty(len(final.cells))
    for some in chunks(len(logs), _CHUNK):
        check_cancelled()
        terms, mix = _terms(
            pantry, weights, Layers(final.values[:, some], final.means, final.cells[some])
        )
        # Nothing is extrapolated beyond what the rehearsals saw.
        logs[some] = np.log(mix) + slopes @ (terms.clip(low, high) - centre)
    return np.asarray(np.exp(logs - logs.max()))


def _terms(pantry: Pantry, weights: Floats, layers: Layers) -> tuple[Array, Array]:
    """The regression's terms by cells, and the mix."""
    parts, area = pantry.ingredients, pantry.area.take(layers.cells)
    is_raw = np.array([not part.bandwidth and part.source != Source.OTHERS for part in parts])
    mix = weights.astype(np.float32) @ layers.values + FLOOR * area
    borrowed = 1 - (weights * is_raw).astype(np.float32) @ layers.values / mix
    level = np.log(mix / area)

    def lead(part: Ingredient) -> Array:
        """How far an ingredient lies above the mix, in logarithms."""
        row, width = parts.index(part), part.bandwidth / pantry.grid.cell
        reach = max(1, 2 * math.pi * width**2) if math.isfinite(width) else 1  # in cells
        least = float(_PSEUDO_COUNT / reach / layers.means[row] + _LEAST_DENSITY)
        return np.asarray(np.log(layers.values[row] / area + least) - level)

    def count(part: Ingredient) -> Array:
        return np.asarray(layers.values[parts.index(part)] * layers.means[parts.index(part)])

    own = count(Ingredient(0))
    is_empty = own < 0.5
    terms = [level, level**2, borrowed, borrowed**2, borrowed * level]
    terms += [
        is_empty,
        is_empty * level,
        ~is_empty & (own < 1.5),
        borrowed * np.log(np.maximum(area, 0.02)),
    ]
    if pantry.past.others:
        terms.append(is_empty & (count(Ingredient(0, source=Source.OTHERS)) < 1e-8))
    for part in parts:
        if part.shaped != math.isinf(part.bandwidth):  # flat, or an echo of one that is not shaped
            continue
        terms.append(above := lead(part))
        is_wide = part.bandwidth > pantry.widths[1]
        if not is_raw[parts.index(part)] and (math.isinf(part.half_life) or is_wide):
            terms.append(borrowed * above)
    for traits in (pantry.outlying, pantry.predictors):
        terms += list(borrowed * traits.take(layers.cells, axis=1))
    return np.array(terms, dtype=np.float32), mix
