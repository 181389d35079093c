"""Maps and sentences of a geographic profile."""

from dataclasses import replace

import numpy as np

from crimescape.data import Grid, Series, Study
from crimescape.data.basics.arrays import Array, Floats
from crimescape.data.basics.cautions import HowMade
from crimescape.data.basics.labels import capitalised
from crimescape.data.basics.units import count_of, format_distance, format_number
from crimescape.data.records.series import in_crs
from crimescape.models import Profile
from crimescape.models.names.search import place_name_at
from crimescape.models.profiling.insight import NextOffence
from crimescape.models.profiling.result import ASSUMPTION
from crimescape.models.profiling.surfaces import Surface

from .base_layers import bare_study
from .colours import Scheme
from .kinds import Cells, Figure, Map, Outline, Points, SmallPrint
from .legends import Legend, by_quantiles
from .provenance import how_made, provenance

_NUMBERED = 30  # crimes; more numbers than this would hide the map
_CHANCES = (0.99, 0.95, 0.8, 0.5, 0.25)
_NEXT_CHANCES = (0.95, 0.8, 0.5, 0.25, 0.1)
_SEARCHED = (0.2, 0.1, 0.05, 0.02, 0.01)
_BY_CHANCE = "smallest area with this chance"
_BEST_GUESS = "The best guess is only where the search starts: the anchor is seldom there."
_OF_CHANCES = "These are odds for planning a search, and not evidence about anyone."
_OF_SCORES = "This method orders places. It gives no odds, and its starting point is not evidence."


def study_of(profile: Profile) -> Study:
    return profile.scene.study or bare_study(profile.grid, profile.series.name)


def profile_small_print(profile: Profile) -> SmallPrint:
    series = _series_words(profile)
    record = provenance(study_of(profile), series, profile.method, profile.parameters)
    if profile.model:
        record["anchor_prior"] = profile.model.prior.source
    return SmallPrint(warnings=profile.warnings, about={**record, "caution": ASSUMPTION})


def _series_words(profile: Profile) -> str:
    return f"{profile.series.name}, {count_of(len(profile.series), 'crime')}"


def crime_points(series: Series, crs: str) -> Points:
    x, y = series.points(crs).T
    numbers: dict[tuple[float, float], list[str]] = {}
    for number, site in enumerate(series.sites, 1):
        numbers.setdefault(site, []).append(str(number))
    labels = tuple(f"Crime {number + 1}" for number in range(len(x)))
    captions: tuple[str, ...] = ()
    if len(x) <= _NUMBERED:
        captions = tuple(",".join(numbers[site]) for site in series.sites)
    size = 9 if captions else 6
    return Points(
        "crime", x, y, labels, captions, "accent", size=size, movable=True, reveals="crime sites"
    )


def peak_place(profile: Profile) -> str:
    """The name of the place where the search starts. It is blank where nothing names it."""
    if not (study := profile.scene.study):
        return ""
    (x, y), *_ = in_crs(np.array([profile.peak]), study.crs)
    return place_name_at(study, x, y)


def profile_headline(profile: Profile) -> Figure:
    if profile.model and profile.attainable < 0.8:
        finding = (
            f"even the whole region of {format_km2(profile.region_km2)} has a chance under 80%"
        )
    elif profile.model:
        half, most, _ = profile.search_areas().itertuples()
        people = f" (about {format_people(most.people)} people)" if np.isfinite(most.people) else ""
        finding = (
            f"the model gives even odds that the anchor is in the likeliest "
            f"{format_km2(half.km2)}, and 80% in {format_km2(most.km2)}{people}"
        )
    else:
        longitude, latitude = profile.peak
        finding = f"{profile.label} starts at latitude {latitude:.4f}, longitude {longitude:.4f}"
    figure = Figure(
        title=f"{_series_words(profile)}: {finding}.",
        notes=(_OF_CHANCES if profile.model else _OF_SCORES,),
        warnings=profile.warnings,
        reveals="" if profile.model else "It gives the coordinates of a likely anchor.",
    )
    if not (place := peak_place(profile)):
        return figure
    # On a slide, the name of a street would point at those who live on it.
    notes = (f"Where the search starts: {place}. The anchor is seldom just there.", *figure.notes)
    return replace(figure, notes=notes, shareable=lambda _: figure)


def anchor_map(profile: Profile, candidates: Points | None = None, *, named: bool = True) -> Map:
    """With `named`, the title gives the method, as it must beside another's map."""
    grid = profile.grid
    if profile.model:
        # The robust profile's 99% area is most of the region, and no test could bear it out.
        most = min(0.95 if profile.mixture else 1, profile.attainable)
        chances = tuple(chance for chance in _CHANCES if chance <= most)
        legend, classes = _nested(_BY_CHANCE, Scheme.ANCHOR, grid, profile.level, chances)
    else:
        title = "share of the region to search first"
        legend, classes = _nested(title, Scheme.SEARCH_ORDER, grid, profile.searched, _SEARCHED)
    x, y = profile.point[:1], profile.point[1:]
    labels = (f"Best guess: {place}",) if (place := peak_place(profile)) else ()
    points = [Points("best guess", x, y, labels, colour=2, marker="diamond", size=13)]
    if profile.series.anchor:
        x, y = in_crs(np.array([profile.series.anchor]), grid.crs).T
        reveals = "the offender's known anchor"
        points.append(Points("known anchor", x, y, marker="star", size=16, reveals=reveals))
    if candidates:
        points.append(candidates)
    return Map(
        title=f"Likely anchor: {profile.label}" if named else "Likely anchor",
        plain_title="Likely anchor" if named else "",
        notes=(*how_made(profile.label, *profile.notes), _BEST_GUESS),
        **profile_small_print(profile),
        data=profile.table,
        study=study_of(profile),
        layer=Cells(grid, {"value": profile.values}),
        legend=legend,
        classes=classes,
        unit=profile.unit,
        outlines=(Outline("circle", profile.circle.boundary),) if profile.circle else (),
        points=(*points, crime_points(profile.series, grid.crs)),
        is_framed=True,
    )


def next_surface(forecast: NextOffence, study: Study) -> Map:
    grid = forecast.grid
    legend, classes = _nested(_BY_CHANCE, Scheme.NEXT_OFFENCE, grid, forecast.level, _NEXT_CHANCES)
    note = "Where the next crime is likely, if there is one."
    if forecast.beyond >= 0.005:
        note = (
            "Where the next crime is likely, if there is one and it is on the map; the chance "
            f"that it would be off the map is {forecast.beyond:.0%}."
        )
    return Map(
        title="Next offence",
        notes=(note,),
        warnings=forecast.warnings,
        study=study,
        layer=Cells(grid, {"value": forecast.values}),
        legend=legend,
        classes=classes,
        unit="probability per cell",
        is_framed=True,
    )


def next_map(profile: Profile, forecast: NextOffence) -> Map:
    return _of_profile(profile, next_surface(forecast, study_of(profile)), forecast)


def targets_map(profile: Profile) -> Map | None:
    targets = profile.model and profile.model.targets
    return ingredient_map(profile, "Where the targets are", targets) if targets else None


def prior_map(profile: Profile) -> Map | None:
    if not profile.model or profile.parameters["prior"] == "flat":
        return None
    is_homes = profile.parameters["prior"] == "homes"
    title = "Where past offenders lived" if is_homes else "Where people live"
    return ingredient_map(profile, f"{title}: the anchor prior", profile.model.prior)


def ingredient_map(profile: Profile, title: str, surface: Surface) -> Map:
    """Target attractiveness or the anchor prior."""
    note = f"{capitalised(surface.source)}."
    if profile.model and surface is profile.model.targets:
        scheme = Scheme.TARGETS  # the note gives the crimes' period
    else:
        scheme, note = Scheme.BACKGROUND, HowMade(note)
    legend = by_quantiles(surface.unit, surface.values, scheme, (0.2, 0.5, 0.75, 0.9, 0.98))
    layer = Cells(surface.grid, {"value": surface.values})
    figure = Map(title=title, notes=(note,), study=study_of(profile), layer=layer, legend=legend)
    return _of_profile(profile, figure, surface)


def _of_profile(profile: Profile, figure: Map, surface: Surface | NextOffence) -> Map:
    """With the profile's crimes, cautions and record."""
    return replace(
        figure,
        **profile_small_print(profile),
        data=lambda: profile.table(surface.grid, surface.values),
        points=(crime_points(profile.series, surface.grid.crs),),
    )


def _nested(
    title: str, scheme: Scheme, grid: Grid, before: Floats, levels: tuple[float, ...]
) -> tuple[Legend, Array]:
    """Classes of nested areas, from the widest to the narrowest."""
    labels = ["outside"]
    for level in levels:
        labels.append(f"{level:.0%} ({format_km2(grid.area[before < level].sum() / 1e6)})")
    classes = (before[:, None] < np.array(levels)).sum(axis=1).astype(np.int8)
    return Legend(title, tuple(labels), (), scheme, clear_lowest=True), classes


def format_km2(km2: float) -> str:
    return f"{format_number(km2, 2)} km²"


def format_people(people: float) -> str:
    return f"{float(f'{people:.2g}'):,.0f}"


def describe_trip(profile: Profile) -> str:
    low, middle, high = profile.travel_distance or (np.nan,) * 3
    if low == high:
        return f"The mean trip is fixed at {format_distance(middle)}."
    ends = " to ".join(format_distance(float(f"{end:.2g}")) for end in (low, high))
    likely = format_distance(float(f"{middle:.2g}"))
    if len(profile.scene.sites) == 1:
        return f"One site cannot show how far the offender travels; the model allows {ends} (90%)."
    return f"The offender's mean trip is about {likely} (90%: {ends})."
