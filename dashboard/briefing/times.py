"""The slides of when incidents happen: the trend, and the hours of the week."""

from dataclasses import replace

import numpy as np

from crimescape.data import EmptySelectionError, Selection
from crimescape.data.basics.cautions import Topic
from crimescape.models import Trend, fit_trend, when
from crimescape.models.activity import activity_warning
from crimescape.models.change import calendar
from crimescape.models.change.silence import silence_warning

from ..figures.kinds import Axis, Band, Chart, Dots, Line, Mark
from ..figures.provenance import provenance
from ..figures.sharing import masked_incidents, unless_hidden
from ..figures.slides import Slide
from ..figures.when import week_chart
from .plan import Plan

_FEWEST_TIMED = 100


def trend_slides(selection: Selection, plan: Plan) -> list[Slide]:
    trend = fit_trend(selection, plan.as_of)
    warnings = (
        *trend.warnings,
        *silence_warning(selection, trend.periods[-1]),
        *activity_warning(selection.during(trend.periods[-1])),
        *selection.study.report.cautions_on(Topic.COUNTS, Topic.DATES),
    )
    method = "moving mean, 95% negative binomial band"
    about = provenance(selection.study, "", method, {"memory": trend.memory})
    chart = trend_chart(trend, plan.smallest_total(selection))
    figure = replace(chart, warnings=warnings, about=about)
    return [Slide(figure, in_appendix=not last_side(trend))]


def last_side(trend: Trend) -> int:
    """1 if the last count is above its expected range, -1 if it is below, and else 0."""
    count = trend.counts[-1]
    return 1 if count > trend.high[-1] else -1 if count < trend.low[-1] else 0


def trend_chart(trend: Trend, smallest: int = 0) -> Chart:
    count, low, high = trend.counts[-1], trend.low[-1], trend.high[-1]
    title = f"The last {trend.step} had {masked_incidents(count, smallest)}"
    if np.isnan(count):
        title = f"Records seem to be missing for the last {trend.step}"
    elif not np.isnan(low):
        side = {1: "above", -1: "below", 0: "within"}[last_side(trend)]
        title += f", {side} the expected range of {low:,.0f} to {high:,.0f}"

    x, is_small = np.arange(len(trend.counts), dtype=float), trend.counts < smallest
    y, banded = np.where(is_small, np.nan, trend.counts), np.isfinite(trend.low)
    unusual = (y > trend.high) | (y < trend.low)
    marks: list[Mark] = [
        Band(x[banded], trend.low[banded], trend.high[banded], "Expected range", "muted"),
        Line(x, y, "Incidents", width=3),
        Dots(x, y),
    ]
    if unusual.any():
        marks.append(Dots(x[unusual], y[unusual], name="Outside the range", colour=1, size=13))
    if is_small.any():
        middle = np.full(is_small.sum(), (smallest - 1) / 2)
        marks.append(
            Dots(x[is_small], middle, name=f"<{smallest}", colour="muted", is_stand_in=True)
        )
    pattern, stride = ("%b %Y", 3) if trend.step == "month" else ("%d %b %Y", 8)
    ticks = {
        float(at): trend.periods[int(at)].end.strftime(pattern).lstrip("0") for at in x[::-stride]
    }
    note = (
        f"The range comes from the {trend.memory} {trend.step}s before each point. About one "
        f"{trend.step} in twenty falls outside it by chance."
    )
    if any(caution.topic == Topic.LATE_REPORTS for caution in trend.warnings):
        note += " Its low end allows for late reports."
    if is_small.any():
        note += f" Counts under {smallest} are hidden."
    return Chart(
        title=f"{title}.",
        notes=(note,),
        warnings=trend.warnings,
        figures={
            "period": trend.periods[-1],
            "count": unless_hidden(count, smallest),
            "low": low,
            "high": high,
        },
        x=Axis(
            "Week ending" if trend.step == "week" else "",
            ticks,
            (-1, len(x) + len(x) / 30),
            {float(at): period.end for at, period in enumerate(trend.periods)},
        ),
        y=Axis(
            f"Incidents a {trend.step}", span=(0, 1.08 * np.nanmax([*y, *trend.high, smallest, 1]))
        ),
        marks=tuple(marks),
    )


def hour_slides(selection: Selection, plan: Plan) -> list[Slide]:
    study = selection.study
    year = calendar.recent_period(study, calendar.settle(study, plan.as_of).day, "year")
    assert study.span
    # Whole weeks, or the busiest weekday would be the one that comes round most often.
    if not (weeks := min(year.days, (year.end - study.span.start).days + 1) // 7):
        raise EmptySelectionError("The data do not hold one whole week.")
    week = when(selection.during(calendar.ending(study, year.end, 7 * weeks, 0)))
    if week.total * (1 - week.spans.untimed) < _FEWEST_TIMED:
        raise EmptySelectionError("Too few incidents have a time of day to show a pattern.")
    chart = week_chart(week, plan.smallest_total(selection))
    return [Slide(replace(chart, shareable=None), in_appendix=True)]
