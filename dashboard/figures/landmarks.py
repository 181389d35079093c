"""Names by which to find the way on a slide or a sheet, where a study has no streets."""

import numpy as np
import shapely

from crimescape.data import Study
from crimescape.data.basics.arrays import Floats, shared_cache
from crimescape.data.spatial.geometry import snapped
from crimescape.models.patterns.sites import SiteKind, sites_of
from crimescape.models.planning.box_details import SMALLEST

from .kinds import Points

_MOST, _MOST_AREAS = 4000, 6000
_MESH = 50.0  # metres, to which a name is moved, so that it marks no incident


@shared_cache(4)
def landmark_names(study: Study) -> Points | None:
    """Landmarks, and then the records' blocks and junctions, the busiest first; or else areas."""
    if study.streets:
        return None
    names, places = _blocks_and_junctions(study)
    if study.landmarks:
        names = [*study.landmarks.names.tolist(), *names]
        middles = shapely.get_coordinates(shapely.point_on_surface(study.landmarks.shapes))
        places = np.vstack([middles, places])
    areas = study.areas
    if not names and areas and len(areas) <= _MOST_AREAS and (areas.names != areas.ids).any():
        names = areas.names.tolist()
        places = shapely.get_coordinates(shapely.point_on_surface(areas.shapes))
    if not names:
        return None
    x, y = snapped(places, _MESH).T
    return Points("", x, y, captions=tuple(names), colour="muted", marker="label")


def _blocks_and_junctions(study: Study) -> tuple[list[str], Floats]:
    if not study.incidents or study.incidents.address is None:
        return [], np.empty((0, 2))
    sites = sites_of(study, "address")
    counts = np.bincount(sites.of_row + 1, minlength=len(sites) + 1)[1:]
    is_public = np.isin(sites.kinds, (SiteKind.BLOCK, SiteKind.JUNCTION)) & (counts >= SMALLEST)
    known = np.flatnonzero(is_public & np.isfinite(sites.points).all(axis=1))
    known = known[np.argsort(-counts[known], kind="stable")[:_MOST]]
    return sites.names(known), sites.points[known]
