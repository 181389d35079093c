"""Synthetic crime series, drawn without any of the product's own integrals."""

import numpy as np

from crimescape.data import Series
from crimescape.data.projection import DEGREES, project_rows


def series_at(points, crs, anchor=None, name="Synthetic"):
    sites = np.column_stack(
        project_rows(np.array(points, dtype=float).reshape(-1, 2), crs, DEGREES)
    )
    home = None if anchor is None else series_at(anchor, crs).sites[0]
    return Series(name, tuple(map(tuple, sites)), home)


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
