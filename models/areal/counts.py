"""Counts and exposure by area, and which areas can have a rate at all."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from crimescape.data import EmptySelectionError, InputError, MissingInputError, Selection, Study
from crimescape.data.basics.arrays import Array, Bools, Floats, Ints
from crimescape.data.basics.cautions import Caveat
from crimescape.data.basics.labels import column_in_words
from crimescape.data.basics.units import count_of
from crimescape.data.records.layers import Areas
from crimescape.data.where import conditions_in_words
from crimescape.data.within import ShapeKind, common_ground

from ..cache import cached
from ..names.areas import area_names

PER = 1000.0  # rates are per this much exposure; the mathematics is per unit
_MOSTLY = 0.9  # of an area must be inside the boundary, or its count is too incomplete
_MANY_AREAS = 20_000
_SMALL = 0.1  # of the median exposure


@dataclass(frozen=True, eq=False)
class AreaCounts:
    """An entry for every area of the study. Only those in `used` enter any calculation."""

    count: Floats
    exposure: Floats
    selected: Bools  # in the chosen districts and shapes
    used: Ints
    notes: tuple[str, ...]

    @property
    def mean(self) -> float:
        """The overall rate per unit of exposure."""
        return float(self.count[self.used].sum() / self.exposure[self.used].sum())

    @property
    def least_exposure(self) -> float:
        """Below this, an area's rate says more about its visitors and chance than its homes."""
        return _SMALL * float(np.median(self.exposure[self.used]))

    @property
    def is_small(self) -> Bools:
        """Which areas have a rate, but too little exposure to be ranked with the rest."""
        small = np.zeros(len(self.count), dtype=bool)
        small[self.used] = self.exposure[self.used] < self.least_exposure
        return small

    def spread(self, values: Floats, used: Ints | None = None) -> Floats:
        """Values of the used areas as an entry for every area, with NaN for the rest."""
        whole = np.full((len(self.count), *values.shape[1:]), np.nan)
        whole[self.used if used is None else used] = values
        return whole


def areas_of(study: Study) -> Areas:
    if not study.areas:
        raise MissingInputError(
            "Rates need areas with an exposure, such as a count of homes.",
            advice="Add [areas] with an `exposure`. Without one, `density` gives counts per km².",
            missing_layer="areas",
        )
    return study.areas


@cached
def area_counts(selection: Selection) -> AreaCounts:
    areas = areas_of(selection.study)
    if areas.exposure is None:
        raise MissingInputError(
            "Rates need a denominator for each area, such as a count of homes.",
            advice="Name it with `exposure` under [areas].",
            missing_layer="areas",
            field="exposure",
        )
    return _counts(selection, areas.exposure, column_in_words(areas.exposure_name), "rate")


@cached
def ground_counts(selection: Selection) -> AreaCounts:
    """With each area's square metres as its exposure."""
    return _counts(selection, shapely.area(areas_of(selection.study).shapes), "ground", "density")


def _counts(selection: Selection, exposure: Floats, exposure_name: str, measure: str) -> AreaCounts:
    study, areas = selection.study, areas_of(selection.study)
    selected, notes = _in_districts(selection) & _in_shapes(selection) & _matching(selection), []
    usable = selected.copy()

    def leave_out(faulty: Bools, why: str) -> None:
        if (lost := usable & faulty).any():
            held = np.nansum(count[lost])
            example = area_names(study)[lost.argmax()]
            text = f"No {measure} for {count_of(lost.sum(), 'area')} {why}, such as {example}"
            notes.append(Caveat(f"{text} ({count_of(held, 'incident')})." if held else f"{text}."))
            usable[lost] = False

    if study.incidents:
        selection.require_incidents()
        counts = selection.anywhere.tally(study.incident_area, len(areas) + 1, -1)
        unplaced, count = counts[0], counts[1:].astype(float)
        if unplaced and not selection.is_local:
            outside = count_of(unplaced, "incident")
            notes.append(Caveat(f"Not counted: {outside} in none of the areas."))
        if selection.districts and areas.district is None:
            notes.append(Caveat("A district is here the areas where most incidents name it."))
        if any(shape.kind != ShapeKind.AREAS for shape in selection.within):
            text = f"A {measure} is of an area that lies mostly in the shape, and counts it whole."
            notes.append(Caveat(text))
        leave_out(~_inside_boundary(study), "partly or wholly outside the boundary")
    elif areas.count is not None:
        count = areas.count
        leave_out(np.isnan(count), "with no count")
    else:
        raise MissingInputError(
            "Rates need incidents, or areas with a count of them.",
            advice="Add [incidents], or name a `count` column under [areas].",
            missing_layer="incidents",
        )
    leave_out(~(exposure > 0), f"with zero or missing {exposure_name}")
    if not usable.any():
        raise InputError(" ".join([f"No area has a {measure}.", *notes]))
    return AreaCounts(count, exposure, selected, np.flatnonzero(usable), tuple(notes))


def fewer_areas_advice(selection: Selection) -> str:
    """For a refusal, where the number of areas may be all that there is to change."""
    is_large = len(areas_of(selection.study)) > _MANY_AREAS
    if is_large and len(selection.districts or selection.study.districts) > 1:
        return "Choosing fewer districts lowers the cost."
    return ""


def _in_districts(selection: Selection) -> Bools:
    areas = areas_of(selection.study)
    if not selection.districts:
        return np.ones(len(areas), dtype=bool)
    names = _usual_district(selection.study) if areas.district is None else areas.district
    return np.isin(names, selection.districts)


def _in_shapes(selection: Selection) -> Bools:
    """An exposure is known only for a whole area."""
    shapes = areas_of(selection.study).shapes
    if not selection.within:
        return np.ones(len(shapes), dtype=bool)
    ground = common_ground(selection.within)
    shapely.prepare(ground := shapely.from_wkb(ground.wkb))
    inside: Bools = shapely.contains(ground, shapes)
    rim = shapely.intersects(ground, shapes) & ~inside
    held = shapely.area(shapely.intersection(ground, shapes[rim]))
    inside[rim] = held > shapely.area(shapes[rim]) / 2
    if not inside.any():
        raise EmptySelectionError(
            "No area lies mostly in the shape, and rates are known only for whole areas. Choose a "
            "larger shape."
        )
    return inside


def _matching(selection: Selection) -> Bools:
    """The areas in which most incidents pass the conditions that pick places."""
    study, length = selection.study, len(areas_of(selection.study)) + 1
    if not selection.where_placed:
        return np.ones(length - 1, dtype=bool)
    passing, every = (
        Selection(study, where=where).tally(study.incident_area, length, -1)[1:]
        for where in (selection.where_placed, ())
    )
    if not (is_matching := passing > every / 2).any():
        words = conditions_in_words(selection.where_placed)
        raise EmptySelectionError(
            f"In no area do most incidents pass the filter ({words}), and rates are known only for "
            "whole areas."
        )
    return is_matching


def counted_in_words(selection: Selection, count: float, areas: int) -> str:
    """Whole areas hold other incidents than the shape or the beat that chose them."""
    incidents, ground = count_of(count, "incident"), count_of(areas, "area")
    if not selection.study.incidents:
        return f"{incidents} in {ground}"
    is_cut = any(shape.kind != ShapeKind.AREAS for shape in selection.within)
    if not (is_cut or selection.where_placed):
        return f"{incidents} ({selection.label}) in {ground}"
    place = filter(None, [conditions_in_words(selection.where_placed), selection.place_label])
    return (
        f"{incidents} ({selection.anywhere.label}) in the whole of the {ground} that the selection "
        f"mostly covers ({', '.join(place)})"
    )


@cached
def _usual_district(study: Study) -> Array:
    """Counting only a district's own incidents in a whole area would understate its rate."""
    counts = pd.crosstab(study.incident_area, study.incident_district)
    usual = counts.idxmax(axis=1).astype(str).reindex(range(len(areas_of(study))), fill_value="")
    return np.asarray(usual, dtype=str)


@cached
def _inside_boundary(study: Study) -> Bools:
    shapes = areas_of(study).shapes
    boundary = shapely.from_wkb(study.boundary.wkb).buffer(1, quad_segs=1)
    shapely.prepare(boundary)
    inside: Bools = shapely.contains(boundary, shapes)
    rim = shapes[~inside]
    inside[~inside] = shapely.area(shapely.intersection(boundary, rim)) >= _MOSTLY * shapely.area(
        rim
    )
    return inside
