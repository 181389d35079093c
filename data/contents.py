"""What a study holds: everything known about one place, in metres, checked and never changed."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
from shapely import Geometry

from .basics.arrays import Array, Floats, Ints, frozen
from .basics.keys import UNKEYED, content_key
from .basics.labels import NOT_STATED
from .basics.period import Period, Resolution
from .records.gazetteer import Gazetteer
from .records.incidents import Incidents
from .records.layers import Areas, Landmarks, Support
from .records.other_columns import OtherColumns
from .records.precision import Precision, precision_of
from .records.report import LoadReport
from .records.series import Series
from .records.streets import Snapped, Streets
from .records.unplaced import mapped_districts
from .spatial.geometry import locate, merge
from .spatial.outline import outline_of

AREA_REACH = 250.0  # metres; an incident on a bridge or a shore joins the nearest area


@dataclass(frozen=True, eq=False)
class StudyContents:
    """The layers of a `Study`, and what follows from them. What it lacks is None or empty."""

    name: str
    crs: str
    incidents: Incidents | None = None
    given_boundary: Geometry | None = None  # from [boundary], else from [areas]
    areas: Areas | None = None
    support: Support | None = None
    features: Mapping[str, Array] = field(default_factory=dict)  # name -> shapes
    guide: Path | None = None
    trips: Floats | None = None  # rows of crime x, crime y, home x, home y
    series: Mapping[str, Series] = field(default_factory=dict)
    synthetic: bool = False
    files: tuple[Path, ...] = field(default=(), metadata=UNKEYED)  # everything that was read
    report: LoadReport = field(default_factory=LoadReport)
    landmarks: Landmarks | None = field(default=None, kw_only=True)  # named ones of the features
    other_columns: OtherColumns = field(
        default_factory=OtherColumns, kw_only=True, metadata=UNKEYED
    )
    streets: Streets = field(default_factory=Streets, kw_only=True)

    @cached_property
    def key(self) -> str:
        """A fingerprint of the content, and of the words that results carry into exports."""
        return content_key(self)

    @cached_property
    def boundary(self) -> Geometry:
        """The outline that was given, else one that follows the incidents."""
        if self.given_boundary is not None:
            return self.given_boundary
        assert self.incidents
        return outline_of(self.incidents.x, self.incidents.y)

    @property
    def resolution(self) -> Resolution:
        """How exact the dates are: `none`, `month`, `day` or `time`."""
        return self.incidents.resolution if self.incidents else "none"

    @property
    def span(self) -> Period | None:
        """The days that the data cover. Late reports of earlier offences lie before them."""
        return self.incidents.span if self.incidents else None

    @cached_property
    def precision(self) -> Precision | None:
        """Whether places are exact, by block or snapped, and their typical spacing."""
        return precision_of(self.incidents, self.crs) if self.incidents else None

    @cached_property
    def offences(self) -> tuple[str, ...]:
        """The named groups, then the categories from the commonest down."""
        if not self.incidents:
            return ()
        own = []
        for part in filter(None, (self.incidents, self.incidents.unplaced)):
            if part.category is not None:
                own += pd.Series(part.category).value_counts().index.tolist()
        return tuple(dict.fromkeys([*self.incidents.groups, *own]))

    @cached_property
    def district_shapes(self) -> Mapping[str, Geometry]:
        """Each district's outline, where the areas name districts."""
        if not self.areas or self.areas.district is None:
            return {}
        names, shapes = self.areas.district, self.areas.shapes
        return {str(name): merge(shapes[names == name]) for name in np.unique(names) if name}

    @cached_property
    def districts(self) -> tuple[str, ...]:
        """District names: from the areas, else from the incidents' own column."""
        if self.areas and self.areas.district is not None:
            return tuple(str(name) for name in np.unique(self.areas.district) if name)
        if self.incidents and self.incidents.district is not None:
            unplaced = self.incidents.unplaced
            also = () if not unplaced or unplaced.district is None else unplaced.district.categories
            return tuple(self.incidents.district.categories.union(also))
        return ()

    @cached_property
    def incident_area(self) -> Ints:
        """The index of each incident's area, or -1."""
        assert self.incidents
        assert self.areas
        return frozen(locate(self.areas.shapes, self.incidents.x, self.incidents.y, AREA_REACH))

    @cached_property
    def incident_street(self) -> Snapped:
        """Each incident's segment or junction. One that gives only its area has neither."""
        assert self.incidents
        streets = Streets() if self.incidents.by_area else self.streets
        return streets.snap(self.incidents.x, self.incidents.y, self.incidents.address)

    @cached_property
    def gazetteer(self) -> Gazetteer:
        return Gazetteer(self.streets)

    @cached_property
    def incident_district(self) -> pd.Categorical | None:
        if not self.incidents:
            return None
        if not self.areas or self.areas.district is None:
            return self.incidents.district
        names = pd.Categorical([*(name or NOT_STATED for name in self.areas.district), NOT_STATED])
        return names[self.incident_area]

    @cached_property
    def row_district(self) -> pd.Categorical | None:
        """The district of each of `incidents.all_rows`."""
        placed = self.incident_district
        if placed is None or not self.incidents or not (unplaced := self.incidents.unplaced):
            return placed
        if not self.areas or self.areas.district is None:
            return self.incidents.all_rows.district
        codes = np.full(len(unplaced), placed.categories.get_loc(NOT_STATED))
        if unplaced.district is not None and self.incidents.district is not None:
            codes = mapped_districts(unplaced.district, self.incidents.district, placed).codes
        return pd.Categorical.from_codes(np.concatenate([placed.codes, codes]), placed.categories)
