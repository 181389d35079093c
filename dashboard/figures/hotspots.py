"""Figures of hotspot surfaces."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from crimescape.data import Selection, Study
from crimescape.data.basics.cautions import Hint, HowMade
from crimescape.data.basics.units import count_of, format_number, format_share, share_of_area
from crimescape.models.hotspots import Hotspots, TopPlaces
from crimescape.models.hotspots.held_out import Finding, HeldOut, held_out_share
from crimescape.models.hotspots.outlines import flagged_outline
from crimescape.models.hotspots.ranking import extent_in_words
from crimescape.models.names.places import PlaceName, place_names

from .colours import Scheme
from .formats import PERCENT, WHOLE, written_as
from .kinds import Cells, Column, Emphasis, Figure, Map, Outline, Points, Table
from .legends import Legend, by_quantiles, per_cell
from .parts import hot_spot_at
from .patches import large_patches, without_small_patches
from .provenance import how_made, provenance
from .sharing import blanked, counts_hidden, masked_column

_NUMBERED = 5
DRAWN_AROUND = (
    "Hot spots are drawn around the incidents that they count, so expect them to hold fewer in "
    "future."
)
WHAT_IS_HOT = "A hot spot must be twice as dense as the whole area, and by more than chance."
DOUBTS = {
    Finding.PASSING: "This may be a passing run of crime.",
    Finding.TOO_SHORT: "The data are too short to show that this lasts.",
}


def hotspot_legend(hotspots: Hotspots) -> Legend:
    title = per_cell("expected incidents", hotspots.grid.cell, hotspots.period)
    return by_quantiles(title, hotspots.values, Scheme.HOTSPOTS)


def hotspot_record(hotspots: Hotspots, selection: Selection) -> dict[str, str]:
    used = {**hotspots.parameters, "seed": hotspots.seed}
    return provenance(selection.study, hotspots.selection, hotspots.method, used)


def hotspot_surface(hotspots: Hotspots, study: Study, legend: Legend | None = None) -> Map:
    return Map(
        title=f"Hotspots: {hotspots.label}",
        notes=how_made(hotspots.label, *hotspots.notes),
        warnings=hotspots.warnings,
        data=hotspots.table,
        study=study,
        layer=Cells(hotspots.grid, {"value": hotspots.values}),
        legend=legend or hotspot_legend(hotspots),
    )


def badges(spots: pd.DataFrame) -> Points:
    """The ranks of these hot spots, at their peaks."""
    x, y, ranks = spots.x.to_numpy(), spots.y.to_numpy(), tuple(map(str, spots["rank"]))
    return Points("", x, y, tuple(spots.place), ranks, marker="badge", size=16)


def hotspot_map(
    hotspots: Hotspots,
    selection: Selection,
    top: TopPlaces,
    legend: Legend | None = None,
    *,
    named: bool = True,
) -> Map:
    """With `named`, the title gives the method, as it must beside another's map."""
    surface = hotspot_surface(hotspots, selection.study, legend)
    flagged = flagged_outline(hotspots.grid, top.flagged)
    figure = replace(
        surface,
        title=surface.title if named else "Hotspots",
        warnings=(*top.warnings, *hotspots.warnings),
        about=hotspot_record(hotspots, selection),
        outlines=(Outline(f"top {share_of_area(top.area_share, top.km2)}", flagged),),
        points=(badges(top.table.head(_NUMBERED)),),
        parts_at=partial(hot_spot_at, hotspots.grid, top.rank, top.table.place.tolist()),
    )
    if hotspots.method == "counts":
        return replace(figure, shareable=partial(counts_hidden, figure))

    def redrawn(shown: Map, smallest: int) -> Map:
        kept = large_patches(hotspots.grid, top.flagged, selection, smallest)
        outline = replace(figure.outlines[0], shape=flagged_outline(hotspots.grid, kept))
        return without_small_patches(replace(shown, outlines=(outline,)), smallest, selection)

    return replace(
        figure, redrawn=redrawn, plain_title="Where incidents concentrate" if named else ""
    )


def hotspot_headline(hotspots: Hotspots, selection: Selection, top: TopPlaces) -> Figure:
    total = count_of(hotspots.incidents + hotspots.unplaced, "incident")
    which = f"the {hotspots.incidents:,} with a place" if hotspots.unplaced else "them"
    area = share_of_area(top.area_share, top.km2)
    held_out = held_out_share(hotspots, selection, top.area_share)
    fitted = format_share(top.incident_share)
    notes = [f"The area flagged here was chosen with them all, and holds {fitted}."]
    if not held_out:
        finding = "They are too few, or at too few places, to test any hot spot."
    elif held_out.finding == Finding.NONE:
        finding = (
            f"No hot spot is clear: in a held-out test, the busiest {area} holds "
            f"{format_share(held_out.share)} of {which}."
        )
        notes.append(WHAT_IS_HOT)
    else:
        finding = (
            f"The busiest {area} holds {format_share(held_out.share)} of {which}, in a held-out "
            f"test. {DOUBTS.get(held_out.finding, '')}"
        ).strip()
    if held_out:
        how = "" if held_out.is_own else ", by kernel density"
        notes.insert(0, HowMade(f"The test maps part of the incidents{how}, and counts the rest."))
    return Figure(
        title=f"{total} ({hotspots.selection}). {finding}",
        notes=tuple(notes),
        warnings=(*top.warnings, *hotspots.warnings),
        figures={
            "incidents": hotspots.incidents,
            "unplaced": hotspots.unplaced,
            **concentration_figures(hotspots, top, held_out),
        },
    )


def concentration_figures(
    hotspots: Hotspots, top: TopPlaces, held_out: HeldOut | None
) -> dict[str, object]:
    return {
        "area_share": top.area_share,
        "flagged_km2": top.km2,
        "area_km2": hotspots.grid.area.sum() / 1e6,
        "incident_share": top.incident_share,
        "held_out_share": held_out and held_out.share,
        "finding": held_out and held_out.finding,
        "is_clear": bool(held_out and held_out.is_clear),
    }


def ranked_by(hotspots: Hotspots) -> str:
    period = hotspots.period.label if hotspots.period else "that of the data"
    return f"Places are ranked by the incidents expected there in a period as long as {period}."


def _expected_column(spots: pd.DataFrame) -> Column:
    return Column("Expected", spots.expected, format_number, emphasis=Emphasis.MAJOR)


def ranked_list(hotspots: Hotspots, selection: Selection, top: TopPlaces) -> Table:
    spots = top.table
    reach = np.sqrt(spots.km2.to_numpy())[:, None] * 1000 + 3 * hotspots.grid.cell
    peaks = spots[["x", "y"]].to_numpy()
    return Table(
        title="Hot spots, ranked",
        notes=(Hint("Choose a row to zoom to it."), ranked_by(hotspots), DRAWN_AROUND),
        warnings=(*top.warnings, *hotspots.warnings),
        about=hotspot_record(hotspots, selection),
        data=lambda: spots,
        rows=len(spots),
        shareable=partial(shared_list, hotspots, selection, top),
        columns=(
            Column("#", spots["rank"]),
            Column.of_text("Place", spots.place),
            _expected_column(spots),
            Column("Incidents", spots.incidents, WHOLE),
            Column("Share", spots.incident_share, PERCENT),
            Column("km²", spots.km2, written_as(".2f")),
        ),
        extents=np.hstack([peaks - reach, peaks + reach]),
    )


def shared_list(
    hotspots: Hotspots, selection: Selection, top: TopPlaces, smallest: int, rows: int = 10
) -> Table:
    """The first hot spots, with no addresses and no small counts."""
    spots = top.table.head(rows)
    place = np.append(top.rank, 0).take(selection.cells(hotspots.grid))
    names = [name.plainly() for name in place_names(selection, place, len(spots), smallest)]
    labels = map(PlaceName.label, names, map(extent_in_words, spots.across))
    counts = spots.incidents.to_numpy()
    return Table(
        title="Hot spots, ranked",
        notes=(ranked_by(hotspots), DRAWN_AROUND),
        warnings=(*top.warnings, *hotspots.warnings),
        about=hotspot_record(hotspots, selection),
        columns=(
            Column("#", spots["rank"]),
            Column.of_text("Place", labels),
            masked_column("Incidents", counts, smallest),
            blanked(Column("Of all", spots.incident_share, PERCENT), counts < smallest),
            Column("km²", spots.km2, written_as(".2f")),
            blanked(_expected_column(spots), counts < smallest),
        ),
    )
