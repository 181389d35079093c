"""Which period is fitted and which is tested."""

from datetime import timedelta

from crimescape.data import InputError, MissingInputError, Period, Selection
from crimescape.data.basics.period import DAY, month_number


def require_dates(selection: Selection) -> Period:
    if not selection.incidents.span:
        raise MissingInputError(
            "Testing a forecast needs dates.",
            advice="Add a date column to the incidents, or name it with `date` in the study file.",
            missing_layer="incidents",
            field="date",
        )
    return selection.incidents.span


def split_periods(
    selection: Selection, train: str | int | Period | None, test: str | int | Period | None
) -> tuple[Period, Period]:
    """Check the two periods, and choose whichever is not given.

    The selection's period is fitted, and as long again is tested, up to a year. If nothing follows
    it, its own last year is tested, or its last third if it is under two years long.
    """
    span = require_dates(selection)
    fitted = selection.during(train).period or selection.period or span
    tested = selection.during(test).period
    if tested and not train:
        if tested.start <= span.start:
            raise InputError(f"There is nothing before {tested.label} to fit on.")
        if fitted.start < tested.start:
            fitted = Period(fitted.start, min(fitted.end, tested.start - DAY))
    elif not tested and fitted.end < span.end:
        tested = _following(fitted).overlap(span) or _following(fitted)
    elif not tested and not train:
        fitted, tested = _divided(fitted.overlap(span) or span, selection.study.resolution)
    if not tested:
        raise InputError(f"The data end with {fitted.label}, so nothing later can test it.")
    if tested.start <= fitted.end:
        raise InputError(
            f"The test period ({tested.label}) must start after the fitted one ({fitted.label}) "
            "ends. A map scored on incidents that it has seen looks better than it is."
        )
    # Outside the span there are only late reports, which would pass for a quiet time.
    if any(selection.incidents.uncovered):
        fitted, tested = fitted.overlap(span) or fitted, tested.overlap(span) or tested
    return fitted, tested


def _following(period: Period) -> Period:
    if period.is_whole_months:
        first, last = month_number(period.start), month_number(period.end)
        return Period.of_months(last + 1, last + min(12, last - first + 1))
    return Period(period.end + DAY, period.end + timedelta(days=min(365, period.days)))


def _divided(period: Period, resolution: str) -> tuple[Period, Period]:
    first, last = month_number(period.start), month_number(period.end)
    months = last - first + 1
    if months >= 6 or (resolution == "month" and months > 1):
        held = 12 if months >= 24 else max(1, months // 3)
        start = Period.of_months(last - held + 1, last).start
    elif resolution != "month" and period.days > 1:
        start = period.end - timedelta(days=max(1, period.days // 3) - 1)
    else:
        raise InputError(f"{period.label} is too short to split into a fit and a later test.")
    return Period(period.start, start - DAY), Period(start, period.end)
