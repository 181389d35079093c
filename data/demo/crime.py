"""The synthetic city's crime: three years of incidents, crime series and solved trips."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from ..basics.arrays import Floats, Ints
from .city import CENTRE, City, distance_to, smooth_noise

DAYS = np.arange("2023-01-01", "2026-01-01", dtype="datetime64[D]")

# The log of burglary risk per home is these effects plus a smooth field. Age has none.
BURGLARY_EFFECTS = {"income": -0.6, "share_rented": 1.2, "share_over_65": 0.0, "km_to_bar": -0.25}

# A vehicle-crime hot spot drifts steadily from the first place to the second.
MOVING_SPOT = CENTRE + np.array([[-3300.0, 2000.0], [2900.0, 1700.0]])
_MOVING_SHARE, _MOVING_SPREAD = 0.16, 220.0


@dataclass(frozen=True)
class _Habit:
    per_year: int
    peak_day: int  # of the year
    season: float
    peak_hour: float
    focus: float  # how closely the hours keep to the peak
    weekend: float


_HABITS = {
    "Burglary": _Habit(3600, 335, 0.22, 15, 0.7, 0.85),
    "Vehicle crime": _Habit(4200, 290, 0.10, 22, 0.9, 1.0),
    "Assault": _Habit(3000, 200, 0.25, 23.5, 1.4, 1.9),
    "Robbery": _Habit(1100, 310, 0.12, 20, 1.1, 1.2),
    "Drugs": _Habit(1300, 180, 0.08, 17, 0.8, 0.9),
}


def block_intensity(rng: np.random.Generator, city: City) -> pd.DataFrame:
    """Expected incidents a year in each block, by offence, apart from the moving hot spot."""
    blocks, tracts = city.blocks, city.tracts
    places, homes = blocks[["x", "y"]].to_numpy(), blocks.homes.to_numpy()
    covariates = tracts[list(BURGLARY_EFFECTS)].assign(income=np.log(tracts.income))
    effect = covariates.to_numpy() @ np.array(list(BURGLARY_EFFECTS.values()))
    bar, station = distance_to(places, city.bars), distance_to(places, city.stations)
    road = shapely.distance(shapely.points(places), shapely.union_all(city.roads))
    rented = tracts.share_rented.to_numpy()[blocks.tract]

    def patchy(scale: float, strength: float) -> Floats:
        return np.asarray(np.exp(strength * smooth_noise(rng, places, scale)))

    weights = {
        "Burglary": homes * np.exp(effect[blocks.tract]) * patchy(500, 0.3),
        "Vehicle crime": (homes + 12) * (1 + 2 * np.exp(-road / 150)) * patchy(350, 0.45),
        "Assault": (homes * rented + 1 + 420 * np.exp(-bar / 70)) * patchy(300, 0.3),
        "Robbery": (homes / 4 + 1 + 400 * np.exp(-station / 130) + 60 * np.exp(-bar / 90)),
        "Drugs": (homes * rented + 2 + 150 * np.exp(-station / 150)) * patchy(250, 1.0),
    }
    yearly = {name: habit.per_year for name, habit in _HABITS.items()}
    return pd.DataFrame({name: w / w.sum() * yearly[name] for name, w in weights.items()})


def simulate_incidents(
    rng: np.random.Generator, city: City, intensity: pd.DataFrame
) -> pd.DataFrame:
    """Draw `x, y, time, category`, in order of time."""
    number = DAYS.astype(np.int64)
    day_of_year = (DAYS - DAYS.astype("datetime64[Y]")).astype(np.int64)
    frames = []
    for name, habit in _HABITS.items():
        daily = 1 + habit.season * np.cos(2 * np.pi * (day_of_year - habit.peak_day) / 365)
        daily *= np.where((number + 3) % 7 >= 5, habit.weekend, 1)
        count = rng.poisson(3 * habit.per_year)
        day = rng.choice(len(DAYS), count, p=daily / daily.sum())
        weights = intensity[name].to_numpy()
        points = points_in_blocks(
            rng, city, rng.choice(len(weights), count, p=weights / weights.sum())
        )
        if name == "Vehicle crime":
            extra = rng.integers(0, len(DAYS), rng.poisson(count * _MOVING_SHARE))
            spot = moving_spot(extra) + rng.normal(0, _MOVING_SPREAD, (len(extra), 2))
            day, points = np.append(day, extra), np.vstack([points, spot])
        turn = rng.vonmises(habit.peak_hour / 12 * np.pi, habit.focus, len(day)) / (2 * np.pi)
        time = DAYS[day] + (turn % 1 * 1440).astype("timedelta64[m]")
        frames.append(
            pd.DataFrame({"x": points[:, 0], "y": points[:, 1], "time": time, "category": name})
        )
    incidents = pd.concat(frames).sort_values("time", kind="stable")
    return incidents[shapely.contains_xy(city.boundary.buffer(-1), incidents.x, incidents.y)]


def moving_spot(day: Ints) -> Floats:
    """Where the moving hot spot is, so many days into the three years."""
    place: Floats = MOVING_SPOT[0] + np.outer(day / len(DAYS), MOVING_SPOT[1] - MOVING_SPOT[0])
    return place


def points_in_blocks(rng: np.random.Generator, city: City, blocks: Ints) -> Floats:
    """Draw one point evenly inside each of these blocks."""
    shapes = np.array(city.blocks.geometry)[blocks]
    bounds = shapely.bounds(shapes)
    points, waiting = np.empty((len(blocks), 2)), np.arange(len(blocks))
    while len(waiting):
        points[waiting] = rng.uniform(bounds[waiting, :2], bounds[waiting, 2:])
        waiting = waiting[~shapely.contains_xy(shapes[waiting], *points[waiting].T)]
    return points


def simulate_offender(
    rng: np.random.Generator, city: City, targets: Floats, crimes: int
) -> tuple[Floats, Floats]:
    """Draw a home among the residents, and crimes that fall off normally with distance from it."""
    people = city.blocks.population.to_numpy()
    home = points_in_blocks(rng, city, rng.choice(len(people), 1, p=people / people.sum()))
    mean_trip = rng.lognormal(np.log(1100), 0.4)
    distance = np.hypot(*(city.blocks[["x", "y"]].to_numpy() - home).T)
    chance = targets * np.exp(-np.pi * distance**2 / (4 * mean_trip**2))
    chosen = rng.choice(len(chance), crimes, p=chance / chance.sum())
    return home[0], points_in_blocks(rng, city, chosen)
