"""The answer to "what about there?": what each square of the map had, and whether it moved."""

import numpy as np
import pandas as pd

from crimescape.data import InputError, Selection
from crimescape.data.basics.units import format_distance
from crimescape.models import Changes, find_changes

from ..figures.kinds import Cells
from ..figures.sharing import masked, masked_incidents
from ..figures.slides import Readings
from .plan import Plan

_VERDICTS = {1: "Clearly up.", -1: "Clearly down.", 0: "No clear change."}


def recent_changes(selection: Selection, plan: Plan) -> Changes | None:
    """Those of "What moved", or of a month if the data are too short for that."""
    for recent in dict.fromkeys((plan.recent, "month")):
        try:
            return find_changes(selection, plan.as_of, recent=recent)
        except InputError:
            continue
    return None


def readings_of(changes: Changes, smallest: int) -> Readings:
    """One size of square, since nested ones would give hidden counts away by subtraction."""
    side = format_distance(changes.grid.cell)
    now, then = changes.period.short_label, changes.earlier.short_label

    def reading(count: float, before: float, p: float, move: int) -> str:
        is_hidden = max(count, before) < smallest
        verdict = "Too few to tell a change." if np.isnan(p) or is_hidden else _VERDICTS[move]
        return (
            f"This {side} square: {masked_incidents(count, smallest)} in {now}, against "
            f"{masked(before, smallest)} in {then}. {verdict}"
        )

    texts = map(reading, changes.now, changes.before, changes.p, changes.direction.tolist())
    numbers, distinct = pd.factorize(np.array(list(texts)), sort=True)
    return Readings(Cells(changes.grid, {"reading": numbers}), tuple(distinct.tolist()))
