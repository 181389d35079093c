"""The map of a forecast."""

from dataclasses import replace
from functools import partial

from crimescape.data import Study
from crimescape.models.planning.forecast import Forecast
from crimescape.models.planning.forecast_total import COVERAGE

from .colours import Scheme
from .kinds import Cells, Map
from .legends import by_quantiles, per_cell
from .patches import without_small_patches
from .provenance import how_made, provenance

_ROUNDED = 200  # incidents, from which a total is given to the nearest ten


def _expected(result: Forecast) -> str:
    placed = " with a place" if result.hotspots.unplaced else ""
    if result.total < 0.95:
        return f"under one incident{placed}"
    count = round(result.total, -1 if result.total >= _ROUNDED else 0)
    return f"about {count:,.0f} incident{'' if count == 1 else 's'}{placed}"


def forecast_map(result: Forecast, study: Study) -> Map:
    likely = f"{result.low:,} to {result.high:,}" if result.high else "none"
    legend = per_cell("expected incidents", result.grid.cell, result.period)
    selection = result.known.selection
    within = ", in the chosen hours or weekdays" if selection.hours or selection.weekdays else ""
    figure = Map(
        title=f"{result.period.label}{within}: expect {_expected(result)}, probably {likely}.",
        notes=how_made(result.hotspots.label, *result.notes),
        warnings=result.warnings,
        figures={
            "expected": result.total,
            "low": result.low,
            "high": result.high,
            "coverage": COVERAGE,
        },
        about=provenance(
            study,
            result.hotspots.selection,
            "forecast",
            {**result.parameters, "predictors": result.hotspots.parameters["predictors"]},
        ),
        data=result.table,
        study=study,
        layer=Cells(result.grid, {"value": result.values}),
        legend=by_quantiles(legend, result.values, Scheme.HOTSPOTS),
    )
    return replace(figure, redrawn=partial(without_small_patches, selection=selection))
