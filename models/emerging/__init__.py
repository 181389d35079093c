"""What is new: alerts of unusual runs of incidents, and near repeats."""

from .early_warning import ALERTS_PARAMETERS, Alert, Alerts, alerts
from .near_repeats import REPEATS_PARAMETERS, Repeats, repeats
from .replay import ALERT_RECORD_PARAMETERS, AlertRecord, alert_record

__all__ = [
    "ALERTS_PARAMETERS",
    "ALERT_RECORD_PARAMETERS",
    "REPEATS_PARAMETERS",
    "Alert",
    "AlertRecord",
    "Alerts",
    "Repeats",
    "alert_record",
    "alerts",
    "repeats",
]
