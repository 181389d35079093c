"""The treated area, a control area, and the buffer around each. No ground is in two of them."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
import shapely
from shapely import Geometry

from crimescape.data import InputError, Selection
from crimescape.data.basics.arrays import Ints
from crimescape.data.basics.cautions import Caution, Cautions, Topic
from crimescape.data.basics.units import format_distance, format_share
from crimescape.data.spatial.geometry import polygons_only
from crimescape.data.within import Shape, ShapeKind, common_ground, incidents_inside

_SLIVER = 0.02  # of an area: what two outlines that share an edge may overlap by


class Zone(IntEnum):
    TREATED = 0
    BUFFER = 1
    CONTROL = 2
    CONTROL_BUFFER = 3
    REST = 4


@dataclass(frozen=True, eq=False)
class Zones:
    """Ground in metres. Without a control area, the last two are empty."""

    treated: Geometry
    buffer: Geometry
    control: Geometry
    control_buffer: Geometry
    width: float  # of the buffers
    treated_shapes: tuple[Shape, ...]
    control_shapes: tuple[Shape, ...]
    control_lost: float = 0.0  # the share of the control area that lay in the treated one's buffer

    @classmethod
    def of(cls, treated: tuple[Shape, ...], control: tuple[Shape, ...], width: float) -> "Zones":
        ground, given = _union(treated), _union(control)
        reach, lost = _grown(ground, width), 0.0
        if control:
            if (shared := given.intersection(ground).area) > _SLIVER * min(given.area, ground.area):
                raise InputError(
                    f"The control area overlaps the treated area, with "
                    f"{format_share(shared / given.area)} of its ground. A control must be "
                    "somewhere that the operation did not reach."
                )
            if (lost := given.intersection(reach).area / given.area) > 1 - _SLIVER:
                raise InputError(
                    f"The control area lies in the {format_distance(width)} buffer around the "
                    "treated area, where crime may have moved to. Choose a control further away, "
                    "or a narrower buffer."
                )
        kept = _without(given, reach)
        around = _without(_without(_grown(kept, width), kept), reach)
        return cls(ground, _without(reach, ground), kept, around, width, treated, control, lost)

    @property
    def grounds(self) -> list[Geometry]:
        """In the order of `Zone`."""
        return [self.treated, self.buffer, self.control, self.control_buffer]

    def locate(self, selection: Selection, rows: Ints) -> Ints:
        """The zone of each of these rows. A shape holds the rows that it would select."""
        study, incidents = selection.study, selection.incidents
        x, y = incidents.x[rows], incidents.y[rows]
        zone = np.full(len(rows), Zone.REST, dtype=np.int8)
        for area, ring, shapes, ground in (
            (Zone.CONTROL, Zone.CONTROL_BUFFER, self.control_shapes, self.control),
            (Zone.TREATED, Zone.BUFFER, self.treated_shapes, self.treated),
        ):
            if shapes and self.width:
                zone[shapely.intersects_xy(_grown(ground, self.width), x, y)] = ring
            for shape in shapes:
                zone[incidents_inside(study, shape)[rows]] = area
        return zone

    def check_inside(self, selection: Selection) -> None:
        """For an area with no incidents: say so if that is because of where it is."""
        named = {"treated": self.treated, "control": self.control}
        for name, ground in named.items():
            if ground.is_empty:
                continue
            if not ground.intersection(selection.study.boundary).area:
                raise InputError(f"The {name} area lies outside the study.")
            if selection.is_local and not ground.intersection(selection.region).area:
                raise InputError(
                    f"The {name} area lies outside the selection ({selection.label}). Remove "
                    "the filter on place."
                )

    def warnings(self, selection: Selection) -> Cautions:
        cautions = []
        if self.control_lost > _SLIVER:
            text = (
                f"{format_share(self.control_lost)} of the control area lies in the treated "
                "area's buffer, so it counts as buffer and not as control."
            )
            cautions.append(Caution(Topic.ASSUMPTION, text))
        finest = selection.finest_cell
        is_drawn = any(shape.kind != ShapeKind.AREAS for shape in self.treated_shapes)
        if finest and is_drawn and not self.treated.buffer(-finest / 2).area:
            text = (
                "These records' places are masked or rounded, and the treated area is narrow "
                "beside that. Some incidents may be counted on the wrong side of its edge, which "
                "makes an effect look smaller than it was."
            )
            cautions.append(Caution(Topic.PRECISION, text))
        if selection.is_local and self._leaves(selection):
            text = (
                "Part of the treated area or its buffer lies outside the selection, so crime that "
                "moved there is not counted."
            )
            cautions.append(Caution(Topic.ASSUMPTION, text))
        return tuple(cautions)

    def _leaves(self, selection: Selection) -> bool:
        reach = _grown(self.treated, self.width).intersection(selection.study.boundary)
        is_shape_alone = not selection.districts and not selection.where_placed
        kept = common_ground(selection.within) if is_shape_alone else selection.region
        return bool(reach.difference(kept).area > _SLIVER * reach.area)


def _union(shapes: tuple[Shape, ...]) -> Geometry:
    return shapely.union_all([shape.geometry for shape in shapes] or [shapely.Polygon()])


def _grown(ground: Geometry, width: float) -> Geometry:
    return ground.buffer(width) if width else ground


def _without(ground: Geometry, other: Geometry) -> Geometry:
    left = ground.difference(other)
    return polygons_only(left) if left.area else shapely.Polygon()
