"""The method's record on a study's own data, where no operation is known of."""

import numpy as np

from crimescape.data.basics.arrays import Bools, Ints

from ..progress import check_cancelled
from .comparison import Comparison, Expectation
from .displacement import Difference
from .history import HALF_YEAR, LONG_RUN, Clock, Events
from .pieces import Pieces
from .prediction import Past
from .result import Placebos
from .zones import Zone

_MOST_RUNS, _FEWEST_RUNS = 16, 6
_WORK = 200_000  # runs times cells
_ON_DATES = 0.75  # of the runs, at most
_MOST_GROUND = 0.05  # of the cells that have incidents


def hot_placebos(past: Past, real: Pieces, start: int, length: int) -> Placebos | None:
    """The hardest case: the worst cells of the half year before, as many as the treated area has.

    They are taken on earlier dates, and on the operation's own from the ground that it left alone.
    Each is fitted afresh, on nothing later than its own period.
    """
    now, stride = past.round(start, length), past.stride(length)
    most = _MOST_GROUND * np.count_nonzero(now.before[LONG_RUN])
    size = max(1, round(min(real.part[real.zone == Zone.TREATED].sum(), most)))
    apart, nothing = stride * -(-length // stride), np.zeros(len(past.cells), dtype=bool)
    wanted = int(np.clip(_WORK // len(past.cells), _FEWEST_RUNS, _MOST_RUNS))
    starts = range(start - apart, least_history(past.clock, length) - 1, -apart)
    starts = starts[: int(_ON_DATES * wanted)]
    on_dates = [
        _placebo(past, _worst(past, at, length, nothing)[:size], nothing, at, length)
        for at in starts
    ]
    is_taken = nothing.copy()
    is_taken[real.cell] = True
    worst = _worst(past, start, length, is_taken)
    groups = range(min(wanted - len(starts), len(worst) // (4 * size)))
    in_places = [
        _placebo(past, worst[group * size : (group + 1) * size], is_taken, start, length)
        for group in groups
    ]
    dates, places = ([run for run in runs if run.mean >= 1] for runs in (on_dates, in_places))
    if not (runs := dates + places):
        return None
    error = float(np.median([abs(run.observed / run.mean - 1) for run in runs]))
    return Placebos(len(dates), len(places), sum(bool(run.side) for run in runs), error)


def least_history(clock: Clock, length: int) -> int:
    """In steps. Less cannot tell a bad spell from a bad place."""
    return int(np.clip(length // 2, clock.least, clock.half_year))


def _worst(past: Past, start: int, length: int, is_taken: Bools) -> Ints:
    counts = past.round(start, length).before[HALF_YEAR]
    order = np.argsort(-counts, kind="stable")
    return np.asarray(order[(counts[order] > 0) & ~is_taken[order]])


def _placebo(past: Past, cells: Ints, is_taken: Bools, start: int, length: int) -> Expectation:
    check_cancelled()
    is_treated = np.zeros(len(past.cells), dtype=bool)
    is_treated[cells] = True
    is_buffer = (is_taken | (past.cells.near @ is_treated > 0)) & ~is_treated
    zone = np.select([is_treated, is_buffer], [Zone.TREATED, Zone.BUFFER], Zone.REST)
    parts = np.array([is_treated, is_buffer], dtype=float)
    pieces = Pieces.of(past, zone.astype(np.int8)[past.events.place], parts, {})
    return Comparison.of(past, pieces, start, length).expect((Zone.TREATED,))


def paired_placebos(by_zone: Events, before: range, after: range, ratio: float) -> Placebos | None:
    """The same two areas, with both periods moved back until they end before the real ones do."""
    shifts = range(after.stop - before.stop, before.start + 1, len(after))[:_MOST_RUNS]
    moved = ([range(r.start - shift, r.stop - shift) for r in (before, after)] for shift in shifts)
    found = (Difference.of(by_zone, (Zone.TREATED,), then, now, ratio) for then, now in moved)
    if not (runs := [run for run in found if run.expected >= 1]):
        return None
    error = float(np.median([abs(run.effect / run.expected) for run in runs]))
    return Placebos(len(runs), 0, sum(abs(run.effect) > run.margin for run in runs), error)
