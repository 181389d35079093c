"""The alerts' track record: recent weeks replayed, each with only what had been reported."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import bdtrc

from crimescape.data import InputError, Period, Selection
from crimescape.data.basics.cautions import Cautions, Topic
from crimescape.data.spatial.projection import DEGREES, project

from ..budget import Cost, Setting, check_budget
from ..cache import fetch
from ..change.calendar import AS_OF, When
from ..cluster import Jobs, run_all
from ..display import Displayable
from ..known import Known, known_on
from ..parameters import Parameter
from .circles import Circles, circles_around
from .clusters import Cluster, find_clusters
from .scan import BATCH, Scan, critical_score
from .scan_cautions import scan_warnings
from .scan_settings import SCAN_PARAMETERS, SHUFFLES, History, ScanSettings, fewest_steps

WEEKS = Parameter(
    name="weeks",
    label="Weeks replayed",
    kind="integer",
    default=None,
    help="How many earlier weeks are checked. By default 26, or fewer for very many incidents.",
    low=1,
    high=520,
)
ALERT_RECORD_PARAMETERS = (AS_OF, WEEKS, *(p for p in SCAN_PARAMETERS if p is not SHUFFLES))
AFTER_DAYS = 14
_CLEAR = 0.025
_QUICK_SECONDS = 5.0
_FINISHED = 0.25  # of the checks: a guess at those whose shuffles do not stop early


@dataclass(frozen=True)
class PastAlert:
    """An alert as it would have been raised, and what followed in its circle."""

    day: date
    x: float
    y: float
    radius: float
    start: date
    observed: int
    usual: float
    is_new: bool  # it overlaps no alert whose window or follow-up it shares
    after: int | None  # incidents in the follow-up; None until that is over
    usual_after: float  # at its earlier rate, moved as the rest of the selection moved
    stayed_high: bool  # `after` is above that by more than chance


@dataclass(frozen=True, eq=False)
class AlertRecord(Displayable):
    selection: Selection
    checks: tuple[date, ...]  # from the earliest
    past: tuple[PastAlert, ...]
    by_month: bool  # checks are then monthly, and a follow-up is a month; else `AFTER_DAYS`
    by_report_date: bool
    parameters: Mapping[str, Any]
    notes: tuple[str, ...]
    warnings: Cautions

    @property
    def period(self) -> Period:
        return Period(self.checks[0], self.checks[-1])

    @property
    def alerted(self) -> int:
        """The checks that raised an alert."""
        return len({alert.day for alert in self.past})

    @property
    def spates(self) -> tuple[PastAlert, ...]:
        """The first alert of each."""
        return tuple(alert for alert in self.past if alert.is_new)

    @property
    def followed(self) -> tuple[PastAlert, ...]:
        """Those of the spates whose follow-up is over."""
        return tuple(alert for alert in self.spates if alert.after is not None)

    @property
    def after(self) -> int:
        return sum(alert.after or 0 for alert in self.followed)

    @property
    def usual_after(self) -> float:
        return sum(alert.usual_after for alert in self.followed)

    @property
    def stayed_high(self) -> int:
        return sum(alert.stayed_high for alert in self.followed)

    def table(self) -> pd.DataFrame:
        """One row for each past alert."""
        table = pd.DataFrame(map(asdict, self.past), columns=list(PastAlert.__annotations__))
        x, y = (table.pop(axis).to_numpy(dtype=float) for axis in "xy")
        east, north = project(x, y, self.selection.study.crs, DEGREES)
        table.insert(1, "longitude", east.round(7))
        table.insert(2, "latitude", north.round(7))
        return table.astype({"day": str, "start": str, "after": "Int64"})


def alert_record(
    selection: Selection,
    *,
    as_of: When = None,
    weeks: int | None = None,
    baseline: int = 364,
    max_radius: float | str = 1000.0,
    max_days: int = 28,
    recurrence: int = 100,
    by_weekday: bool | None = None,
    seed: int = 0,
    scheduler: str | None = None,
) -> AlertRecord:
    """Replay `alerts` once a week before the as-of date, and see what followed each alert.

    Each check has only the incidents that had been reported by its day. At the default
    `recurrence` it shuffles 199 times, or 99 for many incidents, and stops as soon as no alert is
    possible.

    Parameters
    ----------
    selection : Selection
        As for `alerts`.
    as_of : str or date, optional
        The last day known. The last check is a week before it.
    weeks : int, optional
        How many checks. By default 26, or as few as 4 for very many incidents. Monthly data are
        checked once a month, by default 12 times.
    baseline : int, default 364
        As for `alerts`.
    max_radius : float or str, default 1000.0
        As for `alerts`.
    max_days : int, default 28
        As for `alerts`.
    recurrence : int, default 100
        As for `alerts`.
    by_weekday : bool, optional
        As for `alerts`.
    seed : int, default 0
        Of the shuffles.
    scheduler : str, optional
        The address of a Dask cluster, to make the checks there.

    Returns
    -------
    AlertRecord
        How often it alerted, and whether those places stayed above usual for the next 14 days.

    References
    ----------
    The replay follows no paper.
    """
    settings = ScanSettings.checked(
        baseline=baseline,
        max_radius=max_radius,
        max_days=max_days,
        recurrence=recurrence,
        by_weekday=by_weekday,
        seed=seed,
    )
    known, weeks = known_on(selection, as_of), WEEKS.check(weeks)

    def compute() -> AlertRecord:
        checks, shuffles, _ = _plan(known.selection, settings, weeks)
        return _record(known, settings, checks, shuffles, scheduler)

    def estimate(changes: Mapping[Setting, Any]) -> Cost:
        return _plan(known.selection, settings, next(iter(changes.values()), weeks))[2]

    adjustable = [WEEKS.as_setting(weeks)] if weeks else []
    return fetch(
        ("alert record", selection, known.day, known.warnings, weeks, asdict(settings)),
        compute,
        cost=lambda: check_budget("The alerts' track record", estimate, adjustable),
    )


def _plan(selection: Selection, settings: ScanSettings, weeks: int | None) -> tuple[int, int, Cost]:
    """The checks, the shuffles of each, and their cost."""
    period = History.period_for(selection, settings.baseline)
    incidents, by_month = len(selection.during(period)), selection.study.resolution == "month"
    shuffle = settings.shuffle_seconds(incidents, period.days)
    most = 12 if by_month else 26
    for runs in (2 * settings.recurrence, settings.recurrence):
        each = shuffle * (2 * BATCH + _FINISHED * runs) + 4e-7 * incidents
        if each * most <= _QUICK_SECONDS:
            break
    checks = int(np.clip(_QUICK_SECONDS / max(each, 1e-9), 4, most))
    if weeks:
        checks = max(1, round(weeks * 12 / 52)) if by_month else weeks
    reach = 1 + checks * (31 if by_month else 7) / period.days
    return (
        checks,
        max(runs - 1, 19),
        settings.setup_cost(incidents * reach) + Cost(0, checks * each),
    )


def _record(
    known: Known, settings: ScanSettings, checks: int, shuffles: int, scheduler: str | None
) -> AlertRecord:
    by_month = known.selection.study.resolution == "month"
    history = History.of(known.selection, settings.baseline + checks * (31 if by_month else 7))
    apart, end = history.in_steps(7), history.steps[-1]
    earliest = history.steps.start + fewest_steps(by_month) - 1
    lasts = [last for last in range(end - checks * apart, end, apart) if last >= earliest]
    if not lasts:
        raise InputError(
            f"There is too little history to replay any earlier check ({history.selection.label})."
        )
    circles = circles_around(history.events.points, settings.max_radius)
    jobs: Jobs = [
        ("Replaying alerts", {"last": last, "settings": settings, "shuffles": shuffles})
        for last in lasts
    ]
    found = run_all(_check, (history, circles), jobs, scheduler)
    past: list[PastAlert] = []
    for last, clusters in zip(lasts, found, strict=True):
        past += [_followed_up(history, cluster, last, past) for cluster in clusters]
    by_report_date = history.selection.incidents.reported is not None
    warnings = scan_warnings(history, history.period(end, apart))
    of_today = (Topic.LATE_REPORTS, Topic.UNPLACED)  # `alerts` gives these, for its own baseline
    used = {"weeks": len(lasts), **asdict(settings), "shuffles": shuffles}
    return AlertRecord(
        selection=history.selection,
        checks=tuple(history.period(last, 1).end for last in lasts),
        past=tuple(past),
        by_month=by_month,
        by_report_date=by_report_date,
        parameters={"as_of": known.day.isoformat(), **used},
        notes=(
            f"Each check shuffled the dates up to {shuffles:,} times, and all tried the same "
            "circles, so one near the threshold may differ from a full check on that day.",
        ),
        warnings=(*known.warnings, *(c for c in warnings if c.topic not in of_today)),
    )


def _check(
    shared: tuple[History, Circles], last: int, settings: ScanSettings, shuffles: int
) -> list[Cluster]:
    history, circles = shared
    held, baseline, longest = history.as_of(last, settings)
    if not len(held):
        return []
    scan = Scan.of(circles, circles.place[held], baseline.age, baseline.strata, longest)
    scores, level = scan.observed(), 1 / settings.recurrence
    maxima, noise = np.zeros(shuffles), baseline.noise(longest)
    for first in range(0, shuffles, 2 * BATCH):
        stop = min(first + 2 * BATCH, shuffles)
        maxima[first:stop] = noise * scan.shuffled(settings.seed, first, stop)
        if scores[0].max() <= critical_score(maxima, level):  # more shuffles can only raise it
            return []
    clusters = find_clusters(scan, scores, baseline, maxima, level)
    return [cluster for cluster in clusters if not cluster.doubt]


def _followed_up(history: History, cluster: Cluster, last: int, past: list[PastAlert]) -> PastAlert:
    events, period = history.events, history.period(last, cluster.length)
    length = history.in_steps(AFTER_DAYS)
    inside = np.hypot(*(events.points - cluster.centre).T) <= cluster.radius
    stop = last - cluster.length + 1
    was_earlier = (events.step >= stop - cluster.usual_steps) & (events.step < stop)
    is_after = (events.step > last) & (events.step <= last + length)
    # The rest of the selection allows for the season, and for reports that are still to come.
    moved = (is_after & ~inside).sum() / max((was_earlier & ~inside).sum(), 1)
    after, earlier = int((is_after & inside).sum()), int((was_earlier & inside).sum())
    is_over = last + length <= history.steps[-1]
    by_chance = bdtrc(after - 1, after + earlier, moved / (1 + moved)) if after else 1
    since = min(period.start, history.period(last, length).start)
    x, y = cluster.centre.tolist()
    return PastAlert(
        day=period.end,
        x=x,
        y=y,
        radius=cluster.radius,
        start=period.start,
        observed=len(cluster.members),
        usual=cluster.usual,
        is_new=not any(
            other.day >= since
            and np.hypot(other.x - x, other.y - y) <= other.radius + cluster.radius
            for other in past
        ),
        after=after if is_over else None,
        usual_after=float(earlier * moved),
        stayed_high=bool(is_over and by_chance < _CLEAR),
    )
