"""Kriging against the thesis's Table 3, against the next year, and against simulated risk."""

import numpy as np
import pandas as pd

from crimescape.data import load_study
from crimescape.models import fit_rates
from crimescape.models.areal.glm import deviances
from crimescape.models.areal.support import point_support
from support.areas import smooth_field, with_counts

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

rng, support = np.random.default_rng(0), point_support(study, np.arange(194))
records = []
for _ in range(100):
    fine = 9 * np.exp(0.5 * smooth_field(rng, np.column_stack([support.x, support.y]), 3000))
    risk = support.means(fine)
    simulated = with_counts(study, rng.poisson(risk * study.areas.exposure / 1000)).select()
    for method in ("raw", "eb", "centroid", "atp"):
        rates = fit_rates(simulated, method)
        low, high = rates.interval()
        covered = (low <= risk) & (risk <= high)
        record = {
            "method": method.replace("atp", "ata"),
            "squared error": np.mean((rates.values - risk) ** 2),
        }
        records.append(
            {
                **record,
                "covered": covered.mean(),
                "covered, top tenth": covered[risk > np.quantile(risk, 0.9)].mean(),
            }
        )
    misses = rates.points.values - fine
    within = np.abs(misses) < 1.96 * rates.errors(at_points=True)
    records.append(
        {"method": "atp, points", "squared error": np.mean(misses**2), "covered": within.mean()}
    )
print("\n100 synthetic risk surfaces on the same tracts; coverage of 95% intervals")
print(pd.DataFrame(records).groupby("method", sort=False).mean().round(3).to_string())
