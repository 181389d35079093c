"""The effects in the treated area, its buffer and both: against a control, or against the rest."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from crimescape.data import InputError, Selection
from crimescape.data.basics.arrays import Ints
from crimescape.data.basics.units import count_of

from ..change import calendar
from ..patterns.events import one_row_each
from .comparison import Comparison, Some
from .dates import Operation
from .displacement import Difference, controls_of, dispersion
from .history import DAYS, MONTHS, Cells, Clock, Events
from .pieces import Pieces, cell_side
from .placebos import hot_placebos, least_history, paired_placebos
from .prediction import Past
from .result import Doubt, Effect, Placebos
from .zones import Zone, Zones

_ROWS: dict[str, Some] = {
    "treated": (Zone.TREATED,),
    "buffer": (Zone.BUFFER,),
    "total": (Zone.TREATED, Zone.BUFFER),
}
_CHANCE = 0.995  # of the rows
_FEWEST, _LEAST_SHARE = 10, 0.02  # of the history's incidents, for the rest to be a comparison


@dataclass(frozen=True, eq=False)
class Records:
    """A selection's incidents, one row each, from the data's start to the operation's end."""

    selection: Selection
    zones: Zones
    operation: Operation
    rows: Ints  # in order of date
    by_zone: Events
    history: range  # in steps
    after: range

    @classmethod
    def of(cls, selection: Selection, zones: Zones, operation: Operation) -> "Records":
        study = selection.study
        history, after = (
            calendar.step_range(study, period) for period in (operation.history, operation.period)
        )
        rows = _incidents_of(selection)
        step = calendar.steps_of(selection)[rows].astype(np.int64) - history.start
        order = np.argsort(step, kind="stable")
        by_zone = Events(step[order], zones.locate(selection, rows[order]), len(Zone))
        after = range(after.start - history.start, after.stop - history.start)
        return cls(selection, zones, operation, rows[order], by_zone, range(len(history)), after)

    @property
    def clock(self) -> Clock:
        return MONTHS if self.selection.study.resolution == "month" else DAYS

    @cached_property
    def by_cell(self) -> tuple[Past, Pieces]:
        """A month that the operation only partly covers is cut out, and the rest closed up."""
        step, gap = self.by_zone.step, self.after.start - self.history.stop
        is_kept = (step < self.history.stop) | (step >= self.after.start)
        rows, step = self.rows[is_kept], step[is_kept]
        x, y = self.selection.incidents.x[rows], self.selection.incidents.y[rows]
        cells = Cells.around(x, y, cell_side(self.zones.treated))
        step = step - gap * (step >= self.after.start)
        evenness = cells.evenness(x[step < self.history.stop], y[step < self.history.stop])
        past = Past(cells, Events(step, cells.locate(x, y), len(cells)), self.clock, evenness)
        return past, Pieces.on_ground(past, self.zones.grounds, self.by_zone.place[is_kept], x, y)

    @property
    def least_history(self) -> int:
        return least_history(self.clock, len(self.after))

    def comparison(self) -> Comparison:
        return Comparison.of(*self.by_cell, len(self.history), len(self.after))


def _incidents_of(selection: Selection) -> Ints:
    """One row each. With no numbers, a very few rows may share a place and time by chance."""
    rows = one_row_each(selection.incidents, selection.rows)
    is_chance = selection.incidents.number is None and len(rows) > _CHANCE * len(selection)
    return selection.rows if is_chance else rows


@dataclass(frozen=True)
class Estimates:
    """In any stretch, the treated area's expected count is `ratio` times that of `against`, and
    `offset` more for each step."""

    effects: list[Effect]
    detectable: float | None
    placebos: Placebos | None
    against: Zone
    ratio: float = 1.0
    offset: float = 0.0


def against_the_rest(records: Records, missing: float) -> Estimates:
    """`missing` is a further error, as a share, for incidents that the data do not hold yet."""
    _check_comparable(records)
    comparison = records.comparison()
    found = {name: comparison.expect(own).widened(missing) for name, own in _ROWS.items()}
    effects = []
    for name, each in found.items():
        low, high = (each.observed - limit for limit in each.limits[::-1])
        effects.append(Effect(name, each.observed, each.mean, low, high))
    placebos = hot_placebos(*records.by_cell, len(records.history), len(records.after))
    treated = found["treated"]
    return Estimates(effects, treated.detectable, placebos, Zone.REST, treated.ratio)


def _check_comparable(records: Records) -> None:
    if len(records.history) < records.least_history:
        unit = "month" if records.clock is MONTHS else "day"
        raise InputError(
            f"There is too little history: the data hold {count_of(len(records.history), unit)} "
            f"before the operation, and telling its effect from a bad spell that would have ended "
            f"anyway needs {records.least_history}. Add earlier records, or give a control area "
            "that was chosen in the same way."
        )
    before = records.by_zone.between(0, records.history.stop)
    during = records.by_zone.between(records.after.start, records.after.stop)
    if before[Zone.REST] < max(_FEWEST, _LEAST_SHARE * before.sum()):
        wider = "Remove the filter on place" if records.selection.is_local else "Use more data"
        raise InputError(
            "The treated area and its buffer leave too little to compare with: "
            f"{count_of(before[Zone.REST], 'earlier incident')} of {before.sum():,.0f} lie "
            f"outside them. {wider}, or choose a smaller area."
        )
    if not during[Zone.REST]:
        raise InputError(
            f"Outside the treated area and its buffer there are no such incidents in "
            f"{records.operation.period.label}, so there is nothing to compare with."
        )


def against_a_control(records: Records, before: range, ratio: float, missing: float) -> Estimates:
    """The intervals are the published ones. A finding must also pass two checks that they lack."""
    by_zone, after, clock = records.by_zone, records.after, records.clock
    comparison = records.comparison() if len(records.history) >= records.least_history else None
    width = clock.month if min(len(before), len(after)) >= clock.half_year else clock.week
    width = width if max(len(before), len(after)) >= 3 * width else 1
    effects, cuts = [], []
    for name, own in _ROWS.items():
        found = Difference.of(by_zone, own, before, after, ratio)
        bunching = dispersion(by_zone, own, (before, after), width)
        check = comparison and comparison.expect(own, controls_of(own)).widened(missing)
        doubt = None
        if abs(found.effect) > found.margin:
            if abs(found.effect) <= found.margin * np.sqrt(bunching):
                doubt = Doubt.BUNCHING
            elif not check:
                doubt = Doubt.UNCHECKED
            elif check.side != np.sign(found.effect):
                doubt = Doubt.UNLIKE
        low, high = found.effect - found.margin, found.effect + found.margin
        effects.append(Effect(name, round(found.after), found.expected, low, high, doubt))
        if name == "treated":
            cuts = [found.detectable(bunching), check.detectable if check else None]
            offset = (found.expected - found.control_after) / len(after)
    detectable = max(cut for cut in cuts if cut) if all(cuts) else None
    placebos = paired_placebos(by_zone, before, after, ratio)
    return Estimates(effects, detectable, placebos, Zone.CONTROL, offset=offset)
