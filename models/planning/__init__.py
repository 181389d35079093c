"""Where incidents are expected next, and where to patrol."""

from .forecast import DAYS, FORECAST_PARAMETERS, Forecast, forecast
from .patrol import PATROL_PARAMETERS, Patrol, patrol
from .record import PatrolRecord, Verdict, patrol_record

__all__ = [
    "DAYS",
    "FORECAST_PARAMETERS",
    "PATROL_PARAMETERS",
    "Forecast",
    "Patrol",
    "PatrolRecord",
    "Verdict",
    "forecast",
    "patrol",
    "patrol_record",
]
