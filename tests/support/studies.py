"""Small synthetic studies, built in memory or on disk."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from crimescape.data import Study
from crimescape.data.records.incidents import Incidents

CRS = "EPSG:32631"
X0, Y0 = 500_000.0, 5_700_000.0  # the south-west corner of every toy study


def square(side, x=0.0, y=0.0):
    return shapely.box(X0 + x, Y0 + y, X0 + x + side, Y0 + y + side)


def toy_study(points, days=None, side=2000, boundary="square", **more):
    """Incidents at offsets from the corner, on days counted from the start of 2021."""
    points = np.array(points, dtype=float).reshape(-1, 2)
    dates = {}
    if days is not None:
        time = (np.datetime64("2021-01-01") + np.asarray(days)).astype("datetime64[s]")
        dates = {"time": time, "timed": np.zeros(len(points), bool), "resolution": "day"}
    incidents = Incidents(points[:, 0] + X0, points[:, 1] + Y0, **dates)
    outline = square(side) if isinstance(boundary, str) else boundary
    return Study("Toy", CRS, incidents, outline, **more)


def clustered(rng, count, side=2000):
    """Two blobs over an even background."""
    centres = np.array([[0.3, 0.3], [0.7, 0.6]]) * side
    blobs = centres[rng.integers(0, 2, count)] + rng.normal(0, side / 16, (count, 2))
    even = rng.uniform(0, side, (count, 2))
    return np.where(rng.random((count, 1)) < 0.7, blobs.clip(1, side - 1), even)


def two_years(rng, count):
    """Days that fill 2021 and 2022 to both ends."""
    return np.r_[0, 729, rng.integers(0, 730, count - 2)]


def write_layer(path, shapes, **columns):
    gpd.GeoDataFrame(columns, geometry=list(shapes), crs=CRS).to_file(path)
    return path


def write_incidents(path, points, **columns):
    points = np.array(points, dtype=float)
    places = gpd.GeoSeries.from_xy(points[:, 0] + X0, points[:, 1] + Y0, crs=CRS).to_crs(4326)
    pd.DataFrame({"longitude": places.x, "latitude": places.y, **columns}).to_csv(path, index=False)
    return path
