"""Hit scores of every profiling method, on synthetic series and on the real cases."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from crimescape.data import load_study, read_series, write_demo
from crimescape.models import PROFILE_METHODS, evaluate_profiles, fit_profile
from support.offenders import series_at, simulate
from support.studies import CRS, X0, Y0

from .measure import real_data

METHODS = list(PROFILE_METHODS)

with tempfile.TemporaryDirectory() as folder:
    demo = load_study(write_demo(Path(folder) / "city"))
targets = demo.select(offence="Burglary")
model = fit_profile(next(iter(demo.series.values())), targets, cell=100).model
columns = {}
for behaviour in ("model", "commuter", "buffer"):
    series = simulate(np.random.default_rng(0), model, 1000, behaviour)
    table = evaluate_profiles(series, targets, METHODS, cell=100).table().set_index("method")
    columns[behaviour] = 100 * table.mean_hit_score
    held = ", ".join(f"{table.loc['bayes', f'coverage_{level}']:.1%}" for level in (50, 80, 95))
    print(f"1,000 synthetic series, {behaviour}: the 50, 80 and 95% areas held {held}")
print("\nMean hit score (%), synthetic\n", pd.DataFrame(columns).loc[METHODS].round(1).to_string())

folder = real_data("series")
cases = list(read_series(folder / "series.csv", folder / "anchors.csv").values())
for name, rows in pd.read_csv(folder / "planar-series.csv").groupby("series_id"):
    # These two are not georeferenced. One is in kilometres; the other's unit is taken as one.
    places = rows[["x", "y"]].to_numpy() * 1000 + [X0, Y0]
    cases.append(series_at(places[rows.role == "site"], CRS, places[rows.role == "anchor"], name))
real = evaluate_profiles(cases, None, METHODS).cases
scores = real.pivot(index="method", columns="series", values="hit_score").loc[METHODS]
print("\nHit score (%), real cases, no study\n", (100 * scores).round(1).to_string())
print("\nProbability searched before the anchor\n", real.dropna()[["series", "level"]].round(2))
