"""Rates and clusters, on San Francisco's tracts and London's LSOAs with their real exposures."""

import numpy as np

from crimescape.data import load_study
from crimescape.models import find_clusters, fit_rates
from crimescape.models.areal.evidence import Likeness
from support.claims import Rate, Row, seeded
from support.risk import equal_risk, moved, patch, smooth_risk, years

RUNS = {"repeated": 0.4, "breeding": 0.4}  # repeated rows and near repeats together


def equal(study, incidents, runs, **habits):
    return years(study, [equal_risk(study, incidents)] * runs, **habits)


def patched(study, incidents, runs, size, factor, **habits):
    """Pairs of a patch of areas, and a year in which its risk is so many times the rest's."""
    patches = [patch(study, rng, size) for rng in seeded(runs)]
    risks = [equal_risk(study, incidents) * np.where(each, factor, 1) for each in patches]
    return list(zip(patches, years(study, risks, **habits), strict=True))


def spiked(study, incidents, runs, factor):
    """Pairs of one area of ordinary size, and a year in which its risk is multiplied."""
    exposure = study.areas.exposure
    ordinary = np.flatnonzero(exposure >= np.quantile(exposure, 0.25))
    areas = [rng.choice(ordinary) for rng in seeded(runs)]
    each = np.arange(len(exposure))
    risks = [equal_risk(study, incidents) * np.where(each == area, factor, 1) for area in areas]
    return list(zip(areas, years(study, risks), strict=True))


def smooth(study, runs, **habits):
    """Pairs of each area's risk, and a year drawn from it."""
    risks = [smooth_risk(study, rng)[1] for rng in seeded(runs)]
    return list(zip(risks, years(study, risks, **habits), strict=True))


def holed(study, runs):
    """Pairs of an area, and a year with four times the risk around it and half the risk in it."""
    neighbours = find_clusters(study.select()).weights
    areas = [rng.choice(np.flatnonzero(study.areas.exposure > 1000)) for rng in seeded(runs)]
    risks = [equal_risk(study, 3500) * (1 + 3 * neighbours[[area]].toarray()[0]) for area in areas]
    for area, risk in zip(areas, risks, strict=True):
        risk[area] /= 2
    return list(zip(areas, years(study, risks), strict=True))


def finds(pairs, kind, method=None):
    """For each run, whether some area of the patch is in that class."""
    for inside, year in pairs:
        found = find_clusters(fit_rates(year, method) if method else year)
        yield np.any(found.cluster[inside] == kind)


def wrong_side(pairs, kinds):
    """For each run, the share of the areas in these classes whose true risk belies the class."""
    for risk, year in pairs:
        found = find_clusters(year)
        exposure, links = year.study.areas.exposure, found.weights
        overall = np.average(risk, weights=exposure)
        around = links @ (risk * exposure) / (links @ exposure)
        belied = {
            "HH": risk < overall,
            "LL": risk > overall,
            "HL": risk < around,
            "LH": risk > around,
        }
        wrong = sum((belied[kind] & (found.cluster == kind)).sum() for kind in kinds)
        yield wrong / max(np.isin(found.cluster, kinds).sum(), 1)


def misses(pairs, method):
    """For each run, the share of the truly riskiest tenth that the 95% intervals miss."""
    for risk, year in pairs:
        low, high = fit_rates(year, method).interval()
        yield ((risk < low) | (risk > high))[risk > np.quantile(risk, 0.9)].mean()


def width(pairs, method):
    """Of the 95% intervals, as a share of the raw rates'."""
    own, raw = (
        np.median([np.ptp(fit_rates(year, each).interval(), axis=0) for _, year in pairs])
        for each in (method, "raw")
    )
    return own / raw


def cluster_rows(francisco, london, nothing):
    tested = {
        world: [(found.has_findings, found.likeness) for found in map(find_clusters, runs)]
        for world, runs in nothing.items()
    }
    doubled, varied = patched(francisco, 3500, 60, 12, 2), smooth(francisco, 60)
    yield Row(
        "Any cluster or outlier, by default",
        tuple(Rate.of(world, (each for each, _ in runs)) for world, runs in tested.items()),
        (
            Rate.of("12 tracts at twice the risk", finds(doubled, "HH")),
            Rate.of(
                "the same, with runs", finds(patched(francisco, 3500, 60, 12, 2, **RUNS), "HH")
            ),
            Rate.of("12 at a third", finds(patched(francisco, 3500, 60, 12, 1 / 3), "LL")),
            Rate.of("20 LSOAs at twice", finds(patched(london, 70_000, 20, 20, 2), "HH")),
        ),
    )
    yield Row(
        "An area's colour: high or low cluster",
        (
            Rate.of(
                "smooth risk; share on the wrong side of the overall rate",
                wrong_side(varied, ("HH", "LL")),
            ),
        ),
        (
            Rate.of(
                "smooth risk; maps with any",
                (find_clusters(year).has_findings for _, year in varied),
            ),
        ),
    )
    yield Row(
        "An area's colour: outlier",
        (
            Rate.of(
                "smooth risk; share on the wrong side of their neighbours",
                wrong_side(varied, ("HL", "LH")),
            ),
        ),
        (Rate.of("a safe tract among risky ones", finds(holed(francisco, 60), "LH")),),
    )
    said = (Likeness.ALIKE, Likeness.UNLIKE)
    yield Row(
        '"Neighbours are more alike", or "differ more", than chance',
        tuple(Rate.of(world, (each in said for _, each in runs)) for world, runs in tested.items()),
        tuple(
            Rate.of(world, (find_clusters(year).likeness is Likeness.ALIKE for _, year in pairs))
            for world, pairs in (("smooth risk", varied), ("12 tracts at twice the risk", doubled))
        ),
    )
    runs = nothing["tracts, with runs"]
    yield Row(
        "Any cluster of smoothed rates",
        tuple(
            Rate.of(
                f"`{method}`; tracts, with runs",
                (find_clusters(fit_rates(year, method)).has_findings for year in runs),
            )
            for method in ("eb", "ata")
        ),
        (Rate.of("`ata`; 12 tracts at twice the risk", finds(doubled, "HH", "ata")),),
    )


def rate_rows(francisco, nothing):
    # Where a whole year's rows at a spot move together, the areas' risks do differ.
    nothing = {world: runs for world, runs in nothing.items() if "year" not in world}
    fitted = {
        world: [
            (rates.highest, rates.stands_out.any())
            for rates in (fit_rates(year, "eb") for year in runs)
        ]
        for world, runs in nothing.items()
    }
    tripled = spiked(francisco, 3500, 60, 3)
    yield Row(
        '"The highest estimated risk is in …"',
        tuple(
            Rate.of(world, (each is not None for each, _ in runs)) for world, runs in fitted.items()
        ),
        (
            Rate.of(
                "one tract at three times the risk is named",
                (fit_rates(year).highest == area for area, year in tripled),
            ),
        ),
    )
    yield Row(
        "A rate map with no caution that its order may be chance",
        tuple(Rate.of(world, (each for _, each in runs)) for world, runs in fitted.items()),
        (
            Rate.of(
                "one tract at three times the risk",
                (fit_rates(year).stands_out.any() for _, year in tripled),
            ),
        ),
    )
    real = fit_rates(francisco.select(offence="Residential burglary"), "raw").values / 7
    worlds = {
        "smooth risk": smooth(francisco, 60),
        "the same, with runs": smooth(francisco, 60, **RUNS),
        "the real rates of seven years as the risk": [
            (real, year) for year in years(francisco, [real] * 60)
        ],
    }
    for method in ("ata", "eb"):
        yield Row(
            f"The 95% intervals of `{method}`, in the riskiest tenth",
            tuple(Rate.of(world, misses(pairs, method)) for world, pairs in worlds.items()),
            (f"{width(worlds['smooth risk'], method):.0%} as wide as the raw rates'",),
        )
    fits = {
        world: [(risk, fit_rates(year)) for risk, year in pairs] for world, pairs in worlds.items()
    }
    yield Row(
        '"The true risk is usually within two standard errors"',
        tuple(
            Rate.of(world, (_beyond_two_errors(*pair) for pair in pairs))
            for world, pairs in fits.items()
        ),
        ("As the intervals",),
    )
    yield Row(
        "A chance of 95% or more that the risk is above 1.5 times the overall rate",
        (
            Rate.of(
                "tracts, with runs; maps with any",
                (_is_sure(fit_rates(year)).any() for year in nothing["tracts, with runs"]),
            ),
            Rate.of(
                "smooth risk; share that are below",
                (
                    (risk < 1.5 * rates.overall)[_is_sure(rates)].sum()
                    / max(_is_sure(rates).sum(), 1)
                    for risk, rates in fits["smooth risk"]
                ),
            ),
        ),
        (
            Rate.of(
                "one tract at three times the risk",
                (_is_sure(fit_rates(year))[area] for area, year in tripled),
            ),
        ),
    )


def _beyond_two_errors(risk, rates):
    return (np.abs(risk - rates.values) > 2 * rates.errors()).mean()


def _is_sure(rates):
    return (rates.exceedance(1.5 * rates.overall) >= 0.95) & ~rates.set_apart


def rows(data):
    francisco, london = load_study(data / "san-francisco"), load_study(data / "london")
    burglary = francisco.select(offence="Residential burglary", period=2010)
    nothing = {
        "equal risk in San Francisco's tracts": equal(francisco, 3500, 200),
        "tracts, with runs": equal(francisco, 3500, 200, **RUNS),
        "tracts, 60 incidents": equal(francisco, 60, 100),
        "real burglaries, each spot's month moved at random": moved(burglary, 100, 31),
        "each spot's year moved": moved(burglary, 100, 366),
        "equal risk in London's LSOAs, with runs": equal(london, 30_000, 60, **RUNS),
        "LSOAs, 300 incidents": equal(london, 300, 40),
    }
    yield from cluster_rows(francisco, london, nothing)
    yield from rate_rows(francisco, nothing)
