"""The controls that choose incidents. They offer only what the study's data can answer."""

from dataclasses import replace

from crimescape.data import Period, Selection
from crimescape.data.basics.arrays import shared_cache
from crimescape.data.basics.period import month_number

from .fields import Field, heading, setting
from .store import State, Store


def filter_fields(state: State, title: str) -> list[Field]:
    study = state.study
    fields = []
    if study.offences:
        fields.append(setting(state, "offence", placeholder="All offences"))
    if study.span:
        fields.append(setting(state, "period", placeholder=f"All: {study.span}"))
        fields.append(_timeline(state.selection, study.span))
    if study.resolution == "time":
        fields.append(setting(state, "hours", placeholder="All; or such as 22-3"))
    if study.resolution in ("day", "time"):
        fields.append(setting(state, "weekdays", type="toggles"))
    if study.districts:
        fields.append(setting(state, "district", placeholder="All districts"))
    return [heading(title), *fields] if fields else []


def _timeline(selection: Selection, span: Period) -> Field:
    """Incidents by month under the other filters. Dragging across it sets the dates."""
    first, last = month_number(span.start), month_number(span.end)
    period = selection.period or span

    def choose(store: Store, ends: list[int]) -> None:
        months = Period.of_months(first + int(min(ends)), first + int(max(ends)))
        store.update({"period": str(months)})

    look = {
        "counts": _monthly(replace(selection, period=None), first, last),
        "first": first,
        "chosen": [month_number(period.start) - first, month_number(period.end) - first],
    }
    return Field("timeline", "timeline", "Incidents by month", look, action=choose)


@shared_cache(8)
def _monthly(selection: Selection, first: int, last: int) -> tuple[int, ...]:
    counted = selection.in_span.counted
    return tuple(counted.tally(counted.incidents.month, last - first + 1, first).tolist())
