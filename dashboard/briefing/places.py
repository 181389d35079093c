"""The slide of where incidents are, and the ranked map that the forecast shares."""

from dataclasses import replace

import numpy as np
import pandas as pd

from crimescape.data import EmptySelectionError, Selection
from crimescape.data.basics.units import format_km2, format_share, share_of_area
from crimescape.data.mercator import Extent
from crimescape.data.spatial.outline import main_bounds
from crimescape.models import Hotspots, fit_hotspots, top_places
from crimescape.models.activity import activity_warning
from crimescape.models.change import calendar
from crimescape.models.hotspots.held_out import Finding, held_out_share
from crimescape.models.hotspots.ranking import TOP

from ..figures.colours import Scheme
from ..figures.hotspots import (
    DOUBTS,
    DRAWN_AROUND,
    WHAT_IS_HOT,
    badges,
    concentration_figures,
    hotspot_record,
    ranked_by,
    shared_list,
)
from ..figures.kinds import Cells, Map, Points
from ..figures.legends import Legend
from ..figures.patches import without_small_patches
from ..figures.slides import Slide
from .plan import Plan

LISTED = 6
_FEWEST = 30  # incidents; a map of fewer would be chance, and would show each of them
_SHARES = (2, 1, 0.4, 0.2)  # of the flagged area


def recent_selection(selection: Selection, plan: Plan, recent: str) -> Selection:
    """The incidents up to the as-of date: of the last year, if `recent` has too few to map."""
    study, chosen = selection.study, selection
    for length in (recent, "year") if study.span else ():
        period = calendar.recent_period(study, calendar.settle(study, plan.as_of).day, length)
        chosen = selection.during(study.span and study.span.overlap(period))
        if len(chosen) >= max(_FEWEST, plan.smallest):
            break
    return enough_to_map(chosen, plan)


def enough_to_map(chosen: Selection, plan: Plan) -> Selection:
    if len(chosen) < max(_FEWEST, plan.smallest):
        raise EmptySelectionError(f"There are too few incidents to map ({chosen.label}).")
    return chosen


def ranked_map(hotspots: Hotspots, selection: Selection, plan: Plan, word: str, rows: int) -> Slide:
    """A surface as nested shares of the area, with its top places numbered and listed."""
    grid, top = hotspots.grid, top_places(hotspots, selection, plan.top)
    shares = [share * plan.top for share in _SHARES]
    shares = [share for share in shares if (TOP.low or 0) <= share < 100] or [plan.top]
    classes = np.sum([top_places(hotspots, selection, share).flagged for share in shares], axis=0)
    spots, km2 = _listed(top.table, rows, plan.smallest), grid.area.sum() / 1e6
    figure = Map(
        title="",
        warnings=(*activity_warning(selection), *top.warnings, *hotspots.warnings),
        about=hotspot_record(hotspots, selection),
        study=selection.study,
        layer=Cells(grid, {"class": classes}),
        legend=Legend(
            f"the {word} share of the area",
            ("the rest", *(f"{share:.3g}% ({format_km2(km2 * share / 100)})" for share in shares)),
            scheme=Scheme.HOTSPOTS,
            clear_lowest=True,
        ),
        classes=classes.astype(np.int8),
        points=(replace(badges(spots[spots.incidents >= plan.smallest]), labels=()),),
    )
    figure = without_small_patches(figure, plan.smallest, selection)
    aside = shared_list(hotspots, selection, top, plan.smallest, len(spots))
    return Slide(figure, aside, extent=framed(selection, figure.points[0], 3 * grid.cell))


def framed(selection: Selection, places: Points, margin: float) -> Extent:
    """The main part of the region, and every numbered place, though it lie on an island."""
    left, bottom, right, top = main_bounds(selection.region)
    margin = max(margin, (right - left) / 10)  # clear of the map's buttons
    return (
        float(np.min(places.x - margin, initial=left)),
        float(np.min(places.y - margin, initial=bottom)),
        float(np.max(places.x + margin, initial=right)),
        float(np.max(places.y + margin, initial=top)),
    )


def _listed(spots: pd.DataFrame, rows: int, smallest: int) -> pd.DataFrame:
    """The list ends before the first place that is too small to be numbered on the map."""
    return spots.head(max(1, min(rows, (spots.incidents >= smallest).cummin().sum())))


def where_slides(selection: Selection, plan: Plan) -> list[Slide]:
    chosen = recent_selection(selection, plan, plan.recent)
    hotspots = fit_hotspots(chosen, "kde")
    top = top_places(hotspots, chosen, plan.top)
    when = f" of {chosen.covered.label}" if chosen.covered else ""
    placed = "placed " if chosen.unplaced else ""
    area = share_of_area(top.area_share, top.km2)
    held_out = held_out_share(hotspots, chosen, top.area_share)
    incidents = f"the {len(chosen):,} {placed}incidents{when}"
    note = DRAWN_AROUND
    if not held_out:
        title = f"There are too few places among {incidents} to test any hot spot."
    elif held_out.finding == Finding.NONE:
        title = (
            f"No hot spot is clear among {incidents}: in a held-out test, the busiest {area} held "
            f"{format_share(held_out.share)}."
        )
        note = f"{WHAT_IS_HOT} The busiest places are listed, but may be chance."
    else:
        which = f"The hot spots, on {area}," if held_out.is_clear else f"The busiest {area}"
        title = (
            f"{which} held {format_share(top.incident_share)} of {incidents}; in a held-out test, "
            f"{format_share(held_out.share)}. {DOUBTS.get(held_out.finding, '')}"
        ).strip()
    test = "The test maps part of the incidents, and counts the rest on as much ground."
    notes = (note, test, ranked_by(hotspots))
    figures = {
        "period": chosen.covered,
        "incidents": len(chosen),
        **concentration_figures(hotspots, top, held_out),
    }
    slide = ranked_map(hotspots, chosen, plan, "busiest", LISTED)
    figure = replace(
        slide.figure, title=title, notes=(*notes, *slide.figure.notes), figures=figures
    )
    return [replace(slide, figure=figure, in_appendix=True)]
