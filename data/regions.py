"""The ground that a selection covers, and how finely its places are known."""

import numpy as np
from shapely import Geometry

from .basics.arrays import Floats, Ints, shared_cache, thinned
from .basics.errors import InputError
from .contents import StudyContents
from .records.precision import Placing
from .spatial.catchments import catchment_widths
from .spatial.geometry import merge, polygons_only
from .spatial.grid import round_up_cell
from .spatial.outline import outline_of

_LONG_BLOCK = 200.0  # metres; where few sites were struck, their spacing says no more than this


def district_region(study: StudyContents, districts: tuple[str, ...]) -> Geometry:
    """The ground of some districts that have shapes."""
    shapes = np.array([study.district_shapes[name] for name in districts])
    return _within_boundary(study, districts, merge(shapes))


def drawn_region(
    study: StudyContents, districts: tuple[str, ...], x: Floats, y: Floats
) -> Geometry:
    """An outline around the incidents of some districts, or of the whole study."""
    return _within_boundary(study, districts, outline_of(x, y))


def _within_boundary(
    study: StudyContents, districts: tuple[str, ...], region: Geometry
) -> Geometry:
    if study.given_boundary:
        region = polygons_only(region.intersection(study.given_boundary))
    if region.is_empty:
        raise InputError(f"{' + '.join(districts)} lies outside the study's boundary.")
    return region


@shared_cache(64)
def finest_cell(study: StudyContents, districts: tuple[str, ...]) -> float:
    """A round cell that spans two sites, and the catchments of nineteen incidents in twenty.

    Precision belongs to the records, so it is judged from every offence and date.
    """
    precision = study.precision
    if not precision or precision.kind == Placing.EXACT or np.isnan(precision.spacing):
        return 0.0
    if precision.is_rounded:
        return round_up_cell(2 * precision.spacing)
    rows, widths = _catchments(study)
    if districts:
        assert study.incident_district is not None
        widths = widths[study.incident_district[rows].isin(districts)]
    widest = float(np.quantile(widths, 0.95)) if len(widths) else 0.0
    return round_up_cell(max(widest, min(2 * precision.spacing, _LONG_BLOCK)))


@shared_cache(8)
def _catchments(study: StudyContents) -> tuple[Ints, Floats]:
    assert study.incidents
    rows = thinned(np.arange(len(study.incidents)))
    # A drawn outline leaves out the very parks whose incidents may have been moved.
    ground = study.given_boundary or study.boundary.convex_hull
    return rows, catchment_widths(study.incidents.x[rows], study.incidents.y[rows], ground)
