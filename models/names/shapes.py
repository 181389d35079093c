"""Words for a drawn shape, which a commander reads on every slide."""

from crimescape.data import Study
from crimescape.data.basics.units import format_distance, format_km2
from crimescape.data.within import LONGEST_NAME, Shape, ShapeKind

from .search import place_name_at


def named_by_place(study: Study, shape: Shape) -> Shape:
    """By its size and the place at its middle, if that has a name."""
    ground = shape.geometry
    middle = ground.centroid if ground.contains(ground.centroid) else ground.point_on_surface()
    if not (place := place_name_at(study, middle.x, middle.y)):
        return shape
    label = f"in an area of {format_km2(ground.area / 1e6)} ({place})"
    if shape.kind == ShapeKind.CIRCLE:
        label = f"within {format_distance(shape.radius)} of a point ({place})"
    return shape.named(label) if len(label) <= LONGEST_NAME else shape
