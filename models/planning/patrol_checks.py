"""What a patrol plan needs: of the study, of its history, and of the machine."""

from collections.abc import Mapping

from crimescape.data import InputError, MissingInputError, Selection
from crimescape.data.basics.units import count_of

from ..budget import Cost, Setting, check_budget
from ..workload import LEAST, MICRO
from .history import History
from .replays import (
    PERIODS,
)

_FEWEST_DAYS, _FEWEST_INCIDENTS = 14, 10


def require_inputs(selection: Selection, per_district: bool) -> None:
    if selection.incidents.by_area:
        raise MissingInputError(
            "Patrol boxes need each incident's place, and these give only their area.",
            advice="List the busiest areas with `places --by area`.",
            missing_layer="incidents",
        )
    if not selection.study.span:
        raise MissingInputError(
            "A patrol plan needs incidents with dates.", missing_layer="incidents", field="date"
        )
    if per_district and not selection.study.districts:
        raise MissingInputError(
            "Boxes for each district need districts, and this study has none.",
            advice="Give the incidents or the areas a column of districts, or plan for the whole.",
            missing_layer="incidents",
            field="district",
        )


def require_history(selection: Selection, history: History) -> None:
    period, by_month = selection.period, selection.study.resolution == "month"
    assert period
    if period.days < (59 if by_month else _FEWEST_DAYS):
        needed = "two months" if by_month else f"{_FEWEST_DAYS} days"
        raise InputError(
            f"There is too little history for a patrol plan: {period.label}. It needs {needed}."
        )
    if (count := round(history.part.sum())) < _FEWEST_INCIDENTS:
        if not history.part.any():
            selection.require_incidents()
        aside = ", apart from those at stations and default addresses" if history.left_out else ""
        raise InputError(
            f"There is too little history for a patrol plan: {count_of(count, 'incident')} "
            f"({selection.label}){aside}. It needs {_FEWEST_INCIDENTS}."
        )


def patrol_cost(selection: Selection, boxes: Setting, per_district: bool) -> Cost:
    rows = len(selection.incidents)
    groups = len(selection.districts or selection.study.districts) if per_district else 1

    def estimate(changes: Mapping[Setting, float]) -> Cost:
        count = min(changes.get(boxes, boxes.value) * groups, rows)
        searching = (PERIODS + 1) * (min(count, 200) * 1500 + count * 1200) * MICRO
        return LEAST + Cost(300 * rows + 40_000 * count, 5 * MICRO * rows + searching)

    return check_budget("This patrol plan", estimate, [boxes])
