"""The period that an export covers.

One that was cut by the date of the report also holds a thin tail of older offences. Taking that
for coverage would make any comparison with it a huge rise.
"""

from dataclasses import dataclass
from datetime import date

import numpy as np
from scipy.special import bdtr, pdtr, xlogy

from ..basics.arrays import Bools, Ints, Times
from ..basics.errors import InputError
from ..basics.period import Period, month_number

_CLEAR = 0.005  # the chance of so few rows, were they as frequent as the rest
_THIN, _STRAY = 0.2, 0.05  # of the usual rate: for a tail before the data, and for one after them
_LARGEST_TAIL = 1 / 3  # of the rows
_ENOUGH = 30  # rows, to measure a rate by


@dataclass(frozen=True)
class Covers:
    """What the user says that the data cover. An end that is left open is worked out."""

    start: date | None = None
    end: date | None = None

    @classmethod
    def parse(cls, text: str | int | Period | None) -> "Covers":
        """Read a period, which may lack an end: `2015-03..`."""
        first, joined, last = (part.strip() for part in str(text or "").partition(".."))
        last = last if joined else first
        if first and last:
            Period.parse(f"{first}..{last}")
        return cls(
            Period.parse(first).start if first else None, Period.parse(last).end if last else None
        )

    def after_adding(self, saved: Period | None, added: Period | None) -> "Covers":
        """An end holds only until an export brings data from beyond all that was saved."""
        if not (saved and added):
            return self
        start = None if added.start < saved.start else self.start
        return Covers(start, None if added.end > saved.end else self.end)

    def __bool__(self) -> bool:
        return bool(self.start or self.end)

    def __str__(self) -> str:
        return f"{self.start or ''}..{self.end or ''}" if self else ""


def covered_period(time: Times, reported: Times | None, by_month: bool, given: Covers) -> Period:
    """By the dates of the reports where there are any, and by the counts otherwise."""
    unit = "datetime64[M]" if by_month else "datetime64[D]"
    steps = time.astype(unit).astype(np.int32)
    origin = int(steps.min())
    counts = np.bincount(steps - origin)
    first, last = _by_counts(counts, origin, by_month)
    if reported is not None:
        known = np.where(np.isnat(reported), time, reported).astype(unit).astype(np.int32)
        start, end = _of_reports(known, ~np.isnat(reported), by_month)
        if first <= end:
            last = min(last, end)  # nothing is reported before it happens
        delay = np.median((known - steps)[:: max(1, len(steps) // 100_000)])
        is_cut = origin < start <= last and _drops_at(counts, start - origin, by_month)
        if is_cut and delay < 3 * _window(by_month):
            first = _from_month_start(start, counts[start - origin :].mean(), by_month)
        elif start - origin <= delay < 3 * _window(by_month):
            first = origin  # nothing is older than the usual delay explains
        else:  # what was reported in its own time is no tail, however thin
            first = min(first, max(start, origin))
    ends = [np.array(end).astype(unit).astype("M8[D]").item() for end in (first, last)]
    found = Period(given.start or ends[0], given.end or ends[1]) if _fits(given, *ends) else None
    if found and by_month:
        found = Period.of_months(month_number(found.start), month_number(found.end))
    if not found or (given and not found.holds(time).any()):
        raise InputError(
            f"The incidents are of {Period(*ends).label}, so the data cannot cover {given}.",
            advice="Correct that period (--covers, or `covers`).",
            field="covers",
        )
    return found


def stray_dates(time: Times, sound: Bools) -> tuple[Bools, Bools]:
    """The first and the last 1% of dates, where a long gap cuts them off, as with 1970-01-01."""
    day = time.astype("datetime64[D]").astype(np.int64)
    if not sound.any():
        return sound, sound
    origin = day[sound].min()
    first, last = _without_strays(np.bincount(day[sound] - origin), by_month=False)
    return day < origin + first, day > origin + last


def _fits(given: Covers, first: date, last: date) -> bool:
    return (given.start or first) <= (given.end or last)


def _window(by_month: bool) -> int:
    return 2 if by_month else 28


def _without_strays(counts: Ints, by_month: bool) -> tuple[int, int]:
    """A gap is long if it is over 90 days, and over three times any among the other 98%."""
    used = np.flatnonzero(counts)
    before, gaps = np.cumsum(counts[used])[:-1] / counts.sum(), np.diff(used)
    is_early, is_late = before < 0.01, before > 0.99
    is_long = gaps > max(3 if by_month else 90, 3 * gaps[~is_early & ~is_late].max(initial=0))
    first = used[1:][is_long & is_early].max(initial=used[0])
    return int(first), int(used[:-1][is_long & is_late].min(initial=used[-1]))


def _by_counts(counts: Ints, origin: int, by_month: bool) -> tuple[int, int]:
    """The first and last day or month that is in no thin tail."""
    first, last = _without_strays(counts, by_month)
    tail = _tail(counts[first : last + 1], by_month, _THIN)
    if tail >= (1 if by_month else 7):  # a shorter one may be a holiday
        first = _at_month_start(counts, _past_partial(counts, first + tail), origin, by_month)
    # The last few days are thin in most exports. That is for the as-of date to deal with.
    tail = _tail(counts[first : last + 1][::-1], by_month, _STRAY)
    if tail > (2 if by_month else 14):
        last -= tail
    return origin + first, origin + last


def _of_reports(known: Ints, is_given: Bools, by_month: bool) -> tuple[int, int]:
    """The first and last day or month of the reports, but for a few that are mistyped."""
    origin = int(known.min())
    counts = np.bincount(known - origin)
    start, end = _by_counts(counts, origin, by_month)
    if (is_given & (known < start)).mean() > 0.01:
        start = origin + _without_strays(counts, by_month)[0]
    return start, end


def _tail(counts: Ints, by_month: bool, thin: float) -> int:
    """How many of the first steps hold under this share of the usual rate, and end in a jump."""
    at = _best_cut(counts, _LARGEST_TAIL)
    if not at:
        return 0
    rate = counts[at:].mean()
    if not _is_lower(counts[:at], counts[at:], thin):
        return 0
    # A tail thickens towards its end, so the cut is looked for again close by.
    window = max(_window(by_month), int(np.ceil(_ENOUGH / rate)))
    low = max(0, at - window)
    at = low + _best_cut(counts[low : at + 2 * window], 1 / 2) or at
    before, after = counts[max(0, at - window) : at], counts[at:]
    if not len(before) or not _is_lower(before, after[:window], 1 / 2, clear=0.05):
        return 0
    # A quiet season comes round again. Stretches with no rows at all are gaps in the records.
    later = np.convolve(after, np.ones(min(window, len(after))), "valid") / min(window, len(after))
    return at if counts[:at].mean() < np.quantile(later[later > 0], 0.1) / 2 else 0


def _best_cut(counts: Ints, most: float) -> int:
    """Where a Poisson rate most likely steps up, with at most this share of the rows before it."""
    before, length = np.cumsum(counts)[:-1], np.arange(1, len(counts))
    after, rest = counts.sum() - before, len(counts) - length
    likelihood = xlogy(before, before / length) + xlogy(after, after / rest)
    is_allowed = (before <= most * counts.sum()) & (before / length < after / rest)
    return int(length[is_allowed][likelihood[is_allowed].argmax()]) if is_allowed.any() else 0


def _is_lower(first: Ints, second: Ints, ratio: float, clear: float = _CLEAR) -> bool:
    """Tell whether the first's rate is under this share of the second's, and not by chance."""
    few, many = int(first.sum()), int(second.sum())
    by_chance = bdtr(few, few + many, len(first) / (len(first) + len(second)))
    return bool(first.mean() < ratio * second.mean() and by_chance < clear / len(first) ** 0.5)


def _drops_at(counts: Ints, at: int, by_month: bool) -> bool:
    """Tell whether offences are clearly fewer just before the first report than just after it."""
    window = max(_window(by_month), int(np.ceil(_ENOUGH / counts[at:].mean())))
    return _is_lower(counts[max(0, at - window) : at], counts[at : at + window], 0.7, clear=0.05)


def _past_partial(counts: Ints, at: int) -> int:
    """The last days of a tail can hold half the usual count, and are still short of a whole one."""
    rate = counts[at : at + 56].mean()
    for step in range(at, min(at + 3, len(counts) - 1)):
        if counts[step] > 0.7 * rate or pdtr(counts[step], rate) > _CLEAR:
            return step
    return at


def _month_starts(day: int) -> tuple[int, int]:
    """The first days of this day's month and of the next."""
    months = np.datetime64(day, "D").astype("datetime64[M]") + np.arange(2)
    this, following = months.astype("datetime64[D]").astype(int).tolist()
    return this, following


def _from_month_start(day: int, rate: float, by_month: bool) -> int:
    """In a small town, the first days of a month may have had no report by chance."""
    start = _month_starts(day)[0]
    return start if not by_month and (day - start) * rate < 3 else day


def _at_month_start(counts: Ints, at: int, origin: int, by_month: bool) -> int:
    """Exports are mostly cut at the start of a month. Take one that the counts do not rule out."""
    if by_month:
        return at
    this, following = (start - origin for start in _month_starts(origin + at))
    rate = counts[at : at + 56].mean()
    if this == at or (this >= 0 and (at - this) * rate - counts[this:at].sum() < 3 * rate**0.5 + 1):
        return this
    is_partial = counts[at:following].sum() < 0.8 * rate * (following - at) or rate < 5
    return following if following - at <= 4 and following < len(counts) and is_partial else at
