"""A synthetic town whose true intensity is known, with a predictor for each 100 m cell."""

import numpy as np
import shapely
from scipy import ndimage

from crimescape.data.records.layers import Areas
from support.studies import square, toy_study

CELL = 100


def smooth_noise(rng, cells, width):
    noise = ndimage.gaussian_filter(rng.standard_normal((cells, cells)), width)
    return (noise - noise.mean()) / noise.std()


def scatter(rng, intensity):
    """Poisson points from expected counts, given as rows from the south by columns."""
    rows, columns = np.indices(intensity.shape).reshape(2, -1)
    corners = np.repeat(np.column_stack([columns, rows]), rng.poisson(intensity).ravel(), axis=0)
    return (corners + rng.uniform(0.001, 0.999, corners.shape)) * CELL


def town(rng, intensity, *, homes=None, blocks=None, guide=None, **covariates):
    """A year of incidents, in a study whose areas are the cells."""
    points, cells = scatter(rng, intensity), len(intensity)
    rows, columns = np.indices(intensity.shape).reshape(2, -1) * CELL
    ids = np.arange(cells**2).astype(str)
    areas = Areas(
        ids, ids, np.array([square(CELL, x, y) for x, y in zip(columns, rows, strict=True)]),
        exposure=None if homes is None else homes.ravel().astype(float),
        block=None if blocks is None else blocks.ravel().astype(str),
        covariates={name: values.ravel() for name, values in covariates.items()},
    )  # fmt: skip
    days = rng.integers(0, 365, len(points))
    return toy_study(points, days, cells * CELL, areas=areas, guide=guide)


def on_grid(grid, image):
    """An image of the town, as a value for each of the grid's cells."""
    left, bottom = shapely.bounds(square(1))[:2]
    return image[((grid.y - bottom) // CELL).astype(int), ((grid.x - left) // CELL).astype(int)]


def divergence(fit, intensity):
    """Nats per incident that the map loses to the truth."""
    truth = on_grid(fit.grid, intensity) / intensity.sum()
    shares = 0.999 * fit.values / fit.values.sum() + 0.001 / fit.grid.size
    return truth[truth > 0] @ np.log(truth / shares, where=truth > 0, out=0 * truth)[truth > 0]
