"""The first slide's answer to whether incidents are up or down, and where."""

from dataclasses import dataclass, replace

import numpy as np

from crimescape.data import Selection
from crimescape.data.basics.labels import offence_in_words
from crimescape.data.basics.units import some_of
from crimescape.data.mercator import Extent
from crimescape.data.spatial.outline import main_bounds
from crimescape.models import Comparisons, Trend
from crimescape.models.change.comparisons import Window
from crimescape.models.change.silence import silence_warning

from ..figures.sharing import masked
from ..figures.slides import Finding, Tone
from .counts import VERDICTS, moved_rows, total_finding
from .findings import WHOLE_AREA, Candidate, Importance
from .plan import Plan
from .times import last_side
from .words import district_name, place_of

_FEWEST = 10  # incidents, to tell a change by, or to frame a map by


@dataclass(frozen=True)
class Risen:
    """An offence or a district that clearly rose."""

    name: str
    window: str
    now: float
    before: float
    is_a_place: bool


@dataclass(frozen=True)
class Movement:
    """What clearly rose on the period before, and what fell, in words for a title."""

    rise: str
    fall: str


def movement_of(selection: Selection, result: Comparisons) -> Movement:
    def total_moved(move: int) -> str:
        for window in result.windows[1::-1]:
            if moved_rows(result, "total", window, move):
                word = "up" if move > 0 else "down"
                return f"incidents are clearly {word} on the {window.name} before"
        return ""

    rises = [risen.name for risen in _rows_that_rose(selection, result)]
    some = f"a clear rise in {some_of(rises, 2)}" if rises else ""
    rise, fall = total_moved(1) or some, total_moved(-1)
    if not rise and result.totals.last_year_flag.iloc[1] > 0:
        rise = f"{fall}, but" if fall else "incidents are"
        rise += " clearly up on last year"
    return Movement(rise, fall)


def _rows_that_rose(selection: Selection, result: Comparisons) -> list[Risen]:
    """The offences and districts of the longer window, and then any more of the shorter."""
    found: dict[str, Risen] = {}
    rows = result.rows.set_index(["by", "window", "name"])

    def as_selected(district: str) -> str:
        is_cut = selection.within or selection.where_placed
        return (
            f"the selected part of {district_name(district)}" if is_cut else district_name(district)
        )

    for window in result.windows[1::-1]:
        kinds = (
            ("offence", offence_in_words, _offences_that_rose(result, window)),
            ("district", as_selected, _districts_that_rose(selection, result, window)),
        )
        for by, in_words, names in kinds:
            for name in names:
                row = rows.loc[by, window.name, name]
                risen = Risen(
                    in_words(name), window.name, row["count"], row.before, by == "district"
                )
                found.setdefault(risen.name, risen)
    return list(found.values())


def _rises_in_words(selection: Selection, rises: list[Risen], plan: Plan) -> list[str]:
    """One sentence for each window. The counts are given if the rows are few."""
    sentences = []
    for window in dict.fromkeys(risen.window for risen in rises):
        names = []
        for risen in (each for each in rises if each.window == window):
            smallest = plan.smallest if risen.is_a_place else plan.smallest_total(selection)
            counts = f" ({masked(risen.now, smallest)} against {masked(risen.before, smallest)})"
            names.append(risen.name + counts if len(rises) <= 2 else risen.name)
        sentences.append(f"Clearly up in the last {window}: {some_of(names)}.")
    return sentences


def up_or_down(
    selection: Selection, result: Comparisons, trend: Trend | None, plan: Plan
) -> Candidate:
    said = total_finding(selection, result, plan, is_brief=True)
    smallest = plan.smallest_total(selection)
    short, middle = (row for _, row in result.totals.iloc[:2].iterrows())
    totals = [said.title]
    if short.before_flag or (np.isnan(middle.before) and not np.isnan(short.before_p)):
        verdict = VERDICTS[short.before_flag]
        totals.append(
            f"The last {short.window}: {masked(short['count'], smallest)}, {verdict} "
            f"the {short.window} before ({masked(short.before, smallest)})."
        )
    elif trend and last_side(trend) > 0:
        count = masked(trend.counts[-1], smallest)
        totals.append(f"The last {trend.step} ({count}) was above its expected range.")
    rises = _rows_that_rose(selection, result)
    parts = _rises_in_words(selection, rises, plan)
    moves = {middle.before_flag, short.before_flag} - {0}
    everywhere = place_of(selection) or WHOLE_AREA
    finding = Finding("Up", everywhere, " ".join(totals + parts), "offences", Tone.BAD)
    importance, ground = Importance.RISE, (main_bounds(selection.region),)
    if 1 in moves:
        finding = replace(finding, verdict="Up" if moves == {1} else "Up and down")
    elif rises:
        place = some_of([risen.name for risen in rises])
        finding = replace(
            finding,
            place=place,
            text=" ".join([*parts, "In all,", _uncapitalised(totals[0]), *totals[1:]]),
        )
        if not _offences_rose(result):
            finding = replace(finding, key="districts")
            ground = _ground_that_rose(selection, result)
        elif not _districts_that_rose(selection, result):
            finding = replace(finding, place=f"{place}, in {everywhere}")
    elif moves:
        finding, importance = replace(finding, verdict="Down", tone=Tone.GOOD), Importance.FALL
    elif middle.last_year_flag > 0:
        finding = replace(finding, verdict="Up on last year")
    else:
        finding = replace(finding, verdict=_no_change(selection, result), tone=Tone.PLAIN)
        importance = Importance.NO_CHANGE
    return Candidate(importance, finding, warnings=said.warnings, ground=ground)


def _uncapitalised(text: str) -> str:
    return text[:1].lower() + text[1:]


def _no_change(selection: Selection, result: Comparisons) -> str:
    middle = result.totals.iloc[1]
    if has_missing_records(selection, result):
        return "Records may be missing"
    if not is_wholly_compared(result):
        return "Too little data"
    if middle["count"] + middle.before < _FEWEST:
        return "Too few to tell"
    return "No clear change lately"


def has_missing_records(selection: Selection, result: Comparisons) -> bool:
    window = result.windows[1]
    return bool(silence_warning(selection, replace(window.now, start=window.before.start)))


def _offences_rose(result: Comparisons) -> bool:
    return any(_offences_that_rose(result, window) for window in result.windows[:2])


def _offences_that_rose(result: Comparisons, window: Window) -> list[str]:
    """None where there is only one, since it is the total."""
    is_one = (result.rows.by == "offence").sum() <= len(result.windows)
    return [] if is_one else moved_rows(result, "offence", window, 1)


def _districts_that_rose(selection: Selection, result: Comparisons, *windows: Window) -> list[str]:
    if len(selection.districts) == 1:
        return []
    return [
        name
        for own in windows or result.windows[:2]
        for name in moved_rows(result, "district", own, 1)
    ]


def _ground_that_rose(selection: Selection, result: Comparisons) -> tuple[Extent]:
    """Where most of those districts' recent incidents are."""
    own = replace(selection, districts=tuple(_districts_that_rose(selection, result)))
    own = own.during(result.windows[1].now)
    if len(own) < _FEWEST:
        return (main_bounds(selection.region),)
    left, right, bottom, top = (
        np.quantile([own.x, own.y], (0.02, 0.98), axis=1).T.ravel() // 200 * 200
    ).tolist()
    return ((left, bottom, right + 200, top + 200),)


def is_wholly_compared(result: Comparisons) -> bool:
    return bool(result.totals.before_p.iloc[:2].notna().all())
