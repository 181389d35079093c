"""Whether an operation worked: the finding, its course over time, and its ground."""

import math
from datetime import date
from functools import partial

import numpy as np
import pandas as pd

from crimescape.data import Study
from crimescape.data.basics.arrays import fingerprint
from crimescape.data.basics.cautions import Caveat
from crimescape.data.basics.period import DAY
from crimescape.data.basics.units import count_of, format_distance, format_km2, listed
from crimescape.models.effects import Doubt, Effect, Impact

from .formats import WHOLE
from .kinds import (
    Axis,
    Band,
    Chart,
    Column,
    Emphasis,
    Line,
    Map,
    Outline,
    Shapes,
    SmallPrint,
    Table,
)
from .legends import Legend
from .patches import A_FEW_HOMES
from .provenance import how_made, provenance
from .sharing import blanked, masked_column

_TOO_FEW = "Too few incidents to show the operation's result."


def impact_table(result: Impact, smallest: int = 0) -> Table:
    """A zone with under `smallest` incidents is hidden, and so is the total that would tell."""
    effects, zones = result.effects, result.zones
    observed = np.array([effect.observed for effect in effects], dtype=float)
    is_hidden = observed < smallest
    is_hidden[1] &= bool(zones.width)
    is_hidden[2] = is_hidden[:2].any()
    counts = masked_column("Incidents", observed, smallest) if smallest else None
    counts = counts or Column("Incidents", observed, WHOLE)
    shown = list(zip(effects, is_hidden, strict=True))
    prevented = Column(
        "Prevented (95% interval)",
        np.array([-effect.effect for effect in effects]),
        _signed,
        details=["" if out else _interval(e) for e, out in shown],
        moves=(np.array([effect.move for effect in effects]) * ~is_hidden).tolist(),
        emphasis=Emphasis.MAJOR,
    )
    buffer = f"Buffer ({format_distance(zones.width)})"
    columns = (
        Column.of_text("Zone", ["Treated area", buffer, "Both"]),
        blanked(counts, is_hidden & (observed >= smallest)),
        blanked(Column("Expected", np.array([e.expected for e in effects]), _signed), is_hidden),
        blanked(prevented, is_hidden),
        Column.of_text("Finding", ["–" if out else _verdict(e) for e, out in shown]),
    )
    reach = zones.treated.buffer(zones.width).bounds
    below = Caveat("“Prevented” is expected less actual incidents. Below 0, there were more.")
    return Table(
        title=_TOO_FEW if is_hidden[0] else impact_sentence(result, with_buffer=not is_hidden[1]),
        notes=() if is_hidden[0] else (*_notes(result), below),
        figures={} if is_hidden.any() else _figures(result),
        data=result.table,
        shareable=None if smallest else partial(impact_table, result),
        columns=columns,
        extents=np.array([zones.treated.bounds, reach, reach]),
        **_small_print(result),
    )


def impact_sentence(result: Impact, *, with_buffer: bool = True) -> str:
    treated, when = result.treated, result.period.label
    when = f"{when}, so far" if result.is_running else when
    counts = f"{count_of(treated.observed, 'incident')} against {_expected(treated)} expected"
    if treated.doubt == Doubt.MISSING:
        return (
            f"The effect cannot be judged ({when}): the treated area has {counts}, but a "
            "district's records seem to be missing."
        )
    if treated.doubt:
        return (
            f"No clear effect in the treated area ({when}): {counts} from the control, but that "
            "could have come about with no operation."
        )
    if not treated.move:
        text = f"No clear effect in the treated area ({when}): {counts}. {_could_be_seen(result)}"
        return f"{text} {_next_door(result)}" if with_buffer and result.total.move else text
    word = "fewer" if treated.move < 0 else "more"
    text = (
        f"The treated area had {_about(treated)} {word} incidents than expected ({when}): "
        f"{treated.observed:,} against {_expected(treated)}."
    )
    return f"{text} {_next_door(result)}" if with_buffer and result.zones.width else text


def _next_door(result: Impact) -> str:
    total, buffer = result.total, result.buffer
    both = "no clear change"
    if total.move:
        both = f"{_about(total)} {'fewer' if total.move < 0 else 'more'}"
    if buffer.move > 0 > result.treated.move:
        return f"Its buffer had {_about(buffer)} more, as if crime moved there; in all, {both}."
    return f"With its buffer, {both}."


def _could_be_seen(result: Impact) -> str:
    if result.detectable:
        return f"A cut of under {result.detectable:.0%} could well have been missed."
    return "Even a large cut could well have been missed."


def _expected(effect: Effect) -> str:
    """A control's fall can take it below 0, which a caution explains."""
    return "none" if effect.expected < 0 else _signed(effect.expected)


def _about(effect: Effect) -> str:
    return f"about {abs(effect.effect):,.0f}"


def _signed(value: float) -> str:
    return WHOLE(round(value) if math.isfinite(value) else value).replace("-", "−")


def _interval(effect: Effect) -> str:
    """Of the incidents prevented. An end that is not 0 is never written as 0."""
    ends = (-effect.high, -effect.low)
    words = (f"{end:.1f}".replace("-", "−") if 0 < abs(end) < 1 else _signed(end) for end in ends)
    return " to ".join(words)


def _verdict(effect: Effect) -> str:
    if effect.doubt:
        return "Not clear: see the caution"
    return {-1: "Clearly fewer", 0: "Not clear", 1: "Clearly more"}[effect.move]


def _notes(result: Impact) -> tuple[str, ...]:
    if result.treated.move:
        notes = ["The difference is the operation's doing only if nothing else changed there."]
    else:
        notes = ["No clear effect does not mean that there was none."]
    if cut := result.detectable:
        count = count_of(max(1, round(cut * result.treated.expected)), "incident")
        notes.append(
            f"A cut of {cut:.0%} in the treated area, or about {count}, should show clearly four "
            "times in five or more."
        )
    else:
        notes.append("These data could not be relied on to show a cut of any size.")
    if result.has_control:
        notes.append("These intervals ignore runs of crime, so they are often too narrow.")
    notes.append(track_record(result))
    return (*map(Caveat, notes), *how_made(_method(result), *result.notes))


def track_record(result: Impact) -> str:
    if not (placebos := result.placebos):
        return "There are too few earlier incidents to try this comparison where nothing was done."
    where = [f"on {count_of(placebos.dates, 'earlier date')}"] * bool(placebos.dates)
    if placebos.places:
        where.append(f"in {count_of(placebos.places, 'other place')}")
    what, said = "the worst spots", "it showed an effect"
    if result.has_control:
        what, said = "these two areas", "the interval left out 0"
    return (
        f"Tried with {what} {listed(where)}, with no known operation, {said} in "
        f"{placebos.claimed} of {placebos.runs}. The expected count was typically "
        f"{placebos.error:.0%} off."
    )


def _method(result: Impact) -> str:
    if result.has_control:
        return "weighted displacement difference"
    return "predicted share of the untreated incidents"


def _figures(result: Impact) -> dict[str, object]:
    return {
        "period": result.period,
        "observed": result.treated.observed,
        "expected": result.treated.expected,
        "effect": result.treated.effect,
        "total_effect": result.total.effect,
        "moves": {effect.zone: effect.move for effect in result.effects},
        "detectable_share": result.detectable,
    }


def _small_print(result: Impact) -> SmallPrint:
    selection = result.selection
    about = provenance(selection.study, selection.label, _method(result), result.parameters)
    return {"warnings": result.warnings, "about": about}


def impact_chart(result: Impact, smallest: int = 0) -> Chart:
    """Stretches with under `smallest` incidents are left blank."""
    course, period = result.course, result.period
    edges = np.array([day.toordinal() for day in course.edges], dtype=float)
    middles = (edges[:-1] + edges[1:]) / 2
    observed = np.where(course.observed < smallest, np.nan, course.observed)
    top = 1.08 * max(course.observed.max(), course.expected.max(), smallest, 1)
    during = np.array([period.start.toordinal(), (period.end + DAY).toordinal()], dtype=float)
    by_month = result.selection.study.resolution == "month"
    stretch = _stretch(course.steps, by_month)
    source = "the control area" if result.has_control else "the incidents elsewhere"
    is_hidden = result.treated.observed < smallest
    notes = [
        f"The dashed line rises and falls with {source}. Before the operation, the gap between the "
        "lines shows how well that fits, and any bad spell."
    ]
    if smallest and np.isnan(observed).any():
        notes.append(f"Counts under {smallest} are left out.")
    has_buffer = result.buffer.observed >= smallest
    return Chart(
        title=_TOO_FEW if is_hidden else _against_expected(result),
        notes=tuple(notes) if is_hidden else (*notes, *_notes(result)),
        figures=_figures(result) if has_buffer and not is_hidden else {},
        data=course.table,
        shareable=None if smallest else partial(impact_chart, result),
        x=Axis(
            "",
            _date_ticks(course.edges[0], course.edges[-1]),
            (edges[0], edges[-1]),
            dict(zip(middles.tolist(), course.edges, strict=False)),
        ),
        y=Axis(f"Incidents in the treated area, {stretch}", span=(0, top)),
        marks=(
            Band(during, np.zeros(2), np.full(2, top), f"Operation, {period.label}", "muted"),
            Line(middles, course.expected, "Expected with no operation", 1, dashed=True),
            Line(middles, observed, "Actual", 0),
        ),
        **_small_print(result),
    )


def _against_expected(result: Impact) -> str:
    treated = result.treated
    word = {-1: "clearly fewer than", 0: "not clearly different from", 1: "clearly more than"}
    if treated.doubt == Doubt.MISSING or treated.expected < 0:
        return impact_sentence(result, with_buffer=False)
    return (
        f"The treated area had {count_of(treated.observed, 'incident')} ({result.period.label}), "
        f"{word[treated.move]} the {_signed(treated.expected)} expected with no operation."
    )


def _stretch(steps: int, by_month: bool) -> str:
    count, unit = (steps // 7, "week") if steps % 7 == 0 else (steps, "day")
    count, unit = (steps, "month") if by_month else (count, unit)
    return f"a {unit}" if count == 1 else f"per {count} {unit}s"


def _date_ticks(first: date, last: date) -> dict[float, str]:
    days = (last - first).days
    if days < 90:
        ticks, pattern = pd.date_range(first, last, freq=f"{7 if days > 14 else 1}D"), "%d %b"
    else:
        apart = next((months for months in (1, 2, 3, 6) if days < 8 * 30 * months), 12)
        ticks, pattern = pd.date_range(first, last, freq="MS"), "%b %Y"
        ticks = ticks[(ticks.month - 1) % apart == 0]
    return {float(tick.toordinal()): tick.strftime(pattern).lstrip("0") for tick in ticks}


def impact_map(result: Impact, study: Study) -> Map:
    """It holds no counts, so that it can be shared as it is."""
    zones = result.zones
    colours = {"Treated area": 1, "Its buffer": 4, "Control area": 0, "The control's buffer": 5}
    grounds = {n: g for n, g in zip(colours, zones.grounds, strict=True) if not g.is_empty}
    km2 = np.array([ground.area / 1e6 for ground in grounds.values()])
    shapes = np.array(list(grounds.values()), dtype=object)
    title = f"The treated area ({format_km2(km2[0])})"
    if zones.width:
        title += f", with its buffer of {format_distance(zones.width)},"
    against = "everywhere else"
    if result.has_control:
        against = f"a control area of {format_km2(zones.control.area / 1e6)}"
    elif result.selection.is_local:
        against = "the rest of the selection"
    key = fingerprint(study.crs, *(shape.wkb for shape in shapes))
    is_small = zones.treated.area < A_FEW_HOMES
    return Map(
        title=f"{title} is compared with {against}.",
        study=study,
        layer=Shapes(key, shapes, np.array(list(grounds), dtype=object), km2),
        legend=Legend(
            "", tuple(grounds)[::-1], scheme=tuple(colours[name] for name in grounds)[::-1]
        ),
        classes=np.arange(len(grounds))[::-1],
        unit="km²",
        outlines=(Outline("", zones.treated, "ink"),),
        data=partial(pd.DataFrame, {"zone": list(grounds), "km2": km2}),
        reveals="Its area is so small that it may identify a home." if is_small else "",
        **_small_print(result),
    )
