"""A study, and a selection of its incidents.

Each gives the other (`Study.select`, `Selection.study`), so they share a module. What a study holds
is in `contents`, and the modules below this one know only that.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
from shapely import Geometry

from .basics.arrays import Bools, Floats, Ints, frozen, shared_cache
from .basics.cautions import Caution, Cautions, Topic
from .basics.errors import EmptySelectionError, MissingInputError
from .basics.keys import UNKEYED, content_key
from .basics.labels import district_in_words
from .basics.period import Period
from .basics.units import count_of
from .contents import StudyContents
from .filters import (
    WEEKDAYS,
    check_resolution,
    checked_period,
    cyclic_runs,
    cyclic_values,
    known_names,
)
from .records.incidents import Incidents, coverage_in_words
from .regions import district_region, drawn_region, finest_cell
from .spatial.geometry import polygons_only
from .spatial.grid import Grid, GridSize
from .spatial.projection import DEGREES, project
from .where import Condition, blank_caution, conditions_in_words, read_conditions, rows_matching
from .within import Shape, common_ground, incidents_inside, narrow_caution, read_shapes

_BATCH = 65_536  # rows at a time, which stay in the processor's cache


@dataclass(frozen=True)
class Origin:
    """What tells one study from another: its study file, or its incident file and sheet."""

    path: Path  # absolute, with its links left as they are
    layer: str | None = None
    streets: Path | None = None  # if they were given beside it

    def is_same(self, other: Origin) -> bool:
        return (self.path.resolve(), self.layer) == (other.path.resolve(), other.layer)


@dataclass(frozen=True, eq=False)
class Study(StudyContents):
    """Made by `load_study`. What a study lacks is None or empty."""

    origin: Origin | None = field(default=None, metadata=UNKEYED)  # where `load_study` found it

    def __repr__(self) -> str:
        return f"Study({self.name!r})"

    def select(
        self,
        *,
        offence: str | Iterable[str] | None = None,
        period: str | int | Period | None = None,
        hours: str | Iterable[int] | None = None,
        weekdays: str | Iterable[str | int] | None = None,
        district: str | Iterable[str] | None = None,
        within: str | Shape | Geometry | Iterable[str | Shape | Geometry] | None = None,
        where: str | Mapping[str, str | Iterable[str]] | Iterable[str | Condition] | None = None,
    ) -> Selection:
        """Choose incidents. Whatever is left out is not filtered on.

        Parameters
        ----------
        offence : str or iterable of str, optional
            Names among `offences`, in any letter case.
        period : str, int or Period, optional
            Such as `2024`, `"2024-03"` or `"2024-03-01..2024-06-30"`. Both ends are included.
        hours : str or iterable of int, optional
            The clock hours to keep: `"22-3"` is 22:00 to 03:59.
        weekdays : str or iterable of str or int, optional
            Names, or ranges such as `"fri-sun"`, or numbers with Monday as 0.
        district : str or iterable of str, optional
            Names among `districts`, in any letter case.
        within : str or shapely geometry, or an iterable of them, optional
            Polygons in degrees, or text such as `"circle:-122.41,37.78,200"`. An incident must lie
            in all of them, or on their edges.
        where : str or mapping or iterable of str, optional
            Such as `"Weapon=*gun*"`, `"Weapon!=none"` or `{"Weapon": ["*gun*", "rifle"]}`. A
            pattern is a glob in any letter case. Those of one column are alternatives.

        Returns
        -------
        Selection
            The placed incidents that pass every filter. It may hold none.
        """
        selection = Selection(
            self,
            known_names("offence", offence, self.offences),
            checked_period(self, period),
            cyclic_values("hour", hours, [str(hour) for hour in range(24)]),
            cyclic_values("weekday", weekdays, [day.lower() for day in WEEKDAYS]),
            known_names("district", district, self.districts),
            within=read_shapes(self, within),
            where=read_conditions(self, where),
        )
        check_resolution(self, selection.hours, selection.weekdays)
        return selection


@dataclass(frozen=True)
class Selection:
    """Made by `Study.select`. An empty filter keeps everything."""

    study: Study
    offences: tuple[str, ...] = ()
    period: Period | None = None
    hours: tuple[int, ...] = ()
    weekdays: tuple[int, ...] = ()
    districts: tuple[str, ...] = ()
    with_unplaced: bool = False  # see `counted`
    outline_period: Period | None = None  # draws the outline in place of `period`; see `region`
    within: tuple[Shape, ...] = field(default=(), kw_only=True)
    where: tuple[Condition, ...] = field(default=(), kw_only=True)

    def __len__(self) -> int:
        return len(self.rows)

    def __bool__(self) -> bool:
        return True

    def during(self, period: str | int | Period | None) -> Selection:
        """The same filters over another period."""
        return replace(self, period=checked_period(self.study, period))

    @property
    def where_placed(self) -> tuple[Condition, ...]:
        """The conditions that pick places, such as one on a column of beats."""
        columns = {condition.column for condition in self.where if condition.is_a_place}
        return tuple(condition for condition in self.where if condition.column in columns)

    @property
    def is_local(self) -> bool:
        """Tell whether districts, shapes or conditions cut it to a part of the study's ground."""
        return bool(self.districts or self.within or self.where_placed)

    @property
    def anything_here(self) -> Selection:
        """Incidents of any kind and date, on the same ground."""
        return Selection(
            self.study, districts=self.districts, within=self.within, where=self.where_placed
        )

    @property
    def anywhere(self) -> Selection:
        """The same kind of incident, on all the study's ground."""
        if not self.is_local:
            return self
        where = tuple(each for each in self.where if each not in self.where_placed)
        return replace(self, districts=(), within=(), where=where)

    def whatever_is_in(self, column: str) -> Selection:
        """Without the conditions on one column."""
        return replace(self, where=tuple(each for each in self.where if each.column != column))

    @cached_property
    def counted(self) -> Selection:
        """With the incidents that have no place too. It is for counting, and never for a map.

        None of those is known to be in a shape.
        """
        if self.study.incidents and self.study.incidents.unplaced and not self.within:
            return replace(self, with_unplaced=True)
        return self

    @property
    def unplaced(self) -> int:
        """How many more incidents match the filters, but have no place."""
        return 0 if self.counted is self else len(self.counted) - len(self)

    @cached_property
    def in_span(self) -> Selection:
        """With no period chosen, the one that the data cover. Late reports lie outside it."""
        if self.period or not self.study.incidents or not any(self.study.incidents.uncovered):
            return self
        return replace(self, period=self.study.span)

    @cached_property
    def key(self) -> str:
        return content_key(self)

    @property
    def incidents(self) -> Incidents:
        """All the study's incidents; `rows` says which are selected."""
        if not self.study.incidents:
            raise MissingInputError(
                "This needs incidents with coordinates.",
                advice="Add [incidents] to the study.",
                missing_layer="incidents",
                message="This needs [incidents] with coordinates. Add them to the study.",
            )
        return self.study.incidents.all_rows if self.with_unplaced else self.study.incidents

    @property
    def incident_district(self) -> pd.Categorical | None:
        """The district of each of `incidents`."""
        return self.study.row_district if self.with_unplaced else self.study.incident_district

    @cached_property
    def rows(self) -> Ints:
        return _rows(self)

    @cached_property
    def x(self) -> Floats:
        return frozen(self.incidents.x.take(self.rows))

    @cached_property
    def y(self) -> Floats:
        return frozen(self.incidents.y.take(self.rows))

    @property
    def covered(self) -> Period | None:
        """The part of the period that the data cover or, failing any, that has late reports."""
        span = self.study.span
        if not (span and self.period and self.incidents.extent):
            return span
        return span.overlap(self.period) or self.incidents.extent.overlap(self.period)

    @property
    def region(self) -> Geometry:
        """The boundary, or the chosen districts or beats, as far as the shapes hold them.

        Where no polygons give it, it is drawn around the incidents of any offence up to the end
        of the period. Later incidents never shape it, so that they can test a forecast fairly.
        `outline_period` holds it still, where several periods must be scored on the same ground.
        """
        period = (self.outline_period or self.period) if self.outline_is_guess else None
        if self.within or self.where_placed:
            return _narrowed_region(self.anything_here, period)
        return _region(self.study, self.districts, period)

    @property
    def outline_is_guess(self) -> bool:
        if self.where_placed:
            return True
        return not (self.study.district_shapes if self.districts else self.study.given_boundary)

    @property
    def finest_cell(self) -> float:
        """The smallest cell, in metres, that the places are precise enough for; 0 if any is."""
        return finest_cell(self.study, self.districts)

    def grid(self, cell: float | None = None) -> Grid:
        return Grid.over(self.region, self.study.crs, self.grid_size(cell).cell)

    def grid_size(self, cell: float | None = None) -> GridSize:
        return GridSize.over(self.region, cell, 0 if cell else self.finest_cell)

    def cells(self, grid: Grid) -> Ints:
        """Each selected incident's cell, or -1."""
        return self.all_cells(grid).take(self.rows)

    def all_cells(self, grid: Grid) -> Ints:
        """The cell of every incident of the study, selected or not."""
        return (_large_cells if grid.is_large else _small_cells)(self.incidents, grid)

    def counts(self, grid: Grid) -> Floats:
        return (_large_counts if grid.is_large else _small_counts)(self, grid).astype(float)

    def tally(self, values: Ints, length: int, lowest: int = 0) -> Ints:
        """Count the selected incidents by a number that every incident has, from `lowest` up."""
        counts, step = np.zeros(length, dtype=np.int64), max(_BATCH, 4 * length)
        for start in range(0, len(self), step):
            part = np.subtract(values.take(self.rows[start : start + step]), lowest, dtype=np.intp)
            counts += np.bincount(part, minlength=length)
        return counts

    def table(self, rows: Ints | None = None) -> pd.DataFrame:
        """The selected incidents (or these rows) as `longitude, latitude, date, category`."""
        rows, incidents = self.rows if rows is None else rows, self.incidents
        east, north = project(incidents.x[rows], incidents.y[rows], self.study.crs, DEGREES)
        category = "" if incidents.category is None else np.asarray(incidents.category[rows])
        place = {"longitude": east.round(7), "latitude": north.round(7)}
        return pd.DataFrame({**place, "date": incidents.iso_dates(rows), "category": category})

    def records(self, rows: Ints | None = None) -> pd.DataFrame:
        """The table with all that is held of each incident, case numbers included."""
        rows = self.rows if rows is None else rows
        table = pd.concat([self.table(rows), self.incidents.details(rows)], axis=1)
        assert self.study.incidents
        table.loc[rows >= len(self.study.incidents), ["longitude", "latitude"]] = np.nan
        return table

    def require_incidents(self) -> None:
        """Explain an empty selection, naming a filter whose removal would bring incidents back."""
        if len(self):
            return
        if self.unplaced:
            raise EmptySelectionError(
                f"No incident of the selection ({self.label}) has a place, so none can be mapped. "
                f"It holds {count_of(self.unplaced, 'incident')} without one."
            )
        wider = {
            **{each.column: self.whatever_is_in(each.column) for each in self.where},
            "shape": replace(self, within=()),
            "hours": replace(self, hours=()),
            "weekdays": replace(self, weekdays=()),
            "district": replace(self, districts=()),
            "dates": replace(self, period=None),
            "offence": replace(self, offences=()),
        }
        hint = next(
            (
                f"Without the {name} filter there are {len(s):,}."
                for name, s in wider.items()
                if len(s)
            ),
            "Widen the selection.",
        )
        if self.study.span and not self.covered:
            hint = f"The data cover {self.study.span.label}."
        raise EmptySelectionError(f"No incidents match the selection ({self.label}). {hint}")

    @property
    def label(self) -> str:
        """The filters in words."""
        period = self.covered or self.period
        if self._uncovered and (extent := self.incidents.extent):
            period = extent.overlap(self.period or extent)
        return self._label(period)

    @property
    def label_without_dates(self) -> str:
        return self._label(None)

    def _label(self, period: Period | None) -> str:
        only = self.study.offences if len(self.study.offences) == 1 else ()
        parts = [
            " + ".join(self.offences or only) or "all offences",
            period.label if period else "",
            ", ".join(f"{a:02}:00–{b:02}:59" for a, b in cyclic_runs(self.hours, 24)),
            "/".join(WEEKDAYS[day] for day in self.weekdays),
            conditions_in_words(self.where),
            self.place_label,
        ]
        return ", ".join(filter(None, parts))

    @property
    def place_label(self) -> str:
        """The districts and shapes in words; blank if there are none."""
        districts = " + ".join(map(district_in_words, self.districts))
        return ", ".join(filter(None, [districts, *(shape.label for shape in self.within)]))

    @cached_property
    def _uncovered(self) -> int:
        """How many of the selected incidents lie outside the period that the data cover."""
        if not self.study.incidents or not any(self.study.incidents.uncovered):
            return 0
        span = self.study.span
        inside = span and span.overlap(self.period or span)
        return len(self) - (len(replace(self, period=inside)) if inside else 0)

    @cached_property
    def warnings(self) -> Cautions:
        """What a reader of any result on this selection should know."""
        cautions = [*self._coverage_warnings, *self.unplaced_warning]
        cautions += self.study.report.cautions_on(Topic.DATES, Topic.PLACES, Topic.COUNTS)
        if self.hours or self.weekdays:
            cautions += self.study.report.cautions_on(Topic.TIME_ZONE, Topic.TIMES)
        if self.hours and self.incidents.timed is not None and not self.incidents.timed.all():
            untimed = replace(self, hours=()).tally(self.incidents.hour, 25)[24]
            if untimed:
                text = f"Left out {count_of(untimed, 'incident')} with no time of day."
                cautions.append(Caution(Topic.TIMES, text))
        if self.study.incidents and self.study.incidents.by_area:
            text = "Incidents give only their area, so nothing finer than the areas is real."
            cautions.append(Caution(Topic.PRECISION, text))
        cautions += self._blank_warnings
        if self.within:
            cautions += narrow_caution(self.within, self.finest_cell)
        if self.outline_is_guess and not self._is_inside_outline:
            text = (
                "No outline was given for this area, so one was drawn around the incidents. It is "
                "a guess, and so is any share of it."
            )
            cautions.append(Caution(Topic.OUTLINE, text))
        return tuple(cautions)

    @property
    def _is_inside_outline(self) -> bool:
        """Tell whether the shapes alone give the region's edge."""
        if not self.within or not len(self):
            return False
        return bool(self.region.area >= 0.99 * common_ground(self.within).area)

    @property
    def _blank_warnings(self) -> Cautions:
        cautions: list[Caution] = []
        for title in dict.fromkeys(condition.column for condition in self.where):
            own = [condition for condition in self.where if condition.column == title]
            cautions += blank_caution(own, self.whatever_is_in(title).counted.rows)
        return tuple(cautions)

    @property
    def _coverage_warnings(self) -> Cautions:
        texts = []
        inside = self.period and self.study.span and self.study.span.overlap(self.period)
        if self.period and inside and inside != self.period:
            texts.append(f"Of {self.period.label}, the data cover only {inside.label}.")
        if self._uncovered and self.study.span:
            texts.append(
                f"{self._uncovered:,} of these incidents lie outside {self.study.span.label}, "
                "which the data cover. They are taken as late reports, and no full record."
            )
        elif self.study.incidents and self.period == self.study.span:
            texts += coverage_in_words(self.study.incidents)
        return tuple(Caution(Topic.COVERAGE, text) for text in texts)

    @property
    def unplaced_warning(self) -> Cautions:
        if self.within and (wider := replace(self, within=())).unplaced:
            text = (
                f"Not counted: any of the {count_of(wider.unplaced, 'such incident')} with no "
                f"place ({_share(wider.unplaced / len(wider.counted))}) that happened here."
            )
            return (Caution(Topic.UNPLACED, text),)
        if not self.unplaced:
            return ()
        share = self.unplaced / len(self.counted)
        text = (
            f"Left off the map: {count_of(self.unplaced, 'incident')} with no place "
            f"({_share(share)})."
        )
        return (Caution(Topic.UNPLACED, text),)


def _share(share: float) -> str:
    return "under 1%" if share < 0.01 else f"{share:.0%}"


@shared_cache(64)
def _narrowed_region(anything: Selection, period: Period | None) -> Geometry:
    study, districts, shapes = anything.study, anything.districts, anything.within
    if anything.where_placed:
        region = _drawn_so_far(replace(anything, within=()), period)
    else:
        region = _region(study, districts, period)
    if not shapes:
        return region
    ground = common_ground(shapes)
    if (region := polygons_only(region.intersection(ground))).area:
        return region
    if ground.area and study.incidents and len(anything):  # a drawn outline leaves out strays
        return ground
    raise EmptySelectionError(f"None of the study's ground is selected ({anything.place_label}).")


@shared_cache(64)
def _region(study: Study, districts: tuple[str, ...], period: Period | None) -> Geometry:
    if districts and study.district_shapes:
        return district_region(study, districts)
    if not districts and (study.given_boundary or not period):
        return study.boundary
    return _drawn_so_far(Selection(study, districts=districts), period)


def _drawn_so_far(anything: Selection, period: Period | None) -> Geometry:
    study = anything.study
    extent = study.incidents.extent if study.incidents else None
    so_far = period and extent and Period(min(extent.start, period.end), period.end)
    earlier = anything.during(so_far)
    earlier.require_incidents()
    return drawn_region(study, anything.districts, earlier.x, earlier.y)


def _looked_up(chosen: Bools, codes: Ints) -> Bools:
    found = np.empty(len(codes), dtype=bool)
    for start in range(0, len(codes), _BATCH):
        chosen.take(codes[start : start + _BATCH], out=found[start : start + _BATCH], mode="wrap")
    return found


def _among(labels: pd.Categorical, names: tuple[str, ...]) -> Bools:
    return _looked_up(labels.categories.isin(names), labels.codes)


@shared_cache(8)
def _rows(selection: Selection) -> Ints:
    keep = _at_any_time(replace(selection, period=None))
    if (period := selection.period) and selection.incidents.time is not None:
        first, last = (int(np.datetime64(day).astype(int)) for day in (period.start, period.end))
        keep = keep & (selection.incidents.day >= first) & (selection.incidents.day <= last)
    return frozen(np.flatnonzero(keep))


@shared_cache(4)
def _at_any_time(selection: Selection) -> Bools:
    incidents = selection.incidents
    keep = np.ones(len(incidents), dtype=bool)
    if selection.offences:
        groups = [incidents.groups[name] for name in selection.offences if name in incidents.groups]
        if incidents.category is not None:
            own = tuple(name for name in selection.offences if name not in incidents.groups)
            groups.append(_among(incidents.category, own))
        keep &= np.logical_or.reduce(groups)
    if selection.hours:
        keep &= _looked_up(np.isin(np.arange(25), selection.hours), incidents.hour)
    if selection.weekdays:
        keep &= _looked_up(np.isin(np.arange(7), selection.weekdays), incidents.weekday)
    if selection.districts:
        keep &= _among(selection.incident_district, selection.districts)
    for shape in selection.within:
        inside = incidents_inside(selection.study, shape)
        keep[: len(inside)] &= inside
        keep[len(inside) :] = False
    if selection.where:
        keep &= rows_matching(selection.where)[: len(keep)]
    return frozen(keep)


def _counts(selection: Selection, grid: Grid) -> Ints:
    return frozen(selection.tally(selection.all_cells(grid), grid.size + 1, -1)[1:])


def _cells(incidents: Incidents, grid: Grid) -> Ints:
    return frozen(grid.locate(incidents.x, incidents.y))


# Each entry keeps its grid alive, so few of the large ones are kept.
_small_counts, _large_counts = shared_cache(8)(_counts), shared_cache(2)(_counts)
_small_cells, _large_cells = shared_cache(8)(_cells), shared_cache(2)(_cells)
