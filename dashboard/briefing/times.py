"""The slides of when incidents happen: the trend, and the hours of the week."""

from calendar import day_name

import numpy as np

from crimescape.data import EmptySelectionError, Selection
from crimescape.data.cautions import Topic
from crimescape.data.selection import WEEKDAYS
from crimescape.models import fit_trend
from crimescape.models.change import calendar

from ..figures.axes import named_axis
from ..figures.kinds import Axis, Band, Boxes, Chart, Dots, Line, Mark, Slide
from ..figures.legends import from_breaks
from ..figures.provenance import provenance
from ..figures.sharing import masked
from .plan import Plan

_SHIFT = 4  # hours
_FEWEST_TIMED = 100


def trend_slides(selection: Selection, plan: Plan) -> list[Slide]:
    trend = fit_trend(selection, plan.as_of)
    smallest = plan.smallest if selection.districts else 0
    count, low, high = trend.counts[-1], trend.low[-1], trend.high[-1]
    title = f"The last {trend.step} had {masked(count, smallest)} incidents"
    if np.isnan(count):
        title = f"Records are missing for the last {trend.step}"
    elif not np.isnan(low):
        side = "above" if count > high else "below" if count < low else "within"
        title += f", {side} the expected range of {low:,.0f} to {high:,.0f}"

    x, is_small = np.arange(len(trend.counts), dtype=float), trend.counts < smallest
    y, banded = np.where(is_small, np.nan, trend.counts), np.isfinite(trend.low)
    unusual = (y > trend.high) | (y < trend.low)
    marks: list[Mark] = [
        Band(x[banded], trend.low[banded], trend.high[banded], "Expected range", "muted"),
        Line(x, y, "Incidents", width=3),
        Dots(x, y),
        Dots(
            x[unusual],
            y[unusual],
            name="Outside the range" * bool(unusual.any()),
            colour=1,
            size=13,
        ),
    ]
    if is_small.any():
        middle = np.full(is_small.sum(), (smallest - 1) / 2)
        marks.append(Dots(x[is_small], middle, name=f"<{smallest}", colour="muted"))
    pattern, stride = ("%b %Y", 3) if trend.step == "month" else ("%d %b %Y", 8)
    ticks = {
        float(at): trend.periods[int(at)].end.strftime(pattern).lstrip("0") for at in x[::-stride]
    }
    note = (
        f"The range comes from the {trend.memory} {trend.step}s before each point. About one "
        f"{trend.step} in twenty falls outside it by chance."
    )
    chart = Chart(
        title=f"{title}.",
        notes=(note,),
        warnings=(*trend.warnings, *selection.study.report.cautions_on(Topic.COUNTS, Topic.DATES)),
        about=provenance(
            selection.study, "", "moving mean, 95% negative binomial band", {"memory": trend.memory}
        ),
        x=Axis("Week ending" * (trend.step == "week"), ticks, (-1, len(x) + len(x) / 30)),
        y=Axis(
            f"Incidents a {trend.step}",
            span=(0, 1.08 * np.nanmax([*y, *trend.high, smallest, 1])),
        ),
        marks=tuple(marks),
    )
    return [Slide(chart)]


def hour_slides(selection: Selection, plan: Plan) -> list[Slide]:
    study = selection.study
    year = calendar.recent_period(study, calendar.settle(study, plan.as_of).day, "year")
    assert study.span
    # Whole weeks, or the busiest weekday would be the one that comes round most often.
    if not (weeks := min(year.days, (year.end - study.span.start).days + 1) // 7):
        raise EmptySelectionError("The data do not hold one whole week.")
    chosen = selection.during(calendar.ending(study, year.end, 7 * weeks, 0)).counted
    incidents = chosen.incidents
    slots = incidents.weekday[chosen.rows].astype(int) * 25 + incidents.hour[chosen.rows]
    counts = np.bincount(slots, minlength=7 * 25).reshape(7, 25)[:, :24]
    if (total := counts.sum()) < _FEWEST_TIMED:
        raise EmptySelectionError("Too few incidents have a time of day to show a pattern.")
    hourly = counts.sum(axis=0)
    shifts = sum(np.roll(hourly, -each) for each in range(_SHIFT)) + np.zeros(24)
    start, day = int(shifts.argmax()), int(counts.sum(axis=1).argmax())
    title = (
        f"The busiest hours are {start:02}:00 to {(start + _SHIFT) % 24:02}:00, with "
        f"{shifts[start] / total:.0%} of incidents; {day_name[day]} has the most, with "
        f"{counts[day].sum() / total:.0%}."
    )
    least = max(plan.smallest if selection.districts else 0, 1)
    cuts = np.linspace(counts.min(), counts.max(), 7)[1:-1]
    legend = from_breaks("incidents", sorted({max(least, float(f"{round(c):.2g}")) for c in cuts}))
    row, hour = np.divmod(np.arange(7 * 24), 24)
    boxes = np.column_stack([hour + 0.03, 5.53 - row, hour + 0.97, 6.47 - row])
    assert chosen.covered
    notes = [
        f"{total:,} incidents of {chosen.covered.label}. Spread evenly, four hours would hold 17% "
        "and a day 14%. Where nobody saw a crime happen, its recorded time is a guess."
    ]
    if total < len(chosen):
        notes.append(f"{len(chosen) - total:,} more have no time.")
    chart = Chart(
        title=title,
        notes=tuple(notes),
        warnings=study.report.cautions_on(Topic.TIME_ZONE, Topic.TIMES),
        about=provenance(study, chosen.label, "counts by hour and weekday"),
        x=Axis("", {float(each): f"{each:02}:00" for each in range(0, 24, 3)}, (-0.4, 24)),
        y=named_axis(WEEKDAYS[::-1]),
        marks=(Boxes(boxes, classes=legend.classify(counts.ravel())),),
        legend=legend,
    )
    return [Slide(chart)]
