"""Alerts: places with more incidents in the last days than their past and chance explain."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from crimescape.data import Period, Selection
from crimescape.data.basics.arrays import Ints
from crimescape.data.basics.cautions import Caution, Cautions, Topic
from crimescape.data.basics.units import some_of
from crimescape.data.spatial.projection import DEGREES, project

from ..cache import fetch
from ..change.calendar import AS_OF, When
from ..display import Displayable
from ..known import Known, known_on
from ..patterns.marks import Mark, marked_places
from .circles import circles_around
from .clusters import Baseline, Cluster, Doubt, find_clusters
from .events import distinct_places
from .naming import own_names
from .scan import Scan
from .scan_cautions import scan_notes, scan_warnings
from .scan_settings import MONTH, SCAN_PARAMETERS, History, ScanSettings
from .sensitivity import SPATE_DAYS, SPATE_RADIUS, Sensitivity, sensitivity_of

ALERTS_PARAMETERS = (AS_OF, *SCAN_PARAMETERS)
URGENT = 365  # checks, of which chance gives one like it in one at most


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
    noise = baseline.noise(longest)
    maxima = noise * scan.shuffled(settings.seed, 0, shuffles)
    clusters = find_clusters(scan, scan.observed(), baseline, maxima, level)
    sound = [cluster for cluster in clusters if not cluster.doubt]
    found = _described(known, history, history.events.rows[held], baseline, sound, window)
    set_aside = frozenset(cluster.doubt for cluster in clusters if cluster.doubt)
    used = {"by_weekday": bool(baseline.strata.any()), "shuffles": shuffles}
    spate = min(SPATE_RADIUS, settings.max_radius), min(history.in_steps(SPATE_DAYS), longest)
    return Alerts(
        selection=history.selection,
        alerts=found,
        baseline=period,
        window=window,
        incidents=len(held),
        recent=len(scan.recent),
        by_month=history.by_month,
        sensitivity=sensitivity_of(baseline, maxima, level, *spate),
        set_aside=set_aside,
        parameters={"as_of": known.day.isoformat(), **asdict(settings), **used},
        notes=scan_notes(history, circles, period, used, set_aside, noise),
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


def _mark_warning(found: tuple[Alert, ...]) -> Cautions:
    if not (marked := [f"alert {rank}" for rank, alert in enumerate(found, 1) if alert.mark]):
        return ()
    text = (
        f"Check {some_of(marked, 5)}: a third or more of the incidents are at what may be a "
        "station, a hospital or a default address, and may have happened elsewhere."
    )
    return (Caution(Topic.STACK, text),)
