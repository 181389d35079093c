"""The map of a forecast."""

from crimescape.data import Study
from crimescape.data.basics.units import format_number
from crimescape.models.planning.forecast import Forecast

from .colours import Scheme
from .kinds import Cells, Map
from .legends import by_quantiles, per_cell
from .provenance import how_made, provenance


def forecast_map(result: Forecast, study: Study) -> Map:
    legend = per_cell("expected incidents", result.grid.cell, result.period)
    return Map(
        title=f"Expect about {format_number(result.total)} incidents in {result.period.label}.",
        notes=how_made("Blend", *result.notes),
        warnings=result.warnings,
        figures={"expected": result.total, "low": result.low, "high": result.high},
        about=provenance(study, result.hotspots.selection, "forecast", result.parameters),
        data=result.table,
        study=study,
        layer=Cells(result.grid, {"value": result.values}),
        legend=by_quantiles(legend, result.values, Scheme.HOTSPOTS),
    )
