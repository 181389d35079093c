"""Near repeats: whether an incident is soon followed by others close by."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from crimescape.data import InputError, MissingInputError, Period, Selection
from crimescape.data.basics.arrays import Bools
from crimescape.data.basics.cautions import Caution, Cautions, Caveat, Topic
from crimescape.data.basics.units import count_of, format_distance
from crimescape.data.records.precision import Placing

from ..activity import activity_warning
from ..budget import Cost, check_budget
from ..cache import fetch
from ..change.calendar import AS_OF, When, ending, gap_warnings, step_range
from ..change.silence import silence_warning
from ..display import Displayable
from ..known import Known, known_on
from ..parameters import SEED, Parameter
from ..patterns.marks import marked_places
from .bands import (
    DAYS,
    DISTANCE,
    DISTANCES,
    Edges,
    coarseness,
    day_edges,
    distance_edges,
    in_projection,
    own_projection,
)
from .events import Events, distinct_places, events_of, hides_repeated_rows
from .first_week import LAGS, WEEK, Finding, FirstWeek, first_week, share_following
from .knox import Effort, Knox, effort_for, knox_table, sample_of
from .pairs import Neighbours
from .zones import Zones, zones_around

SHUFFLES = Parameter(
    name="shuffles",
    label="Shuffles",
    kind="integer",
    default=None,
    help="How often the dates are shuffled. By default 999, or fewer for many incidents, and very "
    "many are sampled. Given a number, none is left out.",
    low=19,
    high=99_999,
)
REPEATS_PARAMETERS = (AS_OF, DISTANCES, DAYS, DISTANCE, SHUFFLES, SEED)
_SMALLEST_ZONE = 50.0  # metres


@dataclass(frozen=True, eq=False)
class Repeats(Displayable):
    """`distances` and `days` are the inner edges of the bands of `knox`."""

    selection: Selection  # of the study as it was known
    period: Period
    incidents: int
    distances: tuple[float, ...]
    days: tuple[int, ...]
    knox: Knox
    first_week: FirstWeek
    following: float  # the share of the incidents that `first_week` is about
    following_by_chance: float
    placing: Placing
    zones: Zones | None  # only where near repeats are found
    parameters: Mapping[str, Any]
    notes: tuple[str, ...]
    warnings: Cautions

    def table(self) -> pd.DataFrame:
        """One row for each band of distance and of days. An open band ends at infinity."""
        row, column = np.indices(self.knox.observed.shape).reshape(2, -1)
        metres, days = (np.array([0, *edges, np.inf]) for edges in (self.distances, self.days))
        return pd.DataFrame(
            {
                "distance_from": metres[row],
                "distance_to": metres[row + 1],
                "days_from": days[column].astype(int),
                "days_to": days[column + 1],
                "observed": self.knox.observed.flatten(),
                "expected": self.knox.expected.flatten(),
                "ratio": self.knox.ratio.flatten(),
                "p": self.knox.p.flatten(),
            }
        )


def repeats(
    selection: Selection,
    *,
    as_of: When = None,
    distances: Edges = None,
    days: Edges = "1,8,15,22,29",
    distance: str = "euclidean",
    shuffles: int | None = None,
    seed: int = 0,
) -> Repeats:
    """Count pairs of incidents by distance and by days apart, and test for near repeats.

    The first band starts at 0 and the last is open. A band includes its lower edge only. Days are
    calendar days, so day 0 is the same date.

    Parameters
    ----------
    selection : Selection
        The rows of one incident count once. It needs the day of each, and a place finer than an
        area.
    as_of : str or date, optional
        The last day known. By default, the last whole day of the data.
    distances : str or iterable of float, optional
        The edges between the bands, in metres. By default 1, 100, 200, 300 and 400, or wider
        where places are coarse.
    days : str or iterable of int, default "1,8,15,22,29"
        The edges between the bands of days.
    distance : str, default "euclidean"
        Or `"manhattan"`, along the axes of the incident file's own projection.
    shuffles : int, optional
        By default 999, or as few as 99 for many incidents, and very many are sampled. Given a
        number, every incident is counted and shuffled.
    seed : int, default 0
        Of the shuffles.

    Returns
    -------
    Repeats
        The Knox table, the risk of the first week, and zones where that is clearly raised.

    References
    ----------
    Knox (1964), with the shuffles of Johnson and others (2007). The test of the first week is
    Crimescape's own.
    """
    _check_testable(selection)
    known = known_on(selection, as_of)
    study, seed = known.selection.study, SEED.check(seed)
    metres, lags, crs = distance_edges(distances, study), day_edges(days), own_projection(study)
    distance, shuffles = DISTANCE.check(distance), SHUFFLES.check(shuffles)
    settings = {"distances": metres, "days": lags, "distance": distance, "seed": seed}

    @cache
    def prepared() -> tuple[Events, Neighbours]:
        events = _in_order(known.selection)
        points = in_projection(events.points, study, crs)
        return events, Neighbours.of(points, np.array(metres), distance == "manhattan")

    def effort(shuffles: int | None) -> Effort:
        events, near = prepared()
        return effort_for(near, int(np.ptp(events.step)) + 1, lags[-1], LAGS[-1], shuffles)

    def cost() -> Cost:
        return check_budget(
            "The table of near repeats",
            lambda changes: effort(next(iter(changes.values()), shuffles)).cost,
            [SHUFFLES.as_setting(shuffles)] if shuffles else [],
            "Narrower bands or a shorter period cost less.",
        )

    return fetch(
        ("repeats", selection, known.day, known.warnings, settings, shuffles, crs),
        lambda: _repeats(known, *prepared(), effort(shuffles), settings),
        cost=cost,
    )


def _check_testable(selection: Selection) -> None:
    incidents = selection.incidents
    if incidents.resolution not in ("day", "time"):
        has = "months only" if incidents.resolution == "month" else "no dates"
        raise MissingInputError(
            f"Near repeats cannot be tested: they need the day of each incident, and this study "
            f"has {has}.",
            missing_layer="incidents",
            field="date",
        )
    if incidents.by_area:
        raise MissingInputError(
            "Near repeats cannot be tested: they need the distance between incidents, and these "
            "give only their area.",
            missing_layer="incidents",
        )


def _in_order(selection: Selection) -> Events:
    selection.require_incidents()
    events = events_of(selection)
    if not np.ptp(events.step):
        raise InputError(
            f"There is too little history to test for near repeats: every incident "
            f"({selection.label}) is of one day."
        )
    return events.take(np.lexsort((*events.points.T, events.step)))


def _repeats(
    known: Known, events: Events, near: Neighbours, effort: Effort, settings: Mapping[str, Any]
) -> Repeats:
    selection, seed, study = known.selection, settings["seed"], known.selection.study
    assert selection.period
    assert study.precision
    knox = knox_table(near, events.step, np.array(settings["days"]), effort, seed)
    is_doubtful = _at_marked_places(selection, events)
    is_sound = events.first_at_place_and_step() & ~is_doubtful
    rows = sample_of(len(events), effort.counted, seed)
    rows, week = rows[is_sound[rows]], FirstWeek(Finding.TOO_FEW, settings["distances"][-1])
    following, zones = (np.nan, np.nan), None
    if len(rows):
        sound = Neighbours.of(near.points[rows], near.edges, near.is_manhattan)
        week = first_week(sound, events.step[rows])
    if week.finding in (Finding.NEAR_REPEATS, Finding.NONE):
        edge, points = np.array([week.distance]), near.points[~is_doubtful]
        sound = Neighbours.of(points, edge, near.is_manhattan)
        following = share_following(sound, events.step[~is_doubtful], seed)
    if week.finding == Finding.NEAR_REPEATS:
        radius = max(week.distance, _SMALLEST_ZONE, round(coarseness(study) / 2, -1))
        last = step_range(study, selection.period)[-1]
        zones = zones_around(events.take(~is_doubtful), known.source_rows, last, radius)
    return Repeats(
        selection=selection,
        period=selection.period,
        incidents=len(events),
        distances=settings["distances"],
        days=settings["days"],
        knox=knox,
        first_week=week,
        following=following[0],
        following_by_chance=following[1],
        placing=study.precision.kind,
        zones=zones,
        parameters={"as_of": known.day.isoformat(), **settings, "shuffles": effort.shuffles},
        notes=_notes(selection, len(events), effort),
        warnings=(*known.warnings, *_warnings(selection, events, week, is_doubtful)),
    )


def _at_marked_places(selection: Selection, events: Events) -> Bools:
    place = distinct_places(events.points)[1]
    return np.isin(place, [*marked_places(selection.study, events.rows, place, np.bincount(place))])


def _notes(selection: Selection, incidents: int, effort: Effort) -> tuple[str, ...]:
    notes = [
        f"The dates of {count_of(incidents, 'incident')} were shuffled {effort.shuffles:,} times."
    ]
    if effort.shuffled < incidents:
        notes = [
            f"Each p is from {effort.shuffles:,} shuffles of a random {effort.shuffled:,} of the "
            f"{incidents:,} incidents. Give a number of shuffles to use them all."
        ]
    if effort.counted < incidents:
        text = (
            f"The incidents are so many that the table counts the pairs of a random "
            f"{effort.counted:,}. That leaves the ratios as they are, but for chance."
        )
        notes.append(Caveat(text))
    if extra := len(selection) - incidents:
        notes.append(f"Each incident counts once, which leaves out {count_of(extra, 'row')}.")
    return tuple(notes)


def _warnings(
    selection: Selection, events: Events, week: FirstWeek, is_doubtful: Bools
) -> Cautions:
    cautions = [caution for caution in selection.warnings if caution.topic != Topic.OUTLINE]
    cautions += activity_warning(selection)
    assert selection.period
    last_week = ending(selection.study, selection.period.end, WEEK, 1)  # which the zones rest on
    cautions += [*gap_warnings(selection, [last_week]), *silence_warning(selection, last_week)]
    precision = selection.study.precision
    if precision and precision.kind != Placing.EXACT:
        masking = "are masked to the block"
        if precision.kind != Placing.BLOCK:
            masking = "seem to be masked to map points"
        text = f"These places {masking}, so repeats at one address cannot be tested."
        if spacing := coarseness(selection.study):
            text += f" Nor can distances under about {format_distance(float(f'{spacing:.1g}'))}."
        cautions.append(Caution(Topic.PRECISION, text))
    if hides_repeated_rows(selection, events):
        text = (
            "Rows at one place on one day may be one incident, and nothing tells them apart. They "
            "swell the band of day 0. The headline counts them once, and leaves that day out."
        )
        cautions.append(Caution(Topic.COUNTS, text))
    if week.may_be_passing:
        text = (
            "With so few weeks of incidents, near repeats cannot be told from places that were "
            "busy for a time."
        )
        cautions.append(Caution(Topic.FEW, text))
    if doubtful := int(is_doubtful.sum()):
        text = (
            f"The headline and the zones leave out {count_of(doubtful, 'incident')} at what may be "
            "a station, a hospital or a default address. The table counts them."
        )
        cautions.append(Caution(Topic.STACK, text))
    return tuple(cautions)
