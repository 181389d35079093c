"""What is new: alerts of unusual runs of incidents, and near repeats."""

from .early_warning import ALERTS_PARAMETERS, Alert, Alerts, alerts
from .replay import ALERT_RECORD_PARAMETERS, AlertRecord, alert_record

__all__ = [
    "ALERTS_PARAMETERS",
    "ALERT_RECORD_PARAMETERS",
    "Alert",
    "AlertRecord",
    "Alerts",
    "alert_record",
    "alerts",
]
