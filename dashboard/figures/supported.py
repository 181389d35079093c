"""Which methods a study has the inputs for."""

from crimescape.data import Study
from crimescape.models import HOTSPOT_METHODS

from .kinds import Table


def supported(study: Study) -> Table:
    areas, no_incidents = study.areas, None if study.incidents else "incidents."
    no_rates = (
        None if areas and areas.exposure is not None else "areas, with an exposure such as homes."
    )
    needs: dict[str, str | None] = {}
    for method in HOTSPOT_METHODS.values():
        lack = method.lacks(study)
        needs[method.label] = no_incidents or (lack.plain if lack else None)
    needs |= {
        "Evaluation and back-tests": no_incidents or (None if study.span else "dates."),
        "Geographic profiles": None,
        "Density, and clusters of counts": None
        if areas and areas.count is not None
        else no_incidents,
        "Rates and clusters": no_rates,
        "Regression on areas": no_rates
        or (None if areas and areas.covariates else "covariates of the areas."),
    }
    rows = [(name, f"Needs {need}" if need else "Ready") for name, need in needs.items()]
    return Table.of_rows(rows, ["Method", "State"], title="What it supports")
