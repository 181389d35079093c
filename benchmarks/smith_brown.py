"""Smith and Brown's (2007) comparison of three models, on San Francisco in place of Richmond."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats

from crimescape.data import Period, load_study
from crimescape.models import evaluate
from support.claims import comparisons, seeded
from support.worlds import DAY, EVERY_HABIT, synthetic

from ._markdown import print_markdown
from .measure import real_data

CELL = 160  # about as many cells as their 4,895
TRAIN, TEST, SPLITS = 425, 212, 20
QUARTER, YEAR_ON = "2010-07..2010-09", "2011-07..2011-09"
MODELS = ("kde", "choice", "hierarchy")
THEIR_KERNEL = {"bandwidth": 4800, "edge_correction": False}
# The paper prints these with the opposite signs, which its one-sided p-values contradict.
TABLE_3 = {("choice", "kde"): 9.71, ("hierarchy", "kde"): 10.74, ("hierarchy", "choice"): -0.38}


def random_split(selection, rng):
    """As many of one quarter's incidents as the paper's. Those for the test move a year on."""
    rows = rng.choice(selection.during(QUARTER).rows, TRAIN + TEST, replace=False)
    incidents = replace(selection.incidents.take(rows), end=None, reported=None)
    later = 365 * DAY * (np.arange(len(rows)) >= TRAIN)
    return replace(selection.study, incidents=replace(incidents, time=incidents.time + later))


def scipy_t(result, first, second):
    counts = result.observed[result.scored].astype(int)
    ranks = (stats.rankdata(result.fits[name].values[result.scored]) for name in (first, second))
    return stats.ttest_rel(*(np.repeat(each, counts) for each in ranks)).statistic


def models_table(result):
    rows = []
    for name in MODELS:
        fit, quartiles = result.fits[name], result.curves[name].site_percentiles[1:4]
        row = {
            "Model": f"`{name}`",
            "Mean percentile": result.scores[name]["percentile"],
            "Quartiles": ", ".join(f"{each:.2f}" for each in quartiles),
            "Bandwidth (m)": f"{fit.parameters['bandwidth']:.0f}" if name != "choice" else "",
            "Terms (classical t)": "",
            "AIC, BIC": "",
        }
        if name != "kde":
            terms = fit.detail.table()
            row["Terms (classical t)"] = "; ".join(
                f"{each.term} {each.estimate:.2f} ({each.estimate / each.classical_se:.1f})"
                for each in terms.itertuples()
            )
            row["AIC, BIC"] = f"{fit.detail.aic:,.0f}, {fit.detail.bic:,.0f}"
        rows.append(row)
    candidates = len(result.fits["choice"].detail.labels)
    print_markdown(
        f"Tables 1 and 2, and Figure 6: the first split, with {candidates} candidate predictors on "
        f"{result.scored.sum():,} cells",
        rows,
    )


def pairs_table(title, results):
    rows = []
    for (first, second), theirs in TABLE_3.items():
        gaps = [result.compare(first, second, "percentile") for result in results]
        ours = [result.paired_t(first, second).t for result in results]
        oracle = [scipy_t(result, first, second) for result in results]
        curves = [r.curves[first].hit_rate - r.curves[second].hit_rate for r in results]
        lead, low, high = 100 * np.mean([(gap.value, gap.low, gap.high) for gap in gaps], axis=0)
        ahead, behind = sum(gap.low > 0 for gap in gaps), sum(gap.high < 0 for gap in gaps)
        rows.append(
            {
                "Pair": f"`{first}` less `{second}`",
                "Paper's t": theirs,
                "Our t": np.mean(ours),
                "SciPy's t": np.mean(oracle),
                "Lead (95%)": f"{lead:+.1f} ({low:+.1f} to {high:+.1f})".replace("-", "−"),
                "Clearly ahead, behind": f"{ahead}, {behind}",
                "Curve never below": sum(gap.min() > -1e-9 for gap in curves),
            }
        )
    print_markdown(title, rows, ".2f")


def replication(selection):
    studies = [random_split(selection, rng).select() for rng in seeded(SPLITS)]
    split = {"train": QUARTER, "test": YEAR_ON, "cell": CELL}
    results = [evaluate(each, MODELS, **split) for each in studies]
    models_table(results[0])
    sizes = {name: [each.fits[name].parameters["size"] for each in results] for name in MODELS[1:]}
    print_markdown(
        f"Figure 2: predictors chosen, over {SPLITS} splits",
        [
            {"Model": f"`{name}`", "Fewest": min(own), "Median": np.median(own), "Most": max(own)}
            for name, own in sizes.items()
        ],
        "g",
    )
    pairs_table(f"Table 3 and Figure 7: the mean of {SPLITS} splits of {TRAIN} and {TEST}", results)
    wide = {"kde": THEIR_KERNEL, "choice": {}, "hierarchy": {"bandwidth": 4800}}
    pairs_table(
        "The same, with the paper's bandwidth of 4.8 km",
        [evaluate(each, wide, **split) for each in studies],
    )
    whole = evaluate(selection, MODELS, train=2010, test=2011, cell=CELL)
    pairs_table("All of 2010, tested on 2011", [whole])


def quarters(selection, first_year, years):
    """One pair of maps, tested on each later quarter against their lead over all of them."""

    def tested(start, months):
        start += 12 * (first_year + 1)
        test = Period.of_months(start, start + months - 1)
        return evaluate(
            selection, {"kde": {"bandwidth": 600}}, train=first_year, test=test, cell=CELL
        )

    truth = tested(0, 12 * years).paired_t("kde", "counts").value
    return [
        comparisons.found(tested(start, 3), "kde", "counts", truth)
        for start in range(0, 12 * years, 3)
    ]


def false_findings(study):
    worlds = {
        f"Synthetic: {name}": comparisons.trials(habits, 200)
        for name, habits in comparisons.WORLDS.items()
    }
    snapped = replace(EVERY_HABIT, daily=7, days=4100)
    worlds["Synthetic: neighbourhoods, every habit, snapped"] = pd.DataFrame(
        said for rng in seeded(5) for said in quarters(synthetic(rng, snapped).select(), 2021, 10)
    )
    for offence in ("Residential burglary", "ROBBERY", "DRUG/NARCOTIC"):
        said = quarters(study.select(offence=offence), 2007, 6)
        worlds[f"San Francisco: {offence.lower()}"] = pd.DataFrame(said)
    rows = [
        {
            "Incidents": name,
            "Quarters": len(said),
            "Paired t": said["paired t"].mean(),
            "The product's interval": said["interval"].mean(),
        }
        for name, said in worlds.items()
    ]
    print_markdown(
        "How often a 95% interval misses the true lead, which is none on even crime, and otherwise "
        "that of all the quarters. Real leads also drift.",
        rows,
        ".1%",
    )


if __name__ == "__main__":
    francisco = load_study(real_data("san-francisco"))
    replication(francisco.select(offence="Residential burglary"))
    false_findings(francisco)
