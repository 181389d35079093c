"""Series with known anchors. The synthetic ones use none of the product's own integrals."""

from dataclasses import replace

import numpy as np
import pandas as pd

from crimescape.data import Series, read_series
from crimescape.data.spatial.projection import DEGREES, project_rows
from support.studies import CRS, X0, Y0


def series_at(points, crs, anchor=None, name="Synthetic"):
    sites = np.column_stack(
        project_rows(np.array(points, dtype=float).reshape(-1, 2), crs, DEGREES)
    )
    home = None if anchor is None else series_at(anchor, crs).sites[0]
    return Series(name, tuple(map(tuple, sites)), home)


def creatures_of_habit(rng, count, crimes=None):
    """Series around one to four haunts, one of which is usually home, under no profile's model.

    A quarter of the crimes return to an earlier site, and every site is snapped to 100 m.
    """
    found, home = [], np.array([X0, Y0])
    for number in range(count):
        reach = rng.lognormal(np.log(2500), 0.8)
        haunts = rng.normal(0, reach, (rng.integers(1, 5), 2))
        if rng.random() < 0.7:
            haunts[0] = 0
        sites = []
        for _ in range(crimes or rng.integers(5, 16)):
            if sites and rng.random() < 0.25:
                sites.append(sites[rng.integers(len(sites))])
            else:
                sites.append(rng.choice(haunts) + rng.standard_t(4, 2) * reach / 5)
        shift = rng.uniform(0, 1000, 2)  # so that homes fall anywhere in a cell
        sites = np.round(home + shift + sites, -2)
        found.append(series_at(sites, CRS, home + shift, f"Synthetic {number}"))
    return found


def real_cases(folder):
    """The eight real series with known anchors."""
    cases = list(read_series(folder / "series.csv", folder / "anchors.csv").values())
    for name, rows in pd.read_csv(folder / "planar-series.csv").groupby("series_id"):
        # These two are not georeferenced. One is in kilometres; the other's unit is taken as one.
        places = rows[["x", "y"]].to_numpy() * 1000 + [X0, Y0]
        anchor = places[rows.role == "anchor"]
        cases.append(series_at(places[rows.role == "site"], CRS, anchor, name))
    return [each for each in cases if each.anchor]


def check_ins(folder):
    """Real people's check-ins, which stand in for crimes, by their source."""
    found = read_series(folder / "stand-in-series.csv", folder / "stand-in-anchors.csv").values()
    return {
        source: [each for each in found if each.name.startswith(prefix)]
        for source, prefix in (("New York", "nyc-"), ("Gowalla", "gowalla-"))
    }


def first_sites(series, count):
    """Each series that has so many distinct sites, cut to the first of them."""
    cut = (replace(each, sites=tuple(dict.fromkeys(each.sites))[:count]) for each in series)
    return [each for each in cut if len(each) == count]


def simulate(rng, model, count, behaviour="model"):
    """Series of 5 to 12 crimes under a profile's G, H and prior on travel.

    A `commuter` offends around a point three mean trips from home. A `buffer` offender never
    offends within 60% of a mean trip of it.
    """
    homes, targets, travel = model.prior, model.targets, model.travel
    used = np.flatnonzero(targets.values)
    centres = np.column_stack([targets.grid.x, targets.grid.y])[used]
    found = []
    while len(found) < count:
        cell = rng.choice(homes.grid.size, p=homes.values / homes.values.sum())
        home = np.array([homes.grid.x[cell], homes.grid.y[cell]])
        home += rng.uniform(-0.5, 0.5, 2) * homes.grid.cell
        step = rng.choice(len(travel.mass), p=travel.mass)
        alpha = np.exp(rng.uniform(*np.log(travel.edges[step : step + 2])))
        angle = rng.uniform(0, 2 * np.pi)
        base = home + (behaviour == "commuter") * 3 * alpha * np.array(
            [np.cos(angle), np.sin(angle)]
        )
        spots = centres + rng.uniform(-0.5, 0.5, centres.shape) * targets.grid.cell
        trip = np.hypot(*(spots - base).T) / alpha
        decay = np.exp(-np.pi * trip**2 / 4) if model.decay == "normal" else np.exp(-2 * trip)
        chance = targets.values[used] * decay * ((behaviour != "buffer") | (trip > 0.6))
        if chance.sum() > 1e-100:
            crimes = spots[rng.choice(len(used), rng.integers(5, 13), p=chance / chance.sum())]
            found.append(series_at(crimes, homes.grid.crs, home, f"Synthetic {len(found)}"))
    return found
