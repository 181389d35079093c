"""The synthetic city as ordinary files."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ..basics.arrays import Floats
from ..basics.errors import InputError
from ..spatial.projection import DEGREES, project_rows
from ..spec import STUDY_FILE
from .city import CRS, City, build_city
from .crime import DAYS, block_intensity, moving_spot, simulate_incidents, simulate_offender
from .streets import build_streets

_MARK = "# Synthetic data from `crimescape demo`. No place, person or crime in it is real."
_STUDY = f"""{_MARK}
format = 2
name = "Demo City (synthetic)"
synthetic = true
crs = "{CRS}"

[incidents]
path = "incidents.csv"

[offences."Violent crime"]
include = {{ category = ["Assault", "Robbery"] }}

[boundary]
path = "boundary.gpkg"

[areas]
path = "tracts.gpkg"
id = "tract"
name = "name"
exposure = "homes"
block = "ward"
district = "district"
covariates = ["income", "share_rented", "share_over_65", "km_to_bar"]
log = ["income"]

[support]
path = "blocks.gpkg"
exposure = "homes"
population = "population"

[streets]
path = "streets.gpkg"

[features]
river = "river.gpkg"
parks = "parks.gpkg"
roads = "roads.gpkg"
bars = "bars.csv"
stations = "stations.csv"

[trips]
path = "solved.txt"

[series]
path = "series.csv"

[anchors]
path = "anchors.csv"
"""
_SERIES_LENGTHS = (9, 6, 12, 5, 7, 15, 8, 6, 10, 5, 7, 11)
_TRIPS = 400


def write_demo(folder: str | Path, seed: int = 0) -> Path:
    """Write the synthetic city into a folder.

    `truth/` holds what the incidents were drawn from.

    Parameters
    ----------
    folder : str or Path
        It is made if need be. One that holds anything but an earlier demo is refused.
    seed : int, default 0
        The same seed gives the same city.

    Returns
    -------
    Path
        Its study file, for `load_study`.
    """
    folder = Path(folder)
    study = folder / STUDY_FILE
    is_demo = study.is_file() and study.read_bytes().startswith(_MARK.encode())
    if folder.exists() and not is_demo and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} already holds other files. Name a new or empty folder.")
    (folder / "truth").mkdir(parents=True, exist_ok=True)
    study.write_text(_STUDY, encoding="utf-8")

    rng = np.random.default_rng(seed)
    city = build_city(rng)
    intensity = block_intensity(rng, city)
    _write_ground(folder, city)
    _write_truth(folder / "truth", city, intensity)

    incidents = simulate_incidents(rng, city, intensity)
    _degrees(incidents[["x", "y"]].to_numpy()).assign(
        date=incidents.time.dt.strftime("%Y-%m-%d").to_numpy(),
        time=incidents.time.dt.strftime("%H:%M").to_numpy(),
        category=incidents.category.to_numpy(),
        source="synthetic",
    ).to_csv(folder / "incidents.csv", index=False)
    _write_offenders(folder, rng, city, intensity["Burglary"].to_numpy())
    return study


def _degrees(points: Floats) -> pd.DataFrame:
    longitude, latitude = project_rows(points, CRS, DEGREES)
    return pd.DataFrame({"longitude": longitude, "latitude": latitude}).round(6)


def _write_ground(folder: Path, city: City) -> None:
    layers = {
        "boundary": gpd.GeoDataFrame(geometry=[city.boundary], crs=CRS),
        "river": gpd.GeoDataFrame(geometry=[city.river], crs=CRS),
        "parks": gpd.GeoDataFrame(geometry=city.parks, crs=CRS),
        "roads": gpd.GeoDataFrame(geometry=city.roads, crs=CRS),
        "streets": build_streets(city),
        "tracts": city.tracts,
        "blocks": city.blocks.drop(columns=["tract", "x", "y"]),
    }
    for name, layer in layers.items():
        (folder / f"{name}.gpkg").unlink(missing_ok=True)
        layer.to_file(folder / f"{name}.gpkg", layer_metadata={"DESCRIPTION": "synthetic"})
    for name, points in (("bars", city.bars), ("stations", city.stations)):
        _degrees(points).assign(source="synthetic").to_csv(folder / f"{name}.csv", index=False)


def _write_truth(folder: Path, city: City, intensity: pd.DataFrame) -> None:
    middles = shapely.get_coordinates(city.blocks.centroid).round(1)
    tract = city.tracts.tract.to_numpy()[city.blocks.tract]
    blocks = intensity.round(5).assign(tract=tract, x=middles[:, 0], y=middles[:, 1])
    blocks.to_csv(folder / "yearly_incidents_by_block.csv", index=False)
    days = np.arange(0, len(DAYS), 7)
    path = pd.DataFrame(moving_spot(days).round(1), columns=["x", "y"]).assign(date=DAYS[days])
    path.to_csv(folder / "moving_hot_spot.csv", index=False)


def _write_offenders(folder: Path, rng: np.random.Generator, city: City, targets: Floats) -> None:
    names = [f"Synthetic series {number + 1}" for number in range(len(_SERIES_LENGTHS))]
    homes, sites = zip(
        *(simulate_offender(rng, city, targets, crimes) for crimes in _SERIES_LENGTHS), strict=True
    )
    series = _degrees(np.vstack(sites)).assign(series_id=np.repeat(names, _SERIES_LENGTHS))
    series.to_csv(folder / "series.csv", index=False)
    _degrees(np.array(homes)).assign(series_id=names).to_csv(folder / "anchors.csv", index=False)
    homes, sites = zip(
        *(simulate_offender(rng, city, targets, 1) for _ in range(_TRIPS)), strict=True
    )
    trips = np.hstack([_degrees(np.vstack(sites)), _degrees(np.array(homes))])
    np.savetxt(folder / "solved.txt", trips, fmt="%.6f")
