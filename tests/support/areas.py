"""Synthetic studies of areas with counts."""

from dataclasses import replace

import geopandas as gpd
import libpysal
import numpy as np
import pandas as pd
import shapely

from crimescape.data import Study
from crimescape.data.records.layers import Areas
from support.studies import CRS, square


def area_study(shapes, count, exposure, support=None, **covariates):
    shapes = np.array(shapes)
    ids = np.array([f"A{number}" for number in range(len(shapes))])
    numbers = {name: np.array(values, dtype=float) for name, values in covariates.items()}
    areas = Areas(
        ids,
        ids,
        shapes,
        np.array(exposure, dtype=float),
        "homes",
        np.array(count, dtype=float),
        covariates=numbers,
    )
    outline = shapely.box(*shapely.total_bounds(shapes))
    return Study("Toy areas", CRS, given_boundary=outline, areas=areas, support=support)


def chessboard(side, size=500):
    return np.array([square(size, size * x, size * y) for y in range(side) for x in range(side)])


def with_counts(study, count):
    """A study's areas and support, with these counts in place of its incidents."""
    return replace(
        study, incidents=None, areas=replace(study.areas, count=np.array(count, dtype=float))
    )


def smooth_field(rng, points, reach):
    """A standard normal field with an exponential covariance of this practical range."""
    waves = rng.normal(size=(2, 400)) / np.abs(rng.normal(size=400)) * 3 / reach
    return np.cos(points @ waves + rng.uniform(0, 2 * np.pi, 400)).sum(axis=1) / np.sqrt(200)


def tokyo():
    """The mortality data of Nakaya et al. (2005), and GWR4's output, as libpysal ships them."""
    table = pd.read_csv(libpysal.examples.get_path("Tokyomortality.csv"))
    shapes = gpd.GeoSeries.from_xy(table.X_CENTROID, table.Y_CENTROID).buffer(100).to_numpy()
    covariates = {name: table[name] for name in ("OCC_TEC", "OWNH", "POP65", "UNEMP")}
    output = pd.read_csv(
        libpysal.examples.get_path("tokyo_BS_NN_OFF_listwise.csv"), skipinitialspace=True
    )
    return area_study(shapes, table.db2564, table.eb2564, **covariates), output
