"""Alerts: places with more incidents in the last days than their past and chance explain."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from crimescape.data import Period, Selection
from crimescape.data.basics.arrays import Floats, Ints
from crimescape.data.basics.cautions import Caution, Cautions, Caveat, Topic
from crimescape.data.basics.units import count_of, format_distance, some_of
from crimescape.data.spatial.projection import DEGREES, project

from ..activity import activity_warning
from ..cache import fetch
from ..change.calendar import AS_OF, When, gap_warnings
from ..change.completeness import share_placed, share_reported
from ..display import Displayable
from ..known import Known, known_on
from ..patterns.marks import Mark, marked_places
from .circles import Circles, circles_around
from .clusters import OWN_PAST_LEVEL, Baseline, Cluster, Doubt, find_clusters
from .events import distinct_places
from .naming import own_names
from .scan import Scan, critical_score, score
from .scan_settings import MONTH, SCAN_PARAMETERS, History, ScanSettings

ALERTS_PARAMETERS = (AS_OF, *SCAN_PARAMETERS)
URGENT = 365  # checks, of which chance gives one like it in one at most
_SPATE_RADIUS, _SPATE_DAYS, _SAMPLE = 300.0, 7, 500
_FEW, _NOTICEABLE = 100, 0.05  # incidents; a share of them


@dataclass(frozen=True, eq=False)
class Alert:
    """A circle, in metres, with more incidents from `start` to `end` than chance would give."""

    name: str
    x: float
    y: float
    radius: float
    start: date
    end: date  # the last day scanned, whenever its latest incident was
    latest: date
    observed: int
    expected: float  # by the shuffles, which spread the alert's own incidents over the baseline too
    usual: float  # in as many days, at the circle's own rate in `usual_period`
    usual_period: Period
    score: float
    p: float  # that chance gives a score as high, anywhere, in one check
    recurrence: float  # days for each such check, with one a day, or one a month of monthly data
    places: int  # distinct points
    days: int  # distinct days, or months
    mark: Mark | None  # where many of its incidents are at a station or a default address
    rows: Ints  # of the study that was given, one for each incident
    known_rows: Ints  # the same, of the result's `selection`

    @property
    def period(self) -> Period:
        return Period(self.start, self.end)

    @property
    def is_urgent(self) -> bool:
        return self.p <= 1 / URGENT


@dataclass(frozen=True)
class Sensitivity:
    """The incidents beyond the usual that an alert would take, in a circle over some steps."""

    radius: float
    steps: int
    typical: int  # around the median incident
    busiest: int


@dataclass(frozen=True, eq=False)
class Alerts(Displayable):
    """`alerts` has the strongest first. With none, nothing is unusual."""

    selection: Selection  # over the baseline, of the study as it was known
    alerts: tuple[Alert, ...]
    baseline: Period
    window: Period  # the longest that was tried
    incidents: int  # of the baseline
    recent: int  # of the longest window
    by_month: bool
    sensitivity: Sensitivity | None
    set_aside: frozenset[Doubt]  # why some cluster raised no alert
    parameters: Mapping[str, Any]
    notes: tuple[str, ...]
    warnings: Cautions

    def table(self) -> pd.DataFrame:
        """One row for each alert."""

        def column(name: str, kind: type = float) -> Any:
            return np.array([getattr(alert, name) for alert in self.alerts], dtype=kind)

        east, north = project(column("x"), column("y"), self.selection.study.crs, DEGREES)
        return pd.DataFrame(
            {
                "rank": np.arange(1, len(self.alerts) + 1),
                "name": column("name", str),
                "longitude": east.round(7),
                "latitude": north.round(7),
                "radius": column("radius"),
                "start": column("start", str),
                "end": column("end", str),
                "observed": column("observed", int),
                "expected": column("expected"),
                "p": column("p"),
            }
        )


def alerts(
    selection: Selection,
    *,
    as_of: When = None,
    baseline: int = 364,
    max_radius: float | str = 1000.0,
    max_days: int = 28,
    recurrence: int = 100,
    by_weekday: bool | None = None,
    shuffles: int | None = None,
    seed: int = 0,
) -> Alerts:
    """Find the places with an unusual run of incidents that reaches the as-of date.

    Circles of many sizes are tried over the last 1, 2, … days, and the strongest is set against
    the strongest of each shuffle of the dates. A rise that is the same everywhere is not seen.

    Parameters
    ----------
    selection : Selection
        The rows of one incident count once. Its period, if it has one, limits the baseline.
    as_of : str or date, optional
        The last day known. By default, the last whole day of the data.
    baseline : int, default 364
        The days that show what is usual. Monthly data take the nearest number of months.
    max_radius : float or str, default 1000.0
        Of the largest circle, in metres or such as `"1 km"`.
    max_days : int, default 28
        The longest window. It is cut to half the baseline.
    recurrence : int, default 100
        An alert needs a p of one over this, or less. With 1, every cluster is listed.
    by_weekday : bool, optional
        Shuffle within weekdays. By default, wherever there are two incidents a day or more.
    shuffles : int, optional
        By default 999, or as few as 99 for very many incidents.
    seed : int, default 0
        Of the shuffles.

    Returns
    -------
    Alerts
        Up to twenty that do not overlap, and how large a spate it would take to raise one.

    References
    ----------
    Kulldorff, Heffernan, Hartman, Assunção and Mostashari (2005), for the scan. The test of each
    cluster against its own past is Crimescape's own.
    """
    settings = ScanSettings.checked(
        baseline=baseline,
        max_radius=max_radius,
        max_days=max_days,
        recurrence=recurrence,
        by_weekday=by_weekday,
        shuffles=shuffles,
        seed=seed,
    )
    known = known_on(selection, as_of)
    return fetch(
        ("alerts", selection, known.day, known.warnings, asdict(settings)),
        lambda: _alerts(known, settings),
        cost=lambda: settings.check_cost(known.selection),
    )


def _alerts(known: Known, settings: ScanSettings) -> Alerts:
    history = History.of(known.selection, settings.baseline)
    last, level = history.steps[-1], 1 / settings.recurrence
    held, baseline, longest = history.as_of(last, settings)
    period, window = history.period(last, len(baseline.strata)), history.period(last, longest)
    circles = circles_around(baseline.points, settings.max_radius)
    scan = Scan.of(circles, circles.place, baseline.age, baseline.strata, longest)
    shuffles = settings.shuffles_for(len(held), period.days)
    maxima = scan.shuffled(settings.seed, 0, shuffles)
    clusters = find_clusters(scan, scan.observed(), baseline, maxima, level)
    sound = [cluster for cluster in clusters if not cluster.doubt]
    found = _described(known, history, history.events.rows[held], baseline, sound, window)
    set_aside = frozenset(cluster.doubt for cluster in clusters if cluster.doubt)
    used = {"by_weekday": bool(baseline.strata.any()), "shuffles": shuffles}
    spate = min(_SPATE_RADIUS, settings.max_radius), min(history.in_steps(_SPATE_DAYS), longest)
    return Alerts(
        selection=history.selection,
        alerts=found,
        baseline=period,
        window=window,
        incidents=len(held),
        recent=len(scan.recent),
        by_month=history.by_month,
        sensitivity=_sensitivity(baseline, maxima, level, *spate),
        set_aside=set_aside,
        parameters={"as_of": known.day.isoformat(), **asdict(settings), **used},
        notes=_notes(history, circles, period, used, set_aside),
        warnings=(*_mark_warning(found), *known.warnings, *scan_warnings(history, window)),
    )


def _described(
    known: Known,
    history: History,
    rows: Ints,
    baseline: Baseline,
    clusters: list[Cluster],
    window: Period,
) -> tuple[Alert, ...]:
    if not clusters:
        return ()
    selection, last = history.selection.during(window), history.steps[-1]
    groups = [rows[cluster.members] for cluster in clusters]
    names = own_names(selection, groups, np.array([cluster.centre for cluster in clusters]))
    sizes = np.array([len(group) for group in groups])
    numbers = np.repeat(np.arange(len(groups)), sizes)
    marks = marked_places(selection.study, np.concatenate(groups), numbers, sizes)
    found = []
    for at, cluster in enumerate(clusters):
        period, ages = history.period(last, cluster.length), baseline.age[cluster.members]
        alert = Alert(
            name=names[at],
            x=float(cluster.centre[0]),
            y=float(cluster.centre[1]),
            radius=cluster.radius,
            start=period.start,
            end=period.end,
            latest=history.period(last - int(ages.min()), 1).end,
            observed=len(cluster.members),
            expected=cluster.expected,
            usual=cluster.usual,
            usual_period=history.period(last - cluster.length, cluster.usual_steps),
            score=cluster.score,
            p=cluster.p,
            recurrence=(MONTH if history.by_month else 1) / cluster.p,
            places=len(distinct_places(baseline.points[cluster.members])[0]),
            days=len(np.unique(ages)),
            mark=marks.get(at),
            rows=known.source_rows[groups[at]],
            known_rows=groups[at],
        )
        found.append(alert)
    return tuple(found)


def _sensitivity(
    baseline: Baseline, maxima: Floats, level: float, radius: float, length: int
) -> Sensitivity | None:
    """None where no spate would do, or where every cluster is listed."""
    if level == 1:
        return None
    total, points = len(baseline.age), baseline.points
    around = points[np.argsort(points[:, 0], kind="stable")[:: max(1, total // _SAMPLE)]]
    sizes = KDTree(points).query_ball_point(around, radius, return_length=True)
    recent = int((baseline.age < length).sum())
    by_time = baseline.is_open[:length].sum() / max(baseline.is_open.sum(), 1)
    critical, own_critical = (
        critical_score(maxima, p) for p in (level, max(level, OWN_PAST_LEVEL))
    )

    def needed(size: float) -> int | None:
        for extra in range(2, min(total, 10_000) if by_time else 0):
            count, whole = size * recent / total + extra, total + extra
            by_shuffles = score(count, (size + extra) * (recent + extra) / whole, whole)
            by_own_past = score(count, (size + extra) * by_time, whole)
            if by_shuffles > critical and by_own_past > own_critical:
                return extra
        return None

    typical, busiest = needed(float(np.median(sizes))), needed(float(sizes.max()))
    return Sensitivity(radius, length, typical, busiest) if typical and busiest else None


def _notes(
    history: History,
    circles: Circles,
    period: Period,
    used: Mapping[str, Any],
    set_aside: frozenset[Doubt],
) -> tuple[str, ...]:
    notes = [
        f"{count_of(len(circles.radii), 'circle')} of up to "
        f"{format_distance(circles.radii.max())} in radius were tried. The dates of {period.label} "
        f"were shuffled {used['shuffles']:,} times{' within weekdays' * used['by_weekday']}."
    ]
    if circles.cell:
        notes.append(
            f"There are so many places that the search joined those within "
            f"{format_distance(circles.cell)}. Each alert is then counted exactly."
        )
    if history.has_merged_rows:
        text = (
            "Rows at one place on one day count once: they are far commoner than chance would "
            "make them, and no incident number or time tells them apart."
        )
        notes.append(Caveat(text))
    elif (extra := len(history.selection) - len(history.events)) > 0:
        notes.append(f"Each incident counts once, which leaves out {count_of(extra, 'row')}.")
    if Doubt.FELL_ELSEWHERE in set_aside:
        text = (
            "No alert is raised for a place that stands out only because fewer incidents are on "
            "record elsewhere. Check that no district's records are late."
        )
        notes.append(Caveat(text))
    if Doubt.NOT_NEW in set_aside:
        notes.append(Caveat("No alert is raised for a place that has been busier for months."))
    return tuple(notes)


def _mark_warning(found: tuple[Alert, ...]) -> Cautions:
    if not (marked := [f"alert {rank}" for rank, alert in enumerate(found, 1) if alert.mark]):
        return ()
    text = (
        f"Check {some_of(marked, 5)}: a third or more of the incidents are at what may be a "
        "station, a hospital or a default address, and may have happened elsewhere."
    )
    return (Caution(Topic.STACK, text),)


def scan_warnings(history: History, window: Period) -> Cautions:
    selection, last = history.selection, history.steps[-1]
    assert selection.period
    cautions = [caution for caution in selection.warnings if caution.topic != Topic.OUTLINE]
    cautions += [*activity_warning(selection), *gap_warnings(selection, [selection.period])]
    if history.by_month:
        text = (
            "The data give only months, so a spate of days or weeks cannot be tested. Whole months "
            "are compared."
        )
        cautions.append(Caution(Topic.DATES, text))
    latest = history.period(last, history.in_steps(_SPATE_DAYS))
    if (awaited := 1 - share_reported(selection, [latest])[0]) >= _NOTICEABLE:
        text = (
            f"By the usual delays, about {awaited:.0%} of the incidents of {latest.label} are not "
            "reported yet, so a new spate may show late."
        )
        cautions.append(Caution(Topic.LATE_REPORTS, text))
    lately, usually = share_placed(selection, [window, selection.period])
    if usually - lately >= _NOTICEABLE:
        text = (
            f"{1 - lately:.0%} of the incidents of {window.label} cannot be placed in the "
            f"selection, against {1 - usually:.0%} of the baseline's. A spate among them is missed."
        )
        cautions.append(Caution(Topic.UNPLACED, text))
    if len(history.events) < _FEW:
        text = (
            f"With only {len(history.events)} incidents to go on, only a large spate can be seen."
        )
        cautions.append(Caution(Topic.FEW, text))
    return tuple(cautions)
