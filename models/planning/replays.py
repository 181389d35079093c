"""The rule that places boxes, run for the as-of date and again for each period before it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from crimescape.data import Period, Study
from crimescape.data.basics.arrays import Floats, Ints

from ..change.calendar import ending
from ..change.significance import LEVEL
from ..cluster import Jobs, run_all
from ..patterns.events import one_row_each
from .history import History, commonest, date_of, day_number
from .packing import Lattice
from .risk import Risk, refitted
from .squares import box_of, centred

PERIODS, FEWEST_PERIODS = 12, 4  # at most, and for a verdict
FEWEST_IN_BOX = 2  # separate incidents. One is no pattern, and a box on it would point to it.
_WEEK, _MONTH = 7, 28
_FEW_A_WEEK = 10  # incidents; with fewer, weeks are too short to learn from
_PRIOR_INCIDENTS = 5.0


@dataclass(frozen=True, eq=False)
class Choice:
    """The boxes of one day, from what was known by then."""

    centres: Floats
    district: Ints  # among the history's, or -1
    of_site: Ints  # each site's box, or -1
    events: Ints  # the separate past incidents in each, at any hour
    layers: Floats  # by layer and box: its share of the incidents
    mix: Floats  # of the layers

    def in_order(self, order: Ints) -> "Choice":
        of_site = np.append(np.argsort(order), -1)[self.of_site]
        rest = (self.events[order], self.layers[:, order], self.mix)
        return Choice(self.centres[order], self.district[order], of_site, *rest)


@dataclass(frozen=True, eq=False)
class Replay:
    """One earlier period: the boxes as of its eve, and the incidents that followed."""

    period: Period
    centres: Floats
    district: Ints
    layers: Floats
    caught: Floats  # by each box
    followed: float  # in all

    @property
    def origin(self) -> int:
        return day_number(self.period.start) - 1


class Rule:
    """With `per_district`, `boxes` is the number for each."""

    def __init__(
        self, history: History, size: float, boxes: int, per_district: bool, seed: int
    ) -> None:
        self.history, self.size, self.boxes, self.seed = history, size, boxes, seed
        self.per_district, self._risk = per_district, Risk(history, size)
        ground = np.full(len(self._risk.x) - history.sites, -1)
        group = np.append(history.district, ground) if per_district else None
        self._lattice = Lattice(self._risk.x, self._risk.y, size, group)
        own = history.rows[: history.own]
        self._is_event = np.isin(own, one_row_each(history.selection.incidents, own), kind="table")

    def choose(self, origin: int) -> Choice:
        history, risk = self.history, self._risk
        layers, mix = risk.layers(origin), risk.mix(origin)
        weight = mix.astype(np.float32) @ layers
        packing = self._lattice.pack(weight, self.boxes, self.seed)
        held = np.flatnonzero(weight[: history.sites] > 0)
        centres = np.column_stack([packing.x, packing.y])
        centres = centred(centres, self.size, history.x[held], history.y[held], weight[held])

        box, past = box_of(risk.x, risk.y, centres, self.size), history.before(origin)
        of_event = box[history.site[past[self._is_event[past]]]]
        events = np.bincount(of_event + 1, minlength=len(centres) + 1)[1:]
        kept = np.flatnonzero(events >= FEWEST_IN_BOX)
        number = np.full(len(centres) + 1, -1)
        number[kept] = np.arange(len(kept))
        box = number[box]
        inside, of_site = np.flatnonzero(box >= 0), box[: history.sites]
        sums = [np.bincount(box[inside], layer[inside], len(kept)) for layer in layers]
        district = packing.group[kept]
        if not self.per_district:
            district = commonest(of_site, history.district, len(kept), weight[: history.sites])
        return Choice(centres[kept], district, of_site, events[kept], np.array(sums), mix)

    def replay(self, period: Period, known_by: int) -> Replay:
        history, origin = self.history, day_number(period.start) - 1
        choice = self.choose(origin)
        later = history.by_site(history.between(origin, day_number(period.end), known_by))
        caught = np.bincount(choice.of_site + 1, later, len(choice.centres) + 1)[1:].astype(float)
        parts = (choice.centres, choice.district, choice.layers, caught, float(later.sum()))
        return Replay(period, *parts)

    def replays(
        self, periods: list[Period], known_by: int, scheduler: str | None = None
    ) -> tuple[Replay, ...]:
        jobs: Jobs = [
            ("Replaying earlier periods", {"period": period, "known_by": known_by})
            for period in periods
        ]
        return tuple(run_all(Rule.replay, self, jobs, scheduler))


def periods_to_replay(study: Study, history: History, last: int, days: int) -> list[Period]:
    """The latest periods, oldest first. The first third of the history is kept to learn from.

    They are as long as the plan's, but whole weeks or months, and longer if incidents are few.
    """
    span = last - history.first_day + 1
    weekly = history.part[history.between(last - 364, last, last)].sum() * _WEEK / min(span, 364)
    length = min(max(days, _MONTH if weekly < _FEW_A_WEEK else _WEEK), span / 6)
    whole = (max(1, round(length / _WEEK)) * _WEEK, max(1, round(length / 30.4)))
    periods = [ending(study, date_of(last), *whole)]
    while len(periods) < PERIODS:
        earlier = ending(study, date_of(day_number(periods[-1].start) - 1), *whole)
        if day_number(earlier.start) < history.first_day + span / 3:
            break
        periods.append(earlier)
    return periods[::-1]


def expected_shares(choice: Choice, replays: tuple[Replay, ...]) -> Floats:
    """Each box's share of the next incidents.

    A box is chosen partly for its luck. So the layers are weighed again, by what followed in the
    boxes that this rule chose before.
    """
    expected = np.hstack([replay.layers * replay.followed for replay in replays])
    seen = np.concatenate([replay.caught for replay in replays])
    shares = refitted(choice.mix, expected, seen, _PRIOR_INCIDENTS) @ choice.layers
    return np.asarray(shares / max(shares.sum(), 1))


def times_picked(
    history: History, choice: Choice, replays: tuple[Replay, ...], size: float, past: Floats
) -> Ints:
    """For each box, the replays whose boxes held half or more of the incidents `past` in it."""
    sites = np.flatnonzero((choice.of_site >= 0) & (past > 0))
    box, weight, count = choice.of_site[sites], past[sites], len(choice.centres)
    whole, picked = np.bincount(box, weight, count), np.zeros(count, dtype=np.int64)
    for replay in replays:
        was_held = box_of(history.x[sites], history.y[sites], replay.centres, size) >= 0
        picked += np.bincount(box, weight * was_held, count) >= whole / 2
    return picked


def busiest_cells(history: History, replay: Replay, size: float, per_district: bool) -> Floats:
    """The rival rule: how far each site is in as many grid cells, those with most past incidents.

    Cells that tie for the last places share them.
    """
    cell, cells = pd.factorize(history.x // size + 1j * (history.y // size))
    past = history.by_site(history.before(replay.origin))
    counts, taken = np.bincount(cell, past).round(9), np.zeros(len(cells))
    group, wanted = np.zeros(len(cells), dtype=int), np.array([len(replay.centres)])
    if per_district:
        group = commonest(cell, history.district, len(cells), past)
        wanted = np.bincount(replay.district)
    for number in np.flatnonzero(wanted):
        own = np.flatnonzero((group == number) & (counts > 0))
        if places := min(wanted[number], len(own)):
            least = np.partition(counts[own], -places)[-places]
            above, level = own[counts[own] > least], own[counts[own] == least]
            taken[above], taken[level] = 1, (places - len(above)) / len(level)
    return np.asarray(taken[cell])


def lead_margin(leads: Floats, least_variance: float) -> float:
    """Half the 95% interval of their sum: Student's, but no narrower than that variance gives."""
    if (periods := len(leads)) < FEWEST_PERIODS:
        return float("nan")
    seen = stdtrit(periods - 1, 1 - LEVEL / 2) * np.sqrt(periods * leads.var(ddof=1))
    return float(max(seen, ndtri(1 - LEVEL / 2) * np.sqrt(least_variance)))
