"""The table of near repeats, and the zones around the last week's incidents."""

from dataclasses import asdict, replace
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd
import shapely

from crimescape.data import Study
from crimescape.data.basics.arrays import Array, Floats, fingerprint
from crimescape.data.basics.cautions import Caveat, HowMade
from crimescape.data.basics.units import (
    count_of,
    format_distance,
    format_km2,
    format_share,
)
from crimescape.data.records.precision import Placing
from crimescape.data.spatial.geometry import snapped
from crimescape.data.spatial.projection import DEGREES, project
from crimescape.models.emerging import Repeats
from crimescape.models.emerging.bands import SAME_PLACE
from crimescape.models.emerging.first_week import FEWEST_DAYS, LEAST_RATIO, WEEK, Finding
from crimescape.models.emerging.naming import own_names
from crimescape.models.emerging.zones import ZoneRecord, Zones

from .formats import written_as
from .kinds import Column, Map, Outline, Shapes, SmallPrint, Table
from .legends import Legend
from .provenance import how_made, provenance
from .sharing import blanked

_METHOD = "Knox test of near repeats"
_LEVEL = 0.05  # of false marks among the marked cells
_COARSE = 200.0  # metres: on a slide, zones are drawn about the middles of such cells
_FILL = "#d55e0059"


def repeats_table(result: Repeats) -> Table:
    """A row for each band of distance, and a column for each band of days."""
    knox, is_marked = result.knox, marked_cells(result)
    ratios = [
        Column(
            title,
            knox.ratio[:, band],
            written_as(".2f"),
            details=[count_of(count, "pair") for count in knox.observed[:-1, band]] + [""],
            suffixes=[" *" if marked else "" for marked in is_marked[:, band]],
        )
        for band, title in enumerate(_day_labels(result.days))
    ]
    table = Table(
        title=repeats_sentence(result),
        notes=_table_notes(result, is_marked),
        figures=repeats_figures(result),
        data=result.table,
        columns=(Column.of_text("Apart", _distance_labels(result)), *ratios),
        **_small_print(result),
    )
    return replace(table, shareable=partial(_table_for_a_slide, table, result))


def repeats_sentence(result: Repeats) -> str:
    week, where = result.first_week, _nearby(result)
    if week.finding == Finding.TOO_SHORT:
        return (
            f"There is too little history to tell whether incidents repeat nearby "
            f"({result.period.label}): it takes {FEWEST_DAYS} days."
        )
    if week.finding == Finding.TOO_FEW:
        return (
            f"There are too few usable pairs of nearby incidents ({result.period.label}) to tell "
            "whether they repeat nearby."
        )
    if week.finding == Finding.NONE:
        return f"No near-repeat pattern is clear enough to patrol by ({result.period.label})."
    decimals = 1 if week.low >= 1.15 else 2
    ratio, low, high = (f"{value:.{decimals}f}" for value in (week.ratio, week.low, week.high))
    if week.may_be_passing:
        return (
            f"For {WEEK} days after an incident, others {where} came at about {ratio} times "
            f"({low} to {high}) the rate of the third and fourth weeks ({result.period.label}). "
            "So few weeks cannot tell near repeats from a passing hot spot."
        )
    return (
        f"For {WEEK} days after an incident, the risk of another {where} is raised: about {ratio} "
        f"times ({low} to {high}) what it is in the third and fourth weeks after "
        f"({result.period.label})."
    )


def repeats_figures(result: Repeats) -> dict[str, object]:
    return {
        "incidents": result.incidents,
        **asdict(result.first_week),
        "days": WEEK,
        "following": result.following,
        "following_by_chance": result.following_by_chance,
    }


def marked_cells(result: Repeats) -> Array:
    """The closed cells that are clearly above chance, by Benjamini and Hochberg's rule."""
    knox = result.knox
    p = np.sort(knox.p[:-1, :-1], axis=None)
    highest = p[p <= _LEVEL * np.arange(1, len(p) + 1) / len(p)].max(initial=0)
    is_marked = (knox.p <= highest) & (knox.ratio >= LEAST_RATIO)
    is_marked[-1], is_marked[:, -1] = False, False
    return np.asarray(is_marked)


def zones_map(result: Repeats, study: Study) -> Map | None:
    """None where no near repeats were found."""
    if not (zones := result.zones):
        return None
    title = f"No zones: no incident is on record for {zones.period.label}"
    notes = (*_record_notes(zones.record), *how_made(_METHOD, *_zone_method(zones)))
    bare = Map(title=title, notes=notes, study=study, **_small_print(result))
    figures = {"radius": zones.radius, "record": zones.record and asdict(zones.record)}
    if not len(zones.points):
        return replace(bare, figures={"zones": 0, **figures})
    ground = _around(zones.points, zones.radius)
    shapes = shapely.get_parts(ground)
    point, zone = shapely.STRtree(shapes).query(shapely.points(zones.points), "intersects")
    zone = zone[np.argsort(point)]
    counts = np.bincount(zone)
    order = np.argsort(-counts, kind="stable")
    shapes, counts, zone = shapes[order], counts[order], np.argsort(order)[zone]
    title = (
        f"Zones within {format_distance(zones.radius)} of the incidents of {zones.period.label}: "
        f"{format_km2(ground.area / 1e6)}"
    )
    bare = replace(bare, title=title, figures={"km2": ground.area / 1e6, **figures})
    names = np.array([f"Zone {rank + 1}" for rank in range(len(shapes))], dtype=object)
    return replace(
        bare,
        figures={"zones": len(shapes), **bare.figures},
        data=partial(_zone_table, result, zones, shapes, zone),
        layer=Shapes(fingerprint(zones.points, zones.radius), shapes, names, counts.astype(float)),
        legend=Legend("", ("near a recent incident",), scheme=(_FILL,)),
        outlines=(Outline("", ground, 1),),
        unit=f"incidents in {zones.period.label}",
        shareable=partial(_map_for_a_slide, bare, zones),
    )


def zone_record_sentence(record: ZoneRecord) -> str:
    held, busiest = (count / record.incidents for count in (record.in_zones, record.in_busiest))
    return (
        f"Drawn each day of {record.period.label}, such zones ({format_km2(record.km2)} on "
        f"average) held {_percent(held)} of the next day's incidents. As much ground at the "
        f"usually busiest places held {_percent(busiest)}."
    )


def _percent(share: float) -> str:
    return f"{share:.1%}" if share < 0.1 else format_share(share)


def _record_notes(record: ZoneRecord | None) -> tuple[str, ...]:
    if not record:
        return (Caveat("There is too little history to test what such zones would have caught."),)
    text = zone_record_sentence(record)
    if record.in_busiest >= record.in_zones:
        text += " So these zones are no substitute for patrolling those places."
    return (Caveat(text),)


def _zone_method(zones: Zones) -> tuple[str, ...]:
    return (
        f"A zone lasts until {WEEK} days after its latest incident. The test uses only what had "
        f"been reported by each day, on cells of {format_distance(zones.radius / 2)}, but its "
        "radius was chosen with all the data. The busiest places are those of up to a year before.",
    )


def _zone_table(result: Repeats, zones: Zones, shapes: Array, zone: Array) -> pd.DataFrame:
    selection, members = result.selection, pd.Series(zone).groupby(zone).indices.values()
    middles = shapely.get_coordinates(shapely.point_on_surface(shapes))
    east, north = project(middles[:, 0], middles[:, 1], selection.study.crs, DEGREES)
    groups = [zones.known_rows[own] for own in members]
    latest = np.array([zones.day[own].max() for own in members]).astype("M8[D]")
    return pd.DataFrame(
        {
            "rank": np.arange(1, len(shapes) + 1),
            "name": own_names(selection.during(zones.period), groups, middles),
            "longitude": east.round(7),
            "latitude": north.round(7),
            "incidents": np.bincount(zone),
            "latest": latest.astype(str),
            "until": (latest + WEEK).astype(str),
        }
    )


def _around(points: Floats, radius: float) -> shapely.Geometry:
    distinct = shapely.points(np.unique(points, axis=0))
    return shapely.union_all(shapely.buffer(distinct, radius, quad_segs=6))


def _map_for_a_slide(bare: Map, zones: Zones, smallest: int) -> Map:
    """A zone's middle may be a victim's home."""
    ground = _around(snapped(zones.points, _COARSE), zones.radius + 0.75 * _COARSE)
    note = Caveat("The zones are moved a little and widened, so that none points to a home.")
    return replace(
        bare,
        title=f"Zones near the incidents of {zones.period.label}",
        notes=(*bare.notes, note),
        figures={},
        outlines=(Outline("near a recent incident", ground, 1),),
        reveals="It shows roughly where single incidents happened.",
    )


def _small_print(result: Repeats) -> SmallPrint:
    selection = result.selection
    about = provenance(selection.study, selection.label, _METHOD, result.parameters)
    return {"warnings": result.warnings, "about": about}


def _same_place(result: Repeats) -> str:
    return "same place" if result.placing == Placing.EXACT else "same map point"


def _nearby(result: Repeats) -> str:
    distance = result.first_week.distance
    if distance <= SAME_PLACE:
        return f"at the {_same_place(result)}"
    along = " by Manhattan distance" if result.parameters["distance"] == "manhattan" else ""
    return f"within {format_distance(distance)}{along}"


def _distance_labels(result: Repeats) -> list[str]:
    edges = result.distances
    first = _same_place(result).capitalize()
    if edges[0] > SAME_PLACE:
        first = f"Under {format_distance(edges[0])}"
    between = [
        f"{format_distance(low)} to {format_distance(high)}" for low, high in pairwise(edges)
    ]
    return [first, *between, f"{format_distance(edges[-1])} or more"]


def _day_labels(edges: tuple[int, ...]) -> list[str]:
    def label(low: int, high: int) -> str:
        if high - low > 1:
            return f"{low}–{high - 1} days"
        return count_of(low, "day") if low else "Same day"

    return [*(label(*band) for band in pairwise((0, *edges))), f"{edges[-1]}+ days"]


def _table_notes(result: Repeats, is_marked: Array) -> tuple[str, ...]:
    week, where = result.first_week, _nearby(result)
    notes: list[str] = []
    if not np.isnan(result.following):
        text = (
            f"{_percent(result.following)} of the incidents came 1 to {WEEK} days after another "
            f"{where}. With their dates shuffled, {_percent(result.following_by_chance)} do."
        )
        notes.append(Caveat(text))
    text = "Each figure is pairs of incidents, as a multiple of those that shuffled dates give."
    if is_marked.any():
        text += " A star marks one that is beyond chance."
    if is_marked.any() and week.finding != Finding.NEAR_REPEATS:
        text += " Incidents of one day, or places that grow busy or quiet for a time, can do that."
    notes.append(Caveat(text))
    if not np.isnan(week.ratio):
        text = (
            f"Incidents {where} come at {week.ratio:.2f} times the rate in days 1 to 7 as in days "
            f"15 to 28 (95% interval {week.low:.2f} to {week.high:.2f}). Risk is called raised "
            f"only where that is beyond chance, at least {LEAST_RATIO}, and more than the fall "
            "over later weeks explains. A place counts once a day. Hot spots that last six weeks "
            "or less can pass for near repeats."
        )
        notes.append(HowMade(text))
    bands = "A band includes its lower edge only. Stars hold false discoveries to 5%."
    return (*notes, *how_made(_METHOD, *result.notes, bands))


def _table_for_a_slide(table: Table, result: Repeats, smallest: int) -> Table:
    """Without the counts of pairs, or a ratio that rests on a small one."""
    apart, *ratios = table.columns
    is_small = result.knox.observed < smallest
    columns = (
        replace(
            blanked(column, small),
            details=(),
            suffixes=np.where(small, "", column.suffixes).tolist(),
        )
        for column, small in zip(ratios, is_small.T, strict=True)
    )
    return replace(table, columns=(apart, *columns))
