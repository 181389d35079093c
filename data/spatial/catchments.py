"""How much ground each recorded site stands for, where places were moved to map points."""

import numpy as np
from rasterio import Affine, features
from scipy import ndimage
from shapely import Geometry

from ..basics.arrays import Floats

_ACROSS = 800  # squares


def catchment_widths(x: Floats, y: Floats, ground: Geometry) -> Floats:
    """For each incident, the root of the area of ground that lies nearest to its site, in metres.

    A map point beside a park gathers all of the park's incidents. But sites also seem far apart
    when most have not been struck. So one that was struck once counts as nothing, and the others'
    areas shrink by the share of incidents at such sites (Good 1953).
    """
    west, south, east, north = ground.bounds
    side = max(east - west, north - south) / _ACROSS
    shape = int((north - south) / side) + 1, int((east - west) / side) + 1
    row = np.clip((y - south) / side, 0, shape[0] - 1).astype(int)
    column = np.clip((x - west) / side, 0, shape[1] - 1).astype(int)
    site = np.ravel_multi_index((row, column), shape)
    struck = np.bincount(site, minlength=shape[0] * shape[1])
    nearest = ndimage.distance_transform_edt(
        struck.reshape(shape) == 0, return_distances=False, return_indices=True
    )
    is_ground = features.rasterize([ground], shape, transform=Affine(side, 0, west, 0, side, south))
    owner = np.ravel_multi_index(tuple(nearest), shape)[is_ground > 0]
    area = np.bincount(owner, minlength=len(struck))[site] * side**2
    is_repeated = struck[site] > 1
    return np.asarray(np.sqrt(area * is_repeated * is_repeated.mean()))
