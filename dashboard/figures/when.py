"""Incidents by weekday and hour."""

from calendar import day_name
from functools import partial

import numpy as np

from crimescape.data import Selection
from crimescape.data.basics.cautions import Caveat, HowMade
from crimescape.data.basics.labels import capitalised
from crimescape.data.basics.units import format_number, format_share, listed
from crimescape.data.filters import WEEKDAYS
from crimescape.models import HoursOfWeek, when

from .axes import named_axis
from .colours import Scheme
from .kinds import Axis, Boxes, Chart
from .legends import Legend, from_breaks
from .provenance import provenance
from .sharing import masked_incidents, unless_hidden

_MANY_DAYS = 140  # in which one more Monday adds under a twentieth


def when_chart(selection: Selection) -> Chart:
    return week_chart(when(selection))


def week_chart(week: HoursOfWeek, smallest: int = 0) -> Chart:
    """Values under `smallest` share the lowest class."""
    selection, values, busiest = week.selection, week.values.ravel(), week.busiest
    day, hour = np.divmod(np.arange(7 * 24), 24)
    is_chosen = np.isin(hour, selection.hours or hour) & np.isin(day, selection.weekdays or day)
    day, hour, values = day[is_chosen], hour[is_chosen], values[is_chosen]
    legend = _legend(week, float(values.min()), float(values.max()), smallest)
    boxes = Boxes(
        np.column_stack([hour + 0.03, 5.53 - day, hour + 0.97, 6.47 - day]),
        labels=tuple(
            f"{WEEKDAYS[d]} {h:02}:00–{h:02}:59: {format_number(value)}"
            for d, h, value in zip(day, hour, values.tolist(), strict=True)
        ),
        classes=legend.classify(values.round(9)),
    )
    is_hidden = week.total < smallest
    method = "aoristic weights" if week.spans.spread else "counts"
    return Chart(
        title="Too few incidents to show a pattern." if is_hidden else week_sentence(week),
        notes=() if is_hidden else _notes(week, smallest),
        warnings=week.warnings,
        figures={
            "period": selection.covered,
            "incidents": unless_hidden(round(week.total), smallest),
            "start_hour": busiest.start if busiest and not is_hidden else None,
            "hours_share": busiest.share if busiest and not is_hidden else None,
            "hours_are_clear": bool(busiest and busiest.is_clear),
            "busy_days": {day_name[day]: week.day_shares[day] for day in week.busy_days or ()},
        },
        about=provenance(selection.study, selection.label, f"{method} by hour and weekday"),
        data=week.table,
        shareable=None if smallest else partial(week_chart, week),
        x=Axis(
            "",
            {float(hour): f"{hour:02}:00" for hour in range(0, 24, 3)},
            (-0.4, 24),
            {hour + 0.5: f"{hour:02}" for hour in range(24)},
        ),
        y=named_axis(WEEKDAYS[::-1]),
        marks=(boxes,),
        legend=legend,
    )


def _legend(week: HoursOfWeek, low: float, high: float, smallest: int) -> Legend:
    cuts = np.linspace(low, high, 7)[1:-1]
    if not week.spans.spread:
        cuts = np.maximum(cuts.round(), 1)
    # Where every hour has many, two figures would make the classes one.
    figures = 2 if high - low > high / 5 else 3
    breaks = sorted({max(float(smallest), float(f"{cut:.{figures}g}")) for cut in cuts})
    return from_breaks("incidents", breaks, Scheme.HOTSPOTS)


def week_sentence(week: HoursOfWeek) -> str:
    parts = [part for part in (_hours_in_words(week), _days_in_words(week)) if part]
    text = "; ".join(parts) or "incidents by hour and weekday"
    return f"{capitalised(text)}."


def _hours_in_words(week: HoursOfWeek) -> str:
    if week.selection.study.resolution != "time":
        return "the records give no times of day"
    if not week.busiest:
        return ""
    if not week.has_enough_days:
        return "these are too few days to tell which hours are busier"
    start = "of the hours chosen, " if week.selection.hours else ""
    if week.set_aside:
        start += f"without the excess at {listed([time.label for time in week.set_aside])}, "
    if not week.busiest.is_clear:
        return f"{start}no time of day is clearly busier"
    about = "about " if week.spans.spread or week.set_aside else ""
    share = f"{about}{format_share(week.busiest.share)}"
    return f"{start}the busiest hours are {week.busiest.label}, with {share} of incidents"


def _days_in_words(week: HoursOfWeek) -> str:
    if week.busy_days is None:
        return ""
    if not week.busy_days:
        return "no weekday clearly stands out"
    days = listed([f"{day_name[day]} ({week.day_shares[day]:.0%})" for day in week.busy_days])
    verb = "has" if len(week.busy_days) == 1 else "have"
    among = " of the days chosen" if week.selection.weekdays else ""
    return f"{days} {verb} more than an even share{among}"


def _notes(week: HoursOfWeek, smallest: int) -> tuple[str, ...]:
    selection, spans, busiest = week.selection, week.spans, week.busiest
    assert selection.covered
    is_weighted = bool(spans.spread and (selection.hours or selection.weekdays))
    count = masked_incidents(round(week.total), smallest)
    if is_weighted:
        count = f"About {count}" if week.total >= 1 else "Less than 1 incident"
    notes: list[str] = [f"{count} of {selection.covered.label}."]
    if week.unplaced:
        notes[0] = f"{count} of {selection.covered.label}, including those with no place."
    even = [f"four hours would hold {busiest.even_share:.0%}"] if busiest else []
    if week.busy_days is not None:
        share = 1 / (len(selection.weekdays) or 7)
        even.append(f"a day {share:.0%}" if even else f"a day would hold {share:.0%}")
    if even:
        notes[0] += f" Spread evenly, {' and '.join(even)}."
    notes += map(Caveat, _windows_in_words(week))
    if selection.covered.days % 7 and 7 < selection.covered.days < _MANY_DAYS:
        notes.append(Caveat("These are not whole weeks, so some weekdays come round more often."))
    if is_weighted:
        notes.append(
            Caveat(
                "An incident counts by the part of its window that lies in the hours and days "
                "chosen, so the total differs from the number that start in them."
            )
        )
    if busiest and busiest.is_clear and week.busiest_interval:
        low, high = week.busiest_interval
        notes.append(
            HowMade(
                f"Resampling the incidents puts the share of {busiest.label} between {low:.0%} "
                f"and {high:.0%} (95%)."
            )
        )
    return tuple(notes)


def _windows_in_words(week: HoursOfWeek) -> list[str]:
    spans, incidents = week.spans, week.selection.incidents
    has_ends = incidents.end is not None and week.parameters["spread"]
    if incidents.resolution != "time":
        return [f"Each incident is spread evenly over its {'days' if has_ends else 'day'}."]
    texts = ["Where nobody saw a crime happen, its recorded time is a guess."]
    if has_ends:
        texts = ["Each incident is spread evenly from its start to its end, if it has one."]
        if spans.day_or_more:
            texts[0] += (
                f" Windows of a day or more, which flatten the chart, make up "
                f"{_share(spans.day_or_more)}."
            )
    if spans.untimed:
        texts.append(f"A date with no time ({_share(spans.untimed)}) counts as the whole day.")
    return texts


def _share(share: float) -> str:
    return "under 1%" if share < 0.01 else format_share(share)
