"""Charts and tables that explain a profile, and that test profiles on solved series."""

from functools import partial

import numpy as np
import pandas as pd

from crimescape.data.basics.arrays import Floats
from crimescape.data.basics.cautions import Caution, HowMade, Topic
from crimescape.data.basics.units import format_distance, format_number
from crimescape.data.records.series import in_crs
from crimescape.models import Profile
from crimescape.models.profiling import ProfileEvaluation
from crimescape.models.profiling.travel import TripFit

from .axes import distance_axis
from .formats import PERCENT, WHOLE, written_as
from .kinds import Axis, Band, Boxes, Chart, Column, Dots, Line, Points, Table
from .profiles import describe_trip, format_km2, format_people, profile_small_print

_TWO_FIGURES = partial(format_number, figures=2)
_ON_THE_LIST = Caution(
    Topic.ASSUMPTION,
    "Shares assume that the anchor is on the list, and inside the search region. If it is not, "
    "some address still comes first.",
)


def travel_chart(profile: Profile) -> Chart | None:
    if not profile.model or profile.travel is None or len(profile.travel) == 1:
        return None
    prior, posterior = profile.model.travel, profile.travel
    x = np.log10(prior.alphas)
    return Chart(
        title="How far the offender travels",
        notes=(describe_trip(profile), HowMade(f"The prior is {prior.source}.")),
        **profile_small_print(profile),
        data=lambda: profile.naming_prior(
            pd.DataFrame({"alpha": prior.alphas, "prior": prior.mass, "posterior": posterior})
        ),
        x=distance_axis("Mean trip", prior.edges[0], prior.edges[-1]),
        y=Axis("Chance of each step (%)"),
        marks=(
            Line(x, 100 * prior.mass, "Before these crimes", "muted"),
            Band(x, np.zeros(len(x)), 100 * posterior),
            Line(x, 100 * posterior, "After them"),
        ),
    )


def trips_chart(fit: TripFit) -> Chart:
    """Solved trips, four bins to a bar, under the curve that the learned prior implies."""
    edges = fit.edges[::4] / 1000
    seen, fitted = (100 * shares.reshape(-1, 4).sum(axis=1) for shares in (fit.trips, fit.fitted))
    bars = np.column_stack([edges[:-1], np.zeros(len(seen)), edges[1:], seen])
    note = HowMade("The prior on travel is the mix of offenders that best explains these trips.")
    columns = {"metres": fit.edges[1:], "trips": fit.trips, "fitted": fit.fitted}
    return Chart(
        title="Solved trips",
        notes=(note,),
        data=lambda: pd.DataFrame(columns),
        x=Axis("Trip length (km)"),
        y=Axis("Trips (%)"),
        marks=(
            Boxes(bars, name="Observed", colour="faint"),
            Line((edges[:-1] + edges[1:]) / 2, fitted, "Fitted"),
        ),
    )


def l_curve(fit: TripFit) -> Chart:
    x, y = np.log10(fit.residual_norms), np.log10(fit.solution_norms)
    corner = slice(fit.corner, fit.corner + 1)
    return Chart(
        title="How the solved trips were smoothed",
        notes=("The corner of this L balances fitting the trips against fitting their noise.",),
        data=lambda: pd.DataFrame(
            {"penalty": fit.penalties, "misfit": fit.residual_norms, "size": fit.solution_norms}
        ),
        x=Axis("Misfit (log)"),
        y=Axis("Size of the solution (log)"),
        marks=(Line(x, y), Dots(x[corner], y[corner], name="Chosen", colour=1, size=10)),
    )


def search_area_table(profile: Profile) -> Table:
    areas = profile.search_areas()
    columns = [
        Column("Chance", areas.probability, written_as(".0%")),
        Column("km²", areas.km2, format_number),
        Column("Of the region", areas.region_share, PERCENT),
    ]
    if areas.people.notna().all():
        columns.append(Column("People", areas.people, format_people))
    return Table(
        title="Search areas",
        notes=(f"The search region is {format_km2(profile.region_km2)}.",),
        **profile_small_print(profile),
        data=lambda: areas,
        columns=tuple(columns),
    )


def influence_table(profile: Profile, influence: pd.DataFrame) -> Table:
    columns = [
        Column("Crime", influence.crime),
        Column("Best guess moves (m)", influence.peak_shift, WHOLE),
    ]
    if profile.model:
        columns.append(Column("Probability moves", influence.probability_moved, PERCENT))
    return Table(
        title="If one crime were not linked",
        notes=(
            "This shows which links the map rests on, not which are wrong: a crime that is "
            "rightly linked can move it far.",
        ),
        **profile_small_print(profile),
        data=lambda: profile.naming_prior(influence),
        columns=tuple(columns),
        extents=_around(profile, influence),
    )


def candidate_table(profile: Profile, ranked: pd.DataFrame) -> Table:
    columns = [Column("#", ranked["rank"]), Column.of_text("Address", ranked.label)]
    if profile.model:
        columns.append(Column("Share of the list", ranked.share, PERCENT))
    columns.append(Column("Region searched first", ranked.searched, PERCENT))
    columns.append(Column("km²", ranked.searched_km2, _TWO_FIGURES))
    notes = ["An order in which to check addresses, and no evidence against anyone."]
    small_print = profile_small_print(profile)
    if profile.model:
        notes.append(
            HowMade("The order ignores the anchor prior, so it can differ from the map's.")
        )
        small_print["warnings"] = (_ON_THE_LIST, *profile.warnings)
    if ranked.searched.isna().any():
        notes.append("A dash marks an address outside the search region.")
    return Table(
        title="Candidate addresses",
        reveals="It lists candidate addresses.",
        notes=tuple(notes),
        **small_print,
        data=lambda: ranked,
        columns=tuple(columns),
        extents=_around(profile, ranked),
    )


def candidate_points(profile: Profile, ranked: pd.DataFrame) -> Points:
    x, y = _places(profile, ranked).T
    labels = tuple(
        f"Candidate {rank}: {label}"
        for rank, label in zip(ranked["rank"], ranked.label, strict=True)
    )
    reveals = "candidate addresses"
    return Points("candidate", x, y, labels, colour=3, marker="triangle", size=10, reveals=reveals)


def solved_table(result: ProfileEvaluation) -> Table:
    table = result.table()
    errors = [f"± {PERCENT(error)}" if np.isfinite(error) else "" for error in table.hit_score_se]
    columns = [
        Column.of_text("Method", table.label),
        Column("Mean hit score", table.mean_hit_score, PERCENT, errors),
        Column("Mean km²", table.mean_km2, _TWO_FIGURES),
        Column("Median", table.median_hit_score, PERCENT),
        Column("Median km²", table.median_km2, _TWO_FIGURES),
        Column("Median miss", table.median_error, format_distance),
    ]
    for level in (50, 80, 95):
        if (held := table.get(f"coverage_{level}")) is not None:
            columns.append(Column(f"In {level}% area", held, written_as(".0%")))
    if table.behind.any():
        columns.append(Column.of_text("Clearly behind", np.where(table.behind, "yes", "no")))
    title = f"Track record on {table.series.iloc[0]:,} solved series"
    return Table(
        title=f"{title}: {verdict}" if (verdict := result.verdict()) else title,
        notes=(
            "The hit score is the share of the region searched before the anchor.",
            "Lower is better; ± is one standard error. Rows that are not marked as clearly "
            "behind the first may be in this order by chance.",
        ),
        warnings=result.warnings,
        data=result.table,
        columns=tuple(columns),
    )


def search_cost_chart(result: ProfileEvaluation, methods: list[str]) -> Chart:
    labels = dict(zip(result.cases.method, result.cases.label, strict=True))
    regions = result.cases.region_km2.to_numpy()
    most = result.cases.searched_km2[result.cases.method.isin(methods)].max()
    widest = min(regions.max(), 1.1 * most + regions.min() / 1000)
    steps = np.linspace(0, widest, 50)
    by_chance = 100 * np.minimum(steps[:, None] / regions, 1).mean(axis=1)
    lines = [Line(steps, by_chance, "Chance", "muted", True, 1.2)]
    for colour, method in enumerate(dict.fromkeys(methods)):
        curve = result.search_cost(method)
        x = np.r_[0, np.repeat(curve.searched_km2, 2), widest]
        lines.append(Line(x, np.repeat(np.r_[0, 100 * curve.found], 2), labels[method], colour))
    return Chart(
        title="Search cost",
        warnings=result.warnings,
        data=lambda: result.cases,
        x=Axis("Area searched (km²)", span=(0, widest)),
        y=Axis("Anchors found (%)", span=(0, 102)),
        marks=tuple(lines),
    )


def _places(profile: Profile, table: pd.DataFrame) -> Floats:
    return in_crs(table[["longitude", "latitude"]].to_numpy(dtype=float), profile.grid.crs)


def _around(profile: Profile, table: pd.DataFrame) -> Floats:
    places, reach = _places(profile, table), 25 * profile.grid.cell
    return np.hstack([places - reach, places + reach])
