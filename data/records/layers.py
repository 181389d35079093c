"""The areas, the support and the landmarks of a study."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import shapely

from ..basics.arrays import Array, Floats, freeze_fields, frozen
from ..basics.keys import content_key


@dataclass(frozen=True, eq=False)
class Areas:
    """Polygons in metres, with what is known of each. Missing numbers are NaN."""

    ids: Array
    names: Array
    shapes: Array
    exposure: Floats | None = None
    exposure_name: str = "exposure"
    count: Floats | None = None
    block: Array | None = None
    district: Array | None = None
    covariates: Mapping[str, Floats] = field(default_factory=dict)  # after `log`
    logged: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        freeze_fields(self)
        self.shapes.flags.writeable = True  # shapely refuses read-only arrays

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def key(self) -> str:
        return content_key(self)


@dataclass(frozen=True, eq=False)
class Support:
    """Where homes and people are: points or small polygons, with their numeric columns."""

    shapes: Array
    columns: Mapping[str, Floats]  # missing values are 0
    exposure_name: str | None = None
    population_name: str | None = None

    @property
    def people_name(self) -> str:
        """The column that best stands for where people live."""
        return self.population_name or self.exposure_name or next(iter(self.columns))

    @cached_property
    def points(self) -> Floats:
        """One point inside each shape, as rows of x and y."""
        centres = shapely.centroid(self.shapes)
        astray = ~shapely.intersects(self.shapes, centres)
        centres[astray] = shapely.point_on_surface(self.shapes[astray])
        points: Floats = shapely.get_coordinates(centres)
        return frozen(points)

    @cached_property
    def key(self) -> str:
        return content_key(self)


@dataclass(frozen=True, eq=False)
class Landmarks:
    """Public places with names, such as stations, by which other places can be found."""

    names: Array
    shapes: Array  # in metres

    @cached_property
    def tree(self) -> shapely.STRtree:
        return shapely.STRtree(self.shapes)
