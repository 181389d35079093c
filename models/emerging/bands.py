"""The bands of a Knox table, and the frame in which its distances are measured."""

import math
from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise

import numpy as np

from crimescape.data import InputError, Study
from crimescape.data.basics.arrays import Floats
from crimescape.data.records.precision import Placing
from crimescape.data.spatial.projection import MAX_SCALE_ERROR, parse_crs, project_rows

from ..parameters import Parameter

DISTANCES = Parameter(
    name="distances",
    label="Distance bands",
    kind="text",
    default="",
    help="The edges between bands, such as 1,100,200. The first band starts at 0, and the last is "
    "open. By default 1,100,200,300,400, or wider where places are coarse.",
)
DAYS = Parameter(
    name="days",
    label="Bands of days",
    kind="text",
    default="1,8,15,22,29",
    help="The edges between bands of days apart. A band includes its lower edge only.",
)
DISTANCE = Parameter(
    name="distance",
    label="Distance",
    kind="choice",
    default="euclidean",
    help="As the crow flies, or along the two axes of the map.",
    choices={"euclidean": "Straight line", "manhattan": "Manhattan"},
)
Edges = str | float | Iterable[float | str] | None
SAME_PLACE = 1.0  # metres

_A_DISTANCE = replace(DISTANCES, label="An edge of distance", kind="distance", low=0, high=100_000)
_A_DAY = replace(DAYS, label="An edge of days", kind="integer", default="", low=0, high=3660)
_MOST_EDGES, _BLOCK, _BLOCKS = 30, 100.0, 4


def distance_edges(given: Edges, study: Study) -> tuple[float, ...]:
    if edges := _edges(given, _A_DISTANCE, DISTANCES):
        return edges
    block = max(_BLOCK, _BLOCK * round(coarseness(study) / _BLOCK))
    return (SAME_PLACE, *(block * number for number in range(1, _BLOCKS + 1)))


def day_edges(given: Edges) -> tuple[int, ...]:
    return tuple(map(int, _edges(given, _A_DAY, DAYS) or _edges(DAYS.default, _A_DAY, DAYS)))


def coarseness(study: Study) -> float:
    """The metres between masked places; 0 where they are exact."""
    precision = study.precision
    if not precision or precision.kind == Placing.EXACT or math.isnan(precision.spacing):
        return 0.0
    return precision.spacing


def _edges(given: Edges, one: Parameter, whole: Parameter) -> tuple[float, ...]:
    """A first edge of 0 and a last of infinity may be written, and change nothing."""
    if given is None or isinstance(given, str):
        given = (given or "").split(",")
    parts = list(given) if isinstance(given, Iterable) else [given]
    if parts and str(parts[-1]).strip() == "inf":
        parts.pop()
    edges = [edge for edge in map(one.check, parts) if edge != ""]
    if any(low >= high for low, high in pairwise(edges)):
        raise InputError(f"{whole.label} must rise from each edge to the next, such as 1,7,14.")
    if edges == [0] or len(edges) > _MOST_EDGES:
        raise InputError(f"{whole.label} must have from 1 to {_MOST_EDGES} edges above 0.")
    return tuple(edge for edge in edges if edge)


def own_projection(study: Study) -> str:
    """That of the incident file, if it has one; else the study's.

    Manhattan distance depends on the axes, and a pair near an edge on the scale. In the file's own
    projection the table is the one that any other tool gives for that file.
    """
    crs = study.report.columns.get("crs", study.crs)
    try:
        return crs if parse_crs(crs).is_projected else study.crs
    except InputError:
        return study.crs


def in_projection(points: Floats, study: Study, crs: str) -> Floats:
    """In metres. A projection that distorts distances here, such as Web Mercator, is not used."""
    if crs == study.crs:
        return points
    metre = parse_crs(crs).axis_info[0].unit_conversion_factor
    cross = points[0] + np.array([[0, 0], [100, 0], [0, 100]])
    moved = np.column_stack(project_rows(np.vstack([cross, points]), study.crs, crs)) * metre
    if not np.isfinite(moved).all():
        return points
    error = np.abs(np.hypot(*(moved[1:3] - moved[0]).T) / 100 - 1).max()
    return moved[3:] if error <= MAX_SCALE_ERROR else points
