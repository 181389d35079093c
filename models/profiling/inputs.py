"""A series in its setting: the projection, the search region, and what is known of the place."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from shapely import Geometry

from crimescape.data import Grid, InputError, Selection, Series, Study
from crimescape.data.basics.arrays import Floats, shared_cache
from crimescape.data.basics.cautions import Caution, Cautions, Topic
from crimescape.data.basics.units import count_of, format_distance
from crimescape.data.records.series import in_crs
from crimescape.data.spatial.geometry import buffered_hull
from crimescape.data.spatial.grid import GridSize, round_cell
from crimescape.data.spatial.projection import implausible_place, local_utm

from ..parameters import Parameter

REGION = Parameter(
    name="region",
    label="Search region",
    kind="choice",
    default=None,
    help="Where the anchor may be. By default, the study's boundary if there is one.",
    choices={
        "boundary": "The study's boundary",
        "around": "A box around the crimes",
        "wide": "A box 10 km or more beyond them",
    },
)

_USUAL_CELLS = 50_000
_WIDEST = 1_000_000.0  # metres; one projection cannot serve more
_NEARBY = 10_000.0
_WIDE_PAD = 10_000.0
_WIDE_ACROSS = 750  # cells; a box is not widened beyond this, so small cells stay affordable


@shared_cache(4)
def territory(study: Study) -> Geometry:
    """Where a study's offenders may live: its boundary, or else the hull of its incidents.

    An outline that follows the incidents would leave out quiet streets, and people live there.
    """
    if study.given_boundary is not None:
        return study.given_boundary
    assert study.incidents
    return buffered_hull(study.incidents.x, study.incidents.y)


@dataclass(frozen=True, eq=False)
class ProfileInputs:
    """Everything is in metres of `grid.crs`."""

    points: Floats  # the crimes, as rows of x and y
    grid: Grid
    selection: Selection | None = None
    history: Floats | None = None  # past crimes, in place of the selection's
    trips: Floats | None = None
    warnings: Cautions = ()
    is_boundary: bool = False  # otherwise the region is a box around the crimes

    @property
    def study(self) -> Study | None:
        return self.selection.study if self.selection else None

    @cached_property
    def sites(self) -> Floats:
        """The distinct crime sites."""
        return np.unique(self.points, axis=0)


@dataclass(frozen=True, eq=False)
class Search:
    """A series and where to look for its anchor, before any grid is made."""

    series: Series
    selection: Selection | None
    crs: str
    points: Floats
    is_boundary: bool  # otherwise, a box around the crimes
    is_wide: bool = False  # a box that reaches well beyond even a compact series

    @classmethod
    def of(cls, series: Series, selection: Selection | None, region: str | None) -> "Search":
        if not len(series):
            raise InputError("The series has no crimes.")
        study = selection.study if selection else None
        crs = study.crs if study else local_utm(*np.median(series.sites, axis=0))
        points = series.points(crs)
        _check_together(series, points, study)
        if region == "boundary" and not study:
            raise InputError("There is no study, so there is no boundary to search.")
        is_boundary = bool(study) and region in (None, "boundary")
        return cls(series, selection, crs, points, is_boundary, region == "wide")

    @cached_property
    def distinct(self) -> int:
        return len(np.unique(self.points, axis=0))

    def region(self, cell: float | None, alpha: float | None) -> tuple[Geometry, float]:
        """The search region and its cell size. A box leaves room for the mean trip `alpha`."""
        if self.selection and self.is_boundary:
            boundary = territory(self.selection.study)
            return boundary, cell or round_cell(boundary.area / _USUAL_CELLS)
        spread = float(np.ptp(self.points, axis=0).max())
        pad = max(
            spread * (0.5 if self.distinct >= 5 else 1.5),
            4 * (alpha or 0) / math.sqrt(len(self.points)),
            300 if spread > 50 else 5000,
        )
        slack = pad / 2
        if self.is_wide:
            room = (_WIDE_ACROSS * cell - spread) / 2 if cell else math.inf
            pad = max(pad, min(max(_WIDE_PAD, 3 * (alpha or 0)), room))
            slack = max(slack, pad / 8)
        low, high = self.points.min(axis=0) - pad, self.points.max(axis=0) + pad
        cell = cell or round_cell(float(np.prod(high - low)) / _USUAL_CELLS)
        # Coarse edges, so that moving a crime a little keeps the grid and all that is cached on it.
        step = cell * max(1, 2 ** math.floor(math.log2(slack / cell)))
        return shapely.box(*np.floor(low / step) * step, *np.ceil(high / step) * step), cell

    def grid_size(self, cell: float | None, alpha: float | None) -> GridSize:
        return GridSize.over(*self.region(cell, alpha))


def profile_inputs(
    search: Search,
    cell: float | None,
    alpha: float | None,
    history: Floats | None,
    trips: Floats | None,
) -> ProfileInputs:
    """`history` and `trips` are in degrees."""
    series, selection, crs, points = search.series, search.selection, search.crs, search.points
    study, middle = selection.study if selection else None, np.median(series.sites, axis=0)
    region, cell = search.region(cell, alpha)
    grid = Grid.over(region, crs, cell)
    warnings = _region_warnings(search, grid)
    if not study and (doubt := implausible_place(*middle)):
        text = f"The crimes lie {doubt}. Their longitude and latitude may be swapped."
        warnings.insert(0, Caution(Topic.PLACES, text))
    if len(series) < 5:
        text = f"With {count_of(len(series), 'crime')}, under five, a profile says little."
        warnings.insert(0, Caution(Topic.FEW, text))
    elif search.distinct < 5:
        text = (
            f"The crimes are at only {count_of(search.distinct, 'distinct site')}. "
            "Returns to a site tell little more about the anchor."
        )
        warnings.insert(0, Caution(Topic.FEW, text))
    if selection and selection.districts:
        text = "Profiles ignore the district filter, since offenders cross districts."
        warnings.append(Caution(Topic.SEARCH_REGION, text))
    if selection and selection.where_placed:
        text = (
            f"Profiles ignore the filter on {selection.where_placed[0].column}, which is a place."
        )
        warnings.append(Caution(Topic.SEARCH_REGION, text))
    if selection and selection.within:
        text = "Profiles ignore the chosen shape, since the anchor may lie outside it."
        warnings.append(Caution(Topic.SEARCH_REGION, text))
    return ProfileInputs(
        points,
        grid,
        # Past crimes of one district would make its edge look like a jurisdiction's.
        selection.anywhere if selection else None,
        None if history is None else _nearby(in_crs(history, crs), grid, "past crimes"),
        (study.trips if study else None) if trips is None else in_crs(trips, crs),
        tuple(warnings),
        search.is_boundary,
    )


def _region_warnings(search: Search, grid: Grid) -> list[Caution]:
    points, texts = search.points, []
    if not search.is_boundary:
        low, high = np.reshape(grid.bounds, (2, 2))
        margin = min((points - low).min(), (high - points).min())
        if margin < _WIDE_PAD:
            remedy = "use larger cells" if search.is_wide else "choose the wide region"
            texts.append(
                f"The search region ends {format_distance(float(f'{margin:.2g}'))} beyond the "
                f"crimes, and the anchor may lie further out. To look there, {remedy}."
            )
    elif outside := int((grid.locate(*points.T) < 0).sum()):
        texts.append(
            f"{count_of(outside, 'crime is', 'crimes are')} outside the boundary, but the "
            "anchor is sought only inside it. To look beyond, search around the crimes."
        )
    warnings = [Caution(Topic.SEARCH_REGION, text) for text in texts]
    if search.is_boundary and search.selection and search.selection.study.given_boundary is None:
        text = "The study has no boundary, so the anchor is sought in the hull of its incidents."
        warnings.append(Caution(Topic.OUTLINE, text))
    return warnings


def _check_together(series: Series, points: Floats, study: Study | None) -> None:
    """Refuse crimes that cannot belong to this study or to each other, and spot swapped ones."""

    def gaps(places: Floats) -> Floats:
        finite = np.nan_to_num(places, nan=1e9, posinf=1e9, neginf=-1e9)
        if study:
            return np.asarray(shapely.distance(territory(study).envelope, shapely.points(finite)))
        return np.asarray(np.hypot(*(finite - np.quantile(finite, 0.5, axis=0, method="lower")).T))

    gap = gaps(points)
    none_near = study is not None and gap.min() > max(_NEARBY, math.sqrt(territory(study).area))
    if gap.max() < _WIDEST / 2 and not none_near:
        return
    worst = int(gap.argmax())
    longitude, latitude = series.sites[worst]
    crs = study.crs if study else local_utm(*np.median(series.sites, axis=0))
    turned = in_crs(np.array([[latitude, longitude]]), crs)
    is_swapped = gaps(np.vstack([points, turned]))[-1] < min(_WIDEST / 10, gap[worst] / 10)
    raise InputError(
        f"Crime {worst + 1} (longitude {longitude:g}, latitude {latitude:g}) is far from "
        f"{study.name if study else 'the other crimes'}. "
        + (
            "Its longitude and latitude look swapped."
            if is_swapped
            else "Check that it is in degrees."
        )
    )


def _nearby(points: Floats, grid: Grid, what: str) -> Floats:
    with np.errstate(invalid="ignore"):
        near = np.hypot(*(points - [grid.x.mean(), grid.y.mean()]).T) < _WIDEST / 2
    if not near.all():
        raise InputError(
            f"{(~near).sum():,} of the {what} are over {format_distance(_WIDEST / 2)} from the "
            f"series; the first is row {near.argmin() + 1}. Are longitude and latitude swapped?"
        )
    return points
