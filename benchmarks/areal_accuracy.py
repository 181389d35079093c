"""Kriging against the thesis's Table 3, against the next year, and against simulated risk."""

import numpy as np
import pandas as pd

from crimescape.data import load_study
from crimescape.models import find_clusters, fit_rates
from crimescape.models.areal.glm import deviances
from support.areas import with_counts
from support.risk import equal_risk, smooth_risk, years

from .measure import real_data

study = load_study(real_data("san-francisco"))
chosen = study.select(offence="Residential burglary", period=2010)
later = fit_rates(chosen.during(2011), "raw").counts
rows = {}
for method, options in [("raw", {}), ("eb", {})] + [
    (method, {"nugget": nugget})
    for method in ("centroid", "ata", "atp")
    for nugget in (True, False)
]:
    rates = fit_rates(chosen, method, **options)
    values, expected = (rates.points or rates).values, rates.values * later.exposure / 1000
    deviance = deviances(later.count[expected > 0], expected[expected > 0]).sum()
    rows[f"{method} {options or ''}"] = [
        values.mean(),
        values.var(ddof=1),
        values.min(),
        values.max(),
        deviance,
    ]
columns = ["mean", "variance", "min", "max", "deviance on 2011"]
print("San Francisco, residential burglary, 2010 (a raw rate of zero is left out of the deviance)")
print(pd.DataFrame.from_dict(rows, "index", columns=columns).round(2).to_string())


def scores(method, risk, values, low, high):
    held = (low <= risk) & (risk <= high)
    return {
        "method": method,
        "squared error": np.mean((values - risk) ** 2),
        "held": held.mean(),
        "in the riskiest tenth": held[risk > np.quantile(risk, 0.9)].mean(),
        "in the highest estimates": held[values > np.quantile(values, 0.9)].mean(),
        "median width": np.median(high - low),
    }


rng, records = np.random.default_rng(0), []
for _ in range(100):
    fine, risk = smooth_risk(study, rng)
    simulated = with_counts(study, rng.poisson(risk * study.areas.exposure / 1000)).select()
    for method in ("raw", "eb", "centroid", "atp"):
        rates = fit_rates(simulated, method)
        records.append(scores(method.replace("atp", "ata"), risk, rates.values, *rates.interval()))
    values, reach = rates.points.values, 1.96 * rates.errors(at_points=True)
    records.append(scores("atp, points", fine, values, values - reach, values + reach))
print("\n100 synthetic risk surfaces on the same tracts; coverage of 95% intervals")
print(pd.DataFrame(records).groupby("method", sort=False).mean().round(3).to_string())

runs = years(study, [equal_risk(study, 3500)] * 200)
print("\n200 synthetic years of equal risk on the same tracts; maps with a cluster or an outlier")
print(f"standardised {np.mean([find_clusters(year).has_findings for year in runs]):.1%}")
print(f"raw {np.mean([find_clusters(fit_rates(year, 'raw')).has_findings for year in runs]):.1%}")
