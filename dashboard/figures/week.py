"""The sentence at the top of the This week page."""

from crimescape.data import Period
from crimescape.data.basics.cautions import Caveat
from crimescape.data.basics.units import count_of
from crimescape.models import Alerts, Patrol
from crimescape.models.known import Known

from .kinds import Figure
from .patrol_words import plan_in_words
from .provenance import provenance


def week_headline(
    known: Known, found: Alerts | None, plan: Patrol | None, chosen: Period | None
) -> Figure:
    """None stands for what could not be worked out. `chosen` are the dates of the selection."""
    selection = known.selection
    news = "alerts could not be checked"
    if found:
        news = count_of(len(found.alerts), "alert") if found.alerts else "nothing unusual"
    patrol = plan_in_words(plan) if plan else "No patrol plan could be made."
    notes: list[str] = [f"From the incidents of {selection.label}."]
    if chosen and selection.period and chosen.start > selection.period.start:
        notes.append(
            Caveat("Of the dates chosen, only the last counts here: this page needs history.")
        )
    return Figure(
        title=f"As of {known.label}: {news}. {patrol}",
        notes=tuple(notes),
        warnings=(*known.warnings, *selection.warnings),
        figures={"as_of": known.day, "alert_count": len(found.alerts) if found else None},
        about=provenance(selection.study, selection.label),
    )
