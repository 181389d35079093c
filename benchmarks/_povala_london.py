"""London as Povala et al. (2020) laid it out: their cells, blocks and specifications.

Where the paper does not say how, this follows the authors' code, jp2011/spatial-poisson-mixtures.
"""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from crimescape.data import Grid, load_study

CELL = 400
POIS = ("retail", "eating_drinking", "education_health", "accommodation")
STAND_INS = ("pois_count", "residential_turnover")
_IN_ALL = (
    "exposure",
    "frac_detached_semi",
    "ethnic_heterogeneity",
    "occupation_variation",
    "ptal_access_index",
    "residential_turnover",
    "house_price",
)
_THIRD = (*_IN_ALL, *(f"{kind}_count" for kind in POIS[:3]), "unemployment_rate")
_SECOND = (
    *_THIRD,
    "accommodation_count",
    "frac_social_rented",
    "frac_one_person",
    "household_income",
)
# Table 1, less what the data lack: sport and entertainment (1 to 3), median age (1 and 2), and
# the urban share (1).
SPECIFICATIONS = {
    1: (*_SECOND, "frac_houses", "frac_owner_occupied", "frac_lone_parent"),
    2: _SECOND,
    3: _THIRD,
    4: (*_IN_ALL, "pois_count"),
}


def with_every_covariate(folder):
    study = load_study(folder)
    table = gpd.read_file(folder / "lsoa.gpkg").set_index("lsoa_code").loc[study.areas.ids]
    table["household_income"] = np.log(table.household_income)
    more = {name: table[name].to_numpy(float) for name in SPECIFICATIONS[1] if name in table}
    areas = replace(study.areas, covariates=more | dict(study.areas.covariates))
    premises = pd.read_csv(folder / "pois.csv.gz")
    points = gpd.points_from_xy(premises.Longitude, premises.Latitude, crs=4326).to_crs(study.crs)
    kinds = {kind: np.asarray(points[premises.category == kind]) for kind in POIS}
    return replace(study, areas=areas, features=dict(study.features) | kinds)


def papers_cells(study):
    """Centres run from the areas' south-west corner, and are kept if on land. Cells count whole."""
    west, south, east, north = shapely.total_bounds(study.areas.shapes)
    x, y = np.meshgrid(np.arange(west, east, CELL), np.arange(south, north, CELL))
    inside = np.zeros(x.shape, dtype=bool)
    centres = shapely.points(x.ravel(), y.ravel())
    inside.flat[shapely.STRtree(study.areas.shapes).query(centres, "intersects")[0]] = True
    return Grid(study.crs, CELL, west - CELL / 2, south - CELL / 2, inside.astype(float), inside)


def papers_blocks(study, grid):
    """A cell belongs with the first area in the file that it touches."""
    cell, area = shapely.STRtree(study.areas.shapes).query(grid.squares(), "intersects")
    first = pd.Series(area).groupby(cell).min().to_numpy()
    names = {"MSOA": study.areas.block[first], "borough": study.areas.district[first]}
    blocks = {kind: np.unique(each, return_inverse=True)[1] for kind, each in names.items()}
    return blocks | {"single": np.zeros(grid.size, dtype=np.intp)}


def with_output_areas(study, folder):
    """Households by output area, as the paper has them. The data hold only those areas' centres,
    so each takes the part of its LSOA that is nearest to it."""
    codes = pd.read_csv(folder / "output_areas.csv.gz").lsoa_code
    shapes = study.support.shapes.copy()
    outlines = dict(zip(study.areas.ids, study.areas.shapes, strict=True))
    for code, rows in codes.groupby(codes).indices.items():
        centres = shapely.multipoints(shapes[rows])
        nearest = shapely.voronoi_polygons(centres, extend_to=outlines[code], ordered=True)
        parts = shapely.intersection(shapely.get_parts(nearest), outlines[code])
        shapes[rows] = np.where(shapely.area(parts) > 0, parts, shapely.buffer(shapes[rows], 1))
    return replace(study, support=replace(study.support, shapes=shapes))
