"""Maps of noise like a regression's own."""

import math

import numpy as np
from scipy.spatial import KDTree

from crimescape.data.basics.arrays import Floats

from ..compiled import chunks
from ..progress import check_cancelled
from .noise import PATCHES, Patched, Residuals, fit_noise

_CLOSE_UPS = 4
_WAVES = 400
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


def draw_noise(residuals: Residuals, count: int, rng: np.random.Generator) -> Floats:
    """Places by draws. Each draw picks the field's size and range afresh, by their chances.

    Patches hide the finest scales, so the noise is also learned from a few neighbourhoods.
    """
    points, own = residuals.points, residuals.own_variance()
    parts = [Patched(residuals, own)]
    if close_ups := min(_CLOSE_UPS, len(points) // (3 * PATCHES)):
        chance = residuals.weight / residuals.weight.sum()
        centres = points[rng.choice(len(points), close_ups, replace=False, p=chance)]
        size = max(PATCHES, 4 * residuals.matrix.shape[1])
        for places in KDTree(points).query(centres, min(size, len(points)))[1]:
            parts.append(Patched(residuals.at(places), own[places]))
    noise = fit_noise(parts)
    picked = rng.choice(noise.chance.size, count, p=noise.chance.ravel())
    lengths = noise.lengths[picked // noise.chance.shape[1]]

    # A field is a sum of waves, each with the variance of one ring of its spectrum.
    edges = np.geomspace(0.2 / noise.lengths[-1], 8 / noise.lengths[0], _WAVES + 1)
    angles = _GOLDEN_ANGLE * np.arange(_WAVES)
    waves = np.sqrt(edges[:-1] * edges[1:]) * np.array([np.cos(angles), np.sin(angles)])
    above = (1 + np.outer(edges, lengths) ** 2 / 3) ** -1.5
    sizes = np.sqrt(-np.diff(above, axis=0) * noise.shared.ravel()[picked])
    cosines, sines = (sizes * rng.standard_normal((2, *sizes.shape))).astype(np.float32)

    draws = rng.standard_normal((len(points), count), dtype=np.float32)
    middle = points.mean(axis=0)
    for part in chunks(len(points), 1000):
        check_cancelled()
        draws[part] *= np.sqrt(np.outer(own[part], noise.own.ravel()[picked]))
        phases = ((points[part] - middle) @ waves).astype(np.float32)
        draws[part] += np.cos(phases) @ cosines + np.sin(phases) @ sines
    return draws
