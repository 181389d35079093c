"""O'Leary's (2009) Baltimore County series, and the recovery of a travel prior from trips."""

import numpy as np
import pyogrio
import shapely
from scipy import stats
from scipy.optimize import nnls

from crimescape.data import load_study, read_series
from crimescape.data.spec import Source
from crimescape.models import fit_profile
from crimescape.models.profiling.decay import DECAYS
from crimescape.models.profiling.travel import fit_trips

from ._markdown import print_markdown
from .measure import real_data

GROUPS = ("white", "black", "asian", "hispanic")
TRIPS, RUNS = 751, 20  # as many as the report's solved robberies
TABLE_3_1 = {
    "Pseudoinverse": -5_896_180.0,
    "Tikhonov": 0.970644,
    "Non-negative": 1.074468,
    "Non-negative Tikhonov, the product's": 0.973170,
}


def search_areas(folder):
    study = load_study(folder)
    (series,) = read_series(Source(path=folder / "oleary-series.txt")).values()
    counties = pyogrio.read_dataframe(folder / "baltimore.gpkg", layer="counties").to_crs(study.crs)
    city = counties.geometry[counties.county_fips.str.endswith("510")].item()
    hull = shapely.multipoints(series.points(study.crs)).convex_hull

    def fit(method="bayes", **more):
        return fit_profile(series, study.select(), method, **more)

    def row(name, profile):
        grid, peak = profile.grid, shapely.Point(profile.point)
        areas = profile.search_areas().km2
        in_city, in_hull = (
            profile.values @ shapely.contains_xy(shape, grid.x, grid.y) for shape in (city, hull)
        )
        return {
            "Profile": name,
            "50% area (km²)": areas[0],
            "80% area": areas[1],
            "Chance in the city": f"{in_city:.0%}",
            "Among the crimes": f"{in_hull:.0%}",
            "Best guess, km beyond them": hull.distance(peak) / 1000,
            "It is in": "the city" if city.contains(peak) else "the county",
        }

    report = fit()
    profiles = {
        "`bayes`, flat targets and prior": fit(targets="flat", prior="flat", region="boundary"),
        "With the population": fit(targets="flat", region="boundary"),
        "With the county's targets": fit(prior="flat"),
        "With both, as in the report": report,
        "`robust`, with both": fit("robust"),
    }
    print_markdown("Figure 4.6", [row(*each) for each in profiles.items()], ".1f")
    rows = []
    for group in GROUPS:
        profile = fit(population=group)
        moved = np.abs(profile.values - report.values).sum() / 2
        rows.append(row(f"`--population {group}`", profile) | {"Chance moved": f"{moved:.0%}"})
    print_markdown("Figure 4.7", rows, ".1f")


def travel_prior():
    """The report's trips are not public. These offenders' mean trips are log-normal about 2 km."""
    rng, truth, totals, gaps = np.random.default_rng(0), stats.lognorm(0.6, scale=2000), [], []
    for _ in range(RUNS):
        trips = rng.rayleigh(truth.rvs(TRIPS, random_state=rng) * np.sqrt(2 / np.pi))
        fit = fit_trips(trips, "normal")
        middles = (fit.edges[:-1] + fit.edges[1:]) / 2
        design = np.diff(DECAYS["normal"].within(fit.edges[:, None], middles), axis=0)
        ridge = design.T @ design + fit.penalties[fit.corner] ** 2 * np.eye(len(middles))
        masses = (
            np.linalg.pinv(design) @ fit.trips,
            np.linalg.solve(ridge, design.T @ fit.trips),
            nnls(design, fit.trips, maxiter=100_000)[0],
            fit.mass,
        )
        totals.append([mass.sum() for mass in masses])
        gaps.append([np.abs(mass.cumsum() - truth.cdf(fit.edges[1:])).max() for mass in masses])
    rows = [
        {"Solution": name, "Report's total": theirs, "Ours": total, "Worst gap from the truth": gap}
        for (name, theirs), total, gap in zip(
            TABLE_3_1.items(), np.median(totals, axis=0), np.median(gaps, axis=0), strict=True
        )
    ]
    print_markdown(
        f"Table 3.1: the prior's total, which should be 1; the median of {RUNS} sets of {TRIPS} "
        "synthetic trips. The gap is between cumulative distributions.",
        rows,
        ".3g",
    )


if __name__ == "__main__":
    search_areas(real_data("series"))
    travel_prior()
