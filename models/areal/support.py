"""Each area as weighted points: where its exposure lies."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import shapely
from shapely import Geometry

from crimescape.data import Study
from crimescape.data.basics.arrays import Array, Floats, Ints, fingerprint
from crimescape.data.basics.cautions import Caveat
from crimescape.data.basics.labels import column_in_words
from crimescape.data.basics.units import count_of
from crimescape.data.contents import AREA_REACH
from crimescape.data.spatial.geometry import locate

from ..cache import cached
from ..progress import check_cancelled
from .counts import areas_of

_MOST_POINTS = 400  # in one area; the work grows as the square of this


@dataclass(frozen=True, eq=False)
class PointSupport:
    """Points in order of area. Those of area `a` run from `starts[a]` to `starts[a + 1]`."""

    x: Floats
    y: Floats
    exposure: Floats
    starts: Ints
    notes: tuple[str, ...] = ()

    @cached_property
    def key(self) -> str:
        return fingerprint(self.x, self.y, self.exposure, self.starts)

    @cached_property
    def area(self) -> Ints:
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))

    @cached_property
    def weight(self) -> Floats:
        """Each point's share of its area."""
        return self.exposure / np.bincount(self.area, self.exposure)[self.area]

    def means(self, values: Floats) -> Floats:
        """Each area's exposure-weighted mean of values at the points."""
        return np.bincount(self.area, self.weight * values).astype(float)

    @cached_property
    def centres(self) -> Floats:
        return np.column_stack([self.means(self.x), self.means(self.y)])

    @cached_property
    def packed(self) -> tuple[Floats, Floats, Floats, Ints]:
        """For kernels: x, y, weight and starts of the points that have any weight."""
        kept = self.weight > 0
        starts = np.searchsorted(self.area[kept], np.arange(len(self.starts)))
        return self.x[kept], self.y[kept], self.weight[kept], starts

    def collapsed(self) -> "PointSupport":
        """Each area as its weighted centre alone."""
        x, y = self.centres.T.copy()
        return PointSupport(x, y, np.ones(len(x)), np.arange(len(x) + 1), self.notes)


@cached
def point_support(study: Study, used: Ints) -> PointSupport:
    """The support of these areas: the study's where it has any, and otherwise uniform."""
    areas, support = areas_of(study), study.support
    assert areas.exposure is not None
    notes: list[str] = []
    frames, bare, name = [], used, column_in_words(areas.exposure_name)
    if support:
        column = support.exposure_name or support.people_name
        given = pd.DataFrame(
            {
                "area": _support_areas(study),
                "x": support.points[:, 0],
                "y": support.points[:, 1],
                "exposure": support.columns[column],
            }
        )
        filled = np.intersect1d(used, given.area[given.exposure > 0])
        frames.append(_thinned(given[given.area.isin(filled)], areas.shapes, notes))
        bare = np.setdiff1d(used, filled)
        if len(bare):
            where = count_of(len(bare), "area")
            text = f"It is not known where the {name} lie in {where}, so they are taken as uniform."
            notes.append(Caveat(text))
    else:
        text = f"It is not known where the {name} lie, so they count as uniform within each area."
        notes.append(Caveat(text))
    if len(bare):
        meshes = [_mesh(areas.shapes[index], _mesh_size(len(used))) for index in bare]
        sizes = np.array([len(mesh) for mesh in meshes])
        x, y = np.vstack(meshes).T
        shares = np.repeat(areas.exposure[bare] / sizes, sizes)
        frames.append(
            pd.DataFrame({"area": np.repeat(bare, sizes), "x": x, "y": y, "exposure": shares})
        )
    points = pd.concat(frames).sort_values("area", kind="stable")
    starts = np.append(np.searchsorted(points.area, used), len(points))
    x, y, exposure = (
        points[name].to_numpy(dtype=float, copy=True) for name in ("x", "y", "exposure")
    )
    return PointSupport(x, y, exposure, starts, tuple(notes))


def usual_points(study: Study, areas: int) -> float:
    """Roughly how many points `point_support` gives each of so many areas."""
    if not study.support:
        return _mesh_size(areas)
    return min(_MOST_POINTS, max(1, len(study.support.shapes) / len(areas_of(study))))


def _mesh_size(areas: int) -> int:
    return 12 if areas > 1000 else 30


def weighted_centres(study: Study, used: Ints) -> Floats:
    """Where each area's exposure is centred; without a support, its centroid."""
    if study.support:
        return point_support(study, used).centres
    return np.asarray(shapely.get_coordinates(shapely.centroid(areas_of(study).shapes[used])))


@cached
def _support_areas(study: Study) -> Ints:
    assert study.support
    x, y = study.support.points.T
    return locate(areas_of(study).shapes, x, y, AREA_REACH / 10)


def _mesh(shape: Geometry, count: int) -> Floats:
    """About `count` evenly spaced points inside a polygon."""
    check_cancelled()
    left, bottom, right, top = shape.bounds
    step = max(math.sqrt(shape.area / count), max(right - left, top - bottom) / 200)
    axes = [
        (low + high) / 2 + step * (np.arange(n := math.ceil((high - low) / step)) - (n - 1) / 2)
        for low, high in ((left, right), (bottom, top))
    ]
    points = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    points = points[shapely.contains_xy(shapely.from_wkb(shape.wkb), points)]
    return np.asarray(points if len(points) else shapely.get_coordinates(shape.point_on_surface()))


def _thinned(points: pd.DataFrame, shapes: Array, notes: list[str]) -> pd.DataFrame:
    """Merge the points of crowded areas, such as single addresses, into small squares."""
    is_crowded = points.groupby("area").x.transform("size") > _MOST_POINTS
    if not is_crowded.any():
        return points
    many = points[is_crowded & (points.exposure > 0)]
    step = np.sqrt(shapely.area(shapes) / (_MOST_POINTS / 4))[many.area]
    sums = many.assign(x=many.x * many.exposure, y=many.y * many.exposure)
    sums = sums.groupby(["area", (many.x // step).rename("i"), (many.y // step).rename("j")]).sum()
    merged = sums.assign(x=sums.x / sums.exposure, y=sums.y / sums.exposure).reset_index("area")
    notes.append(f"Nearby support points were merged in {count_of(many.area.nunique(), 'area')}.")
    return pd.concat([points[~is_crowded], merged], ignore_index=True)
