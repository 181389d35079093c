"""How well each hotspot method forecasts, on the real data."""

from dataclasses import replace

import numpy as np
import pandas as pd

from crimescape.data import load_study
from crimescape.models import HOTSPOT_METHODS, evaluate, sweep
from crimescape.models.hotspots.predictors import predictor_labels

from .measure import real_data

SCORES = ["pai", "pei", "log_score", "log_likelihood", "rmse"]


def print_table(title, table):
    print(f"\n{title}\n{pd.DataFrame(table).round(3).to_string(index=False)}", flush=True)


def hindsight(selection, **split):
    """Gaussian KDE's best score of each kind, over 17 bandwidths and both placements."""
    widths = split["cell"] * np.geomspace(0.25, 8, 17)
    fixed = [{"placement": each} for each in ("centre", "exact")]
    return pd.concat(
        sweep(selection, "kde", "bandwidth", widths, fixed=each, **split) for each in fixed
    )[["pei", "log_score"]].max()


def leaderboard(title, selection, **split):
    table = evaluate(selection, list(HOTSPOT_METHODS), **split).table()
    print_table(title, table[["method", "hit_rate", *SCORES]])
    covariates_cost(selection, **split)
    print("Best KDE in hindsight:", hindsight(selection, **split).round(3).to_dict())


def covariates_cost(selection, **split):
    """What the default forecast gives up by leaving out the areas' covariates."""
    every = {"blend": {"predictors": list(predictor_labels(selection.study))}}
    table = evaluate(selection, every, **split).table().head(1)
    print_table("  The blend with every covariate", table[["method", "hit_rate", *SCORES]])


def bare_files(study):
    """No predictors and several years, on selections that played no part in the blend's design."""
    bare, rows = replace(study, areas=None, support=None, features={}), []
    for train, test, cell in (
        ("2007..2009", 2010, 150),
        ("2008..2012", 2013, 250),
        ("2011..2012", "2013-01..2013-03", 200),
    ):
        for offence in (None, "Residential burglary"):
            selection, split = (
                bare.select(offence=offence),
                {"train": train, "test": test, "cell": cell},
            )
            gaps = pd.Series(evaluate(selection, "blend", **split).scores["blend"]) - hindsight(
                selection, **split
            )
            rows.append(split | {"offence": offence or "all"} | gaps.dropna().to_dict())
    print_table("Blend less the best KDE in hindsight, with no predictors", rows)


london = load_study(real_data("london")).select()
francisco = load_study(real_data("san-francisco")).select(offence="Residential burglary")
leaderboard("London, 2015 to 2016, 400 m", london, train=2015, test=2016, cell=400)
leaderboard(
    "San Francisco residential, 2010 to 2011, 100 m", francisco, train=2010, test=2011, cell=100
)
bare_files(francisco.study)
