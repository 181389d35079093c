"""The list of the addresses, streets or areas that have most incidents."""

from dataclasses import asdict, replace
from functools import partial

import numpy as np
import pandas as pd
import shapely

from crimescape.data import Selection
from crimescape.data.basics.arrays import Floats, Ints
from crimescape.data.basics.cautions import Caution, Caveat, HowMade, Topic
from crimescape.data.basics.labels import column_in_words
from crimescape.data.basics.units import count_of, format_number, format_share, listed, some_of
from crimescape.data.records.precision import Placing
from crimescape.data.records.streets import REACH
from crimescape.models import Places, places
from crimescape.models.patterns.ground import Chance
from crimescape.models.patterns.marks import Mark
from crimescape.models.patterns.movement import MOST_TESTED, TESTABLE
from crimescape.models.patterns.sites import SiteKind

from .explanations.parts import bar_chart
from .formats import WHOLE, Written, arrow, written_as
from .kinds import Chart, Column, Figure, Table
from .provenance import provenance

LISTED = 100  # rows on the screen; a download has them all
_ON_A_SLIDE, _AROUND = 10, 150.0  # rows; metres shown around a place
_NOUNS = {
    SiteKind.ADDRESS: ("address", "addresses"),
    SiteKind.POINT: ("point", "points"),
    SiteKind.MAP_POINT: ("map point", "map points"),
    SiteKind.BLOCK: ("block", "blocks"),
    SiteKind.SEGMENT: ("street segment", "street segments"),
    SiteKind.JUNCTION: ("junction", "junctions"),
    SiteKind.AREA: ("area", "areas"),
    SiteKind.DISTRICT: ("district", "districts"),
}
MARKS = {
    Mark.NAMED_STATION: "Recorded as a police station",
    Mark.NAMED_HOSPITAL: "Recorded as a hospital",
    Mark.BESIDE_STATION: "At or beside a police station",
    Mark.BESIDE_HOSPITAL: "At or beside a hospital",
    Mark.MANY_STREETS: "Many streets at one point: a default place?",
    Mark.STACK: "Stacked at one point: a station or default address?",
}


def places_table(selection: Selection, by: str = "address") -> Table:
    """Row `n` of it, from 0, is the place of rank `n + 1`."""
    return ranked_table(places(selection, by))


def ranked_table(result: Places, first: int = LISTED) -> Table:
    """To fit a card, a share stands under its count, and a second offence under the first."""
    counts, selection = result.counts[:first], result.selection
    marks = [MARKS[result.marks[at]] if at in result.marks else "" for at in range(len(counts))]
    columns = [
        Column.of_text("Place", result.names(first), marks),
        Column("Count", counts, WHOLE, details=share_column(result, first).words()),
    ]
    if result.last_step is not None:
        columns.append(Column.of_text("Last", result.last_dates(first).tolist()))
    if result.movement:
        columns.append(_change_column(result, first))
    if (mix := result.offence_mix(first)).shape[1] > 1:
        columns.append(_offences_column(mix))
    notes = _notes(result)
    if len(result) > first:
        notes = (*notes, f"These are the first {first:,} of {len(result):,}.")
    return Table(
        title=concentration_sentence(result),
        notes=notes,
        warnings=(*_mark_warning(result, first), *result.warnings),
        figures=concentration_figures(result),
        about=provenance(selection.study, selection.label, "counts by place", result.parameters),
        data=result.table,
        rows=len(result),
        shareable=partial(_for_a_slide, result),
        columns=tuple(columns),
        extents=_extents(result, first),
    )


def places_chart(result: Places, first: int = _ON_A_SLIDE) -> Chart:
    """The busiest places, as bars."""
    table, names = ranked_table(result, first), result.names(first)
    names = [f"{name} *" if at in result.marks else name for at, name in enumerate(names)]
    chart = bar_chart(table.title, names, result.counts[:first].astype(float), "Incidents")
    return replace(
        chart,
        notes=(*_what_is_counted(result), *_chance_notes(result)),
        warnings=(*_mark_warning(result, first, " (*)"), *result.warnings),
        about=table.about,
        shareable=table.shareable,
    )


def concentration_figures(result: Places) -> dict[str, object]:
    def with_shares(figures: dict[str, float]) -> dict[str, float]:
        shares = {f"{part}_share": figures[part] / result.possible for part in ("quarter", "half")}
        return figures | shares

    return {
        "incidents": result.total,
        "unlisted": result.unlisted,
        "places_with_incidents": len(result),
        "places_possible": result.possible,
        "concentration": with_shares(asdict(result.concentration)),
        "by_chance": with_shares(asdict(result.by_chance)),
    }


def concentration_sentence(result: Places) -> str:
    incidents = result.total - result.unlisted
    subject = f"the {incidents:,} {'listed ' if result.unlisted else ''}incidents"
    if len(result) == 1:
        noun = _NOUNS[SiteKind(result.kinds[0])][0]
        start = "The only listed incident is" if incidents == 1 else f"All of {subject} are"
        return f"{start} {_preposition(result)} one {noun}."
    if result.counts[0] == 1:
        return f"None of the {_nouns(result)} has more than one of {subject}."
    half, by_chance, at = (
        int(result.concentration.half),
        result.by_chance.half,
        _preposition(result),
    )
    held = "Half" if result.counts[:half].sum() < 0.55 * incidents else "Over half"
    chance = f"about {by_chance:,.0f} ({_percent(round(by_chance) / result.possible)})"
    if result.is_partly_unseen:
        chance += " or more"
    recorded = " on record" if result.chance == Chance.EQUAL and not result.sites.are_large else ""
    return (
        f"{held} of {subject} are {at} {half:,} of the {result.possible:,} {_nouns(result)}"
        f"{recorded} ({_percent(half / result.possible)}). By chance alone, half would be {at} "
        f"{chance}."
    )


def _preposition(result: Places) -> str:
    return {"address": "at", "street": "on", "area": "in"}[result.by]


def _nouns(result: Places) -> str:
    counts = np.bincount(result.sites.kinds, minlength=len(SiteKind))
    named = [plural for kind, (_, plural) in _NOUNS.items() if counts[kind]]
    return listed(named) if len(named) <= 2 else "places"


def _percent(share: float) -> str:
    return f"{format_number(100 * share, 2)}%" if share < 0.1 else format_share(share)


def share_column(result: Places, first: int) -> Column:
    return Column("Share", result.counts[:first] / result.total, _WrittenShare(".1%"))


class _WrittenShare(Written):
    def __call__(self, share: float) -> str:
        return "< 0.1%" if share < 0.0005 else super().__call__(share)


def _change_column(result: Places, first: int) -> Column:
    assert result.movement
    now, before = result.movement.now[:first], result.movement.before[:first]
    moves = result.movement.direction[:first].tolist()
    return Column(
        "Change",
        now - before,
        lambda change: written_as("+,.0f")(change).replace("-", "−") if change else "0",
        details=[f"{a:,} to {b:,}" for a, b in zip(before, now, strict=True)],
        moves=moves,
        suffixes=[arrow(move) for move in moves],
    )


def _offences_column(mix: pd.DataFrame) -> Column:
    """The two commonest offences of each place."""
    counts = mix.to_numpy()

    def in_words(kinds: Ints) -> list[str]:
        held = counts[np.arange(len(counts)), kinds].tolist()
        pairs = zip(mix.columns[kinds], held, strict=True)
        return [f"{name} ({count:,})" if count else "" for name, count in pairs]

    first, second = np.argsort(-counts, axis=1, kind="stable")[:, :2].T
    return Column.of_text("Offences", in_words(first), in_words(second))


def _extents(result: Places, first: int) -> Floats:
    """An address that was never placed has the whole region's."""
    points, shapes = result.points(first), result.sites.shapes
    ground, bounds, around = result.selection.study.boundary, np.hstack([points, points]), _AROUND
    if shapes is not None:
        bounds = shapely.bounds(shapes[result.numbers[:first]])
    elif result.sites.are_large:  # districts with no outlines
        around = np.sqrt(ground.area / len(result.sites))
    bounds = bounds + around * np.array([-1, -1, 1, 1])
    return np.asarray(np.where(np.isfinite(bounds), bounds, ground.bounds))


def _notes(result: Places) -> tuple[str, ...]:
    return (*_what_is_counted(result), *_change_notes(result), *_chance_notes(result))


def _what_is_counted(result: Places) -> list[str]:
    study, texts = result.selection.study, []
    assert study.incidents
    if result.by == "address" and (masking := masking_note(result)):
        texts.append(masking)
    elif result.by == "address" and study.incidents.address is None:
        texts.append("These records have no addresses, so a place is a point that they share.")
    if result.sites.are_large:
        texts.append("The study has no areas, so these are the districts that the records give.")
    if period := result.selection.covered:
        texts.append(f"Counts are of {period.label}.")
    if result.unlisted:
        why = {
            "address": "no address that can be placed, or were set aside",
            "street": f"no place, or none within {REACH:.0f} m of a street",
            "area": "no district" if result.sites.are_large else "no place in any area",
        }[result.by]
        texts.append(
            f"Not listed: {result.unlisted:,} of the {count_of(result.total, 'incident')}, with "
            f"{why}. Shares are of them all."
        )
    if result.unplaced:
        what = "address" if result.by == "address" else "district"
        texts.append(
            f"Counted by {what} alone: {count_of(result.unplaced, 'incident')} that no map shows."
        )
    return [Caveat(text) for text in texts]


def masking_note(result: Places) -> str:
    precision, kinds = result.selection.study.precision, result.sites.kinds
    if precision and precision.kind == Placing.BLOCK:
        return (
            "These records are masked to the block, so they have no addresses: a place is a whole "
            "block or a junction, and a repeat need not be at the same door."
        )
    if (kinds == SiteKind.MAP_POINT).mean() > 0.5:
        return (
            "These records seem to be masked to map points, so they have no addresses: a point "
            "stands for all that happened around it."
        )
    return ""


def _change_notes(result: Places) -> list[str]:
    if not (movement := result.movement):
        return []
    return [
        Caveat(
            f"Change sets {movement.period.label} against {movement.earlier.label}, and is clear "
            "only where marked ▲ or ▼. Places head a list partly by chance, and tend to fall back."
        ),
        HowMade(
            f"The places with most incidents in the two periods together are tested: up to "
            f"{MOST_TESTED}, with {TESTABLE} or more. The test allows for runs of crime, the "
            "season and late reports, and holds false discoveries to 5%."
        ),
    ]


def _chance_notes(result: Places) -> list[str]:
    seen, chance, areas = result.concentration, result.by_chance, result.selection.study.areas
    scatter = {
        Chance.EQUAL: "evenly. The places counted are those with a record of any offence or date",
        Chance.LENGTH: "along the streets by length, with junctions keeping their share",
        Chance.EXPOSURE: f"by {column_in_words(areas.exposure_name) if areas else ''}",
        Chance.LAND: "evenly over the land",
    }[result.chance]
    if result.is_partly_unseen:
        scatter += (
            ". How many have none is not known, and is judged from the repeats, so these may be "
            "further beyond chance than they seem"
        )
    return [
        HowMade(
            f"A quarter of the incidents are {_preposition(result)} "
            f"{_percent(seen.quarter / result.possible)} of the places (by chance, "
            f"{_percent(chance.quarter / result.possible)}). The Gini coefficient is "
            f"{seen.gini:.2f} ({chance.gini:.2f}), or {seen.generalised_gini:z.2f} "
            f"({chance.generalised_gini:z.2f}) allowing for fewer incidents than places."
        ),
        HowMade(f"Chance scatters the same incidents {scatter}."),
    ]


def _mark_warning(result: Places, first: int, sign: str = "") -> tuple[Caution, ...]:
    """A file of the list has no column for marks, so the caution names the places."""
    marked = sorted(at for at in result.marks if at < first)
    if not marked:
        return ()
    names = result.sites.names(result.numbers[marked])
    doubt = "some incidents may have been recorded there, but happened elsewhere."
    text = f"Check {some_of(names, 5)}{sign}: {doubt}"
    return (Caution(Topic.STACK, text, f"Check any marked place: {doubt}"),)


def _for_a_slide(result: Places, smallest: int) -> Figure:
    """With no home, no date, and no count that is small or would give a small one away."""
    table = ranked_table(result, _ON_A_SLIDE)
    rows = int((result.counts[:_ON_A_SLIDE] >= max(smallest, 1)).sum())
    notes = tuple(_chance_notes(result))
    if not all(SiteKind(kind).is_public for kind in result.kinds[:rows]):
        why = "The list is left out, since it may name homes. Streets or areas can be listed."
    elif not rows:
        why = f"No place has {smallest} incidents or more, so none is listed."
    else:
        counts = Column("Incidents", result.counts[:rows], WHOLE)
        columns = [table.columns[0].head(rows), counts, share_column(result, rows)]
        if result.movement and result.movement.direction[:rows].any():
            moves = result.movement.direction[:rows].tolist()
            columns[1] = replace(columns[1], moves=moves, suffixes=[arrow(move) for move in moves])
            periods = f"in {result.movement.period.label}, against {result.movement.earlier.label}"
            notes = (f"▲ and ▼ mark a clear change {periods}.", *notes)
        masking = masking_note(result) if result.by == "address" else ""
        notes = (masking, *notes) if masking else notes
        return replace(table, columns=tuple(columns), notes=notes, shareable=None)
    return Figure(
        title=table.title, notes=(why, *notes), warnings=table.warnings, about=table.about
    )
