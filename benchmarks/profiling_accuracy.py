"""How often search areas hold the anchor, and how far each method searches before finding it."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from crimescape.data import load_study, write_demo
from crimescape.models import PROFILE_METHODS, evaluate_profiles, fit_profile
from crimescape.models.profiling.fitting import PROBABILITY_METHODS
from support.offenders import check_ins, first_sites, real_cases, simulate

from .measure import real_data

METHODS = list(PROFILE_METHODS)
searched = {}


def report(name, series, selection=None, methods=METHODS, **settings):
    result = evaluate_profiles(series, selection, methods, **settings)
    table, cases = result.table().set_index("method"), result.cases
    outside = cases.outside[cases.method == "robust"].sum()
    print(f"\n{name}: {len(series)} series, {outside} outside the region; {result.verdict()}")
    for method in PROBABILITY_METHODS:
        row = table.loc[method]
        held = ", ".join(f"{row[f'coverage_{level}']:.1%}" for level in (50, 80, 95))
        print(
            f"  {method}: the 50, 80 and 95% areas held {held} "
            f"(80%: {row.coverage_80_low:.0%} to {row.coverage_80_high:.0%}); "
            f"km² searched: mean {row.mean_km2:.1f}, median {row.median_km2:.1f}",
            flush=True,
        )
    if methods == METHODS:
        searched[name] = table.mean_km2
        print(f"  Leaders: {', '.join(result.leaders)}; region {cases.region_km2.mean():,.0f} km²")
    return cases


folder = real_data("series")
sources = check_ins(folder)
everyone = [each for series in sources.values() for each in series]
report("Check-ins", everyone)
for source, series in sources.items():
    report(f"Check-ins, {source}", series, methods=PROBABILITY_METHODS)
for count in (3, 5, 10):
    short = first_sites(everyone, count)
    report(f"Check-ins, first {count} sites", short, methods=PROBABILITY_METHODS)
real = report("Real cases", real_cases(folder))
for column in ("searched_km2", "level"):
    by_case = real.pivot(index="series", columns="method", values=column)
    print(f"\n{column}\n{by_case[['robust', 'bayes', 'rossmo']].round(2).to_string()}")

with tempfile.TemporaryDirectory() as scratch:
    demo = load_study(write_demo(Path(scratch) / "city"))
targets = demo.select(offence="Burglary")
model = fit_profile(next(iter(demo.series.values())), targets, cell=100).model
for behaviour in ("model", "buffer", "commuter"):
    series = simulate(np.random.default_rng(0), model, 1000, behaviour)
    report(f"Synthetic, {behaviour}", series, targets, cell=100)

print("\nMean km² searched\n", pd.DataFrame(searched).loc[METHODS].round(1).to_string())
