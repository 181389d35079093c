"""The blend over rolling origins, beside the first blend, LightGBM and past counts.

Every method sees all the history before each origin, and is scored on the next 28 days or month.
The first blend is taken from this clone's history.
"""

import subprocess
import sys
import types
from dataclasses import replace

import lightgbm
import numpy as np
import pandas as pd
from scipy import ndimage

from crimescape.data import Period, load_study
from crimescape.models import HOTSPOT_METHODS, fit_hotspots
from crimescape.models.evaluation.repeated import rolling_periods
from crimescape.models.hotspots.predictors import of_places_only, predictors_on
from crimescape.models.scoring import Ranking, log_gain

from .measure import real_data, show

FIRST_BLEND = "f2a4220:models/hotspots/blend.py"
TRAINED_ON, REFIT_EVERY = 24, 3  # origins


def add_first_blend():
    source = subprocess.run(["git", "show", FIRST_BLEND], check=True, capture_output=True).stdout
    module = sys.modules["first_blend"] = types.ModuleType("first_blend")
    module.__package__ = "crimescape.models.hotspots"
    exec(source, vars(module))
    HOTSPOT_METHODS["first"] = replace(module.BLEND, name="first")


class Boosted:
    """Poisson trees on faded and smoothed counts, the other offences and the predictors."""

    def __init__(self, selection, grid):
        study, self.grid, self.made = selection.study, grid, {}
        cells, day = selection.all_cells(grid), study.incidents.day
        own = selection.rows[cells[selection.rows] >= 0]
        others = np.setdiff1d(np.flatnonzero(cells >= 0), own)
        self.own, self.others = (cells[own], day[own]), (cells[others], day[others])
        self.fixed = [grid.area, *predictors_on(study, grid, of_places_only(study)).matrix.T]

    def features(self, origin):
        if origin not in self.made:
            columns = [*self.fixed]
            lives = [(self.own, life) for life in (np.inf, 365, 91, 14)] + [(self.others, np.inf)]
            for (cells, day), life in lives:
                seen = day < origin
                counts = self.grid.tally(cells[seen], 0.5 ** ((origin - day[seen]) / life))
                picture = self.grid.image(counts / max(counts.mean(), 1e-9), fill=0)
                for sd in (0, 0.8, 2, 5, 12) if life in (np.inf, 91) else (0, 0.8, 2):
                    columns.append(ndimage.gaussian_filter(picture, sd)[self.grid.mask])
            self.made[origin] = np.array(columns, dtype=np.float32).T
        return self.made[origin]

    def train(self, tests):
        rng, (cells, day), parts = np.random.default_rng(0), self.own, []
        chance = min(3000 / self.grid.size, 1)
        for test in tests:
            first = day_of(test.start)
            later = self.grid.tally(cells[(day >= first) & (day < first + test.days)])
            kept = (later > 0) | (rng.random(len(later)) < chance)
            weights = np.where(later > 0, 1, 1 / chance)
            start = np.full(kept.sum(), np.log(max(later.mean(), 1e-9)))
            parts.append((self.features(first)[kept], later[kept], weights[kept], start))
        table, counts, weights, start = map(np.concatenate, zip(*parts, strict=True))
        settings = {"objective": "poisson", "learning_rate": 0.08, "num_leaves": 15}
        settings |= {"min_data_in_leaf": 100, "feature_fraction": 0.6, "lambda_l2": 10}
        settings |= {"max_bin": 127, "num_threads": 1, "verbose": -1}
        rows = lightgbm.Dataset(table, counts, weight=weights, init_score=start)
        self.model = lightgbm.train(settings, rows, 150)

    def predict(self, test):
        return self.model.predict(self.features(day_of(test.start)), num_threads=1)


def day_of(day):
    return int(np.datetime64(day).astype(int))


def scores(values, counts, grid):
    inside = grid.centre_inside[grid.mask]
    values, counts = values[inside], counts[inside]
    top_1, top_5 = 100 * Ranking(values).hit_rates(counts, np.array([0.01, 0.05]))
    return {"log": counts @ log_gain(values) / counts.sum(), "1%": top_1, "5%": top_5}


def rolling(selection, cell, origins):
    horizon = "month" if selection.study.resolution == "month" else "4-weeks"
    splits = rolling_periods(selection, horizon, origins + TRAINED_ON, 1200)
    selection = replace(selection, outline_period=splits[-origins][0])
    grid = selection.during(splits[-1][0]).grid(cell)
    trees, rows = Boosted(selection, grid), []
    for number, (train, test) in enumerate(splits[-origins:]):
        if number % REFIT_EVERY == 0:
            earlier = [then for seen, then in splits if then.end < test.start and seen.days >= 150]
            trees.train(earlier[-TRAINED_ON:])
        past, later = selection.during(train), selection.during(test).counts(grid)
        maps = {
            name: fit_hotspots(past, name, cell=grid.cell).values
            for name in ("blend", "first", "counts")
        }
        maps["trees"] = trees.predict(test)
        rows += [{"method": name, **scores(each, later, grid)} for name, each in maps.items()]
    return grid.cell, pd.DataFrame(rows).groupby("method")


def compared(cases):
    names, gains = ["blend", "trees", "first", "counts"], {}
    print("Log score less the first blend's; then hit rates (%) of", ", ".join(names))
    for city, label, selection, cell, origins in cases:
        cell, by_method = rolling(selection, cell, origins)
        mean, logs = by_method.mean(), {name: rows.log.to_numpy() for name, rows in by_method}
        gain, error = mean.log - mean.log["first"], np.std(logs["blend"] - logs["first"], ddof=1)
        hits = (" / ".join(f"{mean[top][name]:.1f}" for name in names) for top in ("1%", "5%"))
        print(
            f"| {city}, {label} | {cell:.0f} m | {gain.blend:+.3f} ± {error / origins**0.5:.3f} | "
            f"{gain.trees:+.3f} | {gain.counts:+.2f} | {' | '.join(hits)} |",
            flush=True,
        )
        gains[city, label] = gain
    gains = pd.DataFrame(gains).T
    show("Mean gain on the first blend", gains.blend.mean(), "nats", over=0.02)
    show("  LightGBM's", gains.trees.mean(), "nats")
    for city, gain in gains.blend.groupby(level=0).mean().items():
        show(f"  in {city}", gain, "nats", over=0)


def bare(study):
    return replace(study, areas=None, support=None, features={})


def alone(selection, rows=None):
    """A study with no predictors that holds only the selected incidents, or these rows."""
    study = selection.study
    kept = study.incidents.take(selection.rows if rows is None else rows)
    kept = replace(kept, groups={}, category=None)
    return replace(bare(study), incidents=kept, given_boundary=study.boundary).select()


def undated(selection):
    own = alone(selection).study
    times = dict.fromkeys(("time", "timed", "resolution", "end", "reported"))
    return replace(own, incidents=replace(own.incidents, **times)).select()


def log_score(past, method, cell, future):
    fit = fit_hotspots(past, method, cell=cell)
    return scores(fit.values, future.counts(fit.grid), fit.grid)["log"]


def with_fifty(label, selection, year, cell, samples=20):
    rng, gaps = np.random.default_rng(1), []
    for _ in range(samples):
        past = alone(selection, np.sort(rng.choice(selection.during(year).rows, 50, replace=False)))
        blend, kde = (
            log_score(past, m, cell, selection.during(year + 1)) for m in ("blend", "kde")
        )
        gaps.append(blend - kde)
    label = (
        f"50 incidents alone, {label}: blend less kde (ahead in {np.mean(np.array(gaps) > 0):.0%})"
    )
    show(label, np.mean(gaps), "nats", over=0)


def other_uses(label, selection, year, cell):
    def months(first, last):
        return selection.during(Period.of_months(12 * year + first, 12 * year + last))

    uses = {
        "a year, tested on the next": [(months(0, 11), months(12, 23))],
        "the same alone and undated": [(undated(months(0, 11)), months(12, 23))],
        "each month, tested on the next three": [
            (months(n, n), months(n + 1, n + 3)) for n in range(12)
        ],
    }
    for use, pairs in uses.items():
        gains = [
            log_score(past, "blend", cell, future) - log_score(past, "first", cell, future)
            for past, future in pairs
        ]
        show(f"{label}, {use}: gain", np.mean(gains), "nats", over=0)
        if len(gains) > 1:
            show("  in the worst month", min(gains), "nats")


def main():
    add_first_blend()
    francisco, london = (load_study(real_data(name)) for name in ("san-francisco", "london"))
    denver = load_study(real_data("tactics/denver-2022-2023.csv.gz"))
    burglary = francisco.select(offence="BURGLARY")

    def in_denver(*starts):
        return denver.select(offence=[name for name in denver.offences if name.startswith(starts)])

    cars, city = in_denver("theft-of-motor", "theft-stln"), "San Francisco"
    compared(
        [
            (city, "burglary", burglary, 100, 12),
            (city, "drugs", francisco.select(offence="DRUG/NARCOTIC"), 100, 12),
            (city, "robbery", francisco.select(offence="ROBBERY"), 100, 12),
            (city, "burglary alone, no predictors", alone(burglary), 150, 12),
            (city, "all offences, no predictors", bare(francisco).select(), 150, 12),
            ("Denver", "vehicle theft", cars, None, 6),
            ("Denver", "vehicle theft alone", alone(cars), 100, 6),
            ("Denver", "theft from vehicles", in_denver("theft-items", "theft-parts"), None, 6),
            ("Denver", "burglary", in_denver("burg"), 150, 6),
            ("Denver", "robbery", in_denver("robbery"), None, 6),
            ("London", "burglary, monthly", london.select(), None, 6),
        ]
    )
    for case in (
        ("San Francisco's burglary", burglary, 2012, 100),
        ("Denver's vehicle theft", cars, 2022, 200),
        ("London's burglary", london.select(), 2015, 400),
    ):
        with_fifty(*case)
        other_uses(*case)


if __name__ == "__main__":
    main()
