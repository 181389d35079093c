"""The statistics. Every function takes a selection and returns a frozen, cached result."""

# Every command has a function here, so those of saved studies are offered too.
from crimescape.data import import_study, list_trash, purge_trash, refresh_study, restore_from_trash

from .areal import (
    RATE_METHODS,
    REGRESSION_MODELS,
    Clusters,
    CountClusters,
    Density,
    LocalRegression,
    Rates,
    Regression,
    find_clusters,
    find_count_clusters,
    fit_density,
    fit_rates,
    regress,
)
from .budget import OverBudgetError
from .change import Changes, Comparisons, Trend, compare_periods, find_changes, fit_trend
from .effects import Impact, impact
from .emerging import AlertRecord, Alerts, Repeats, alert_record, alerts, repeats
from .evaluation import Backtest, Evaluation, backtest, evaluate, sweep
from .hotspots import HOTSPOT_METHODS, Hotspots, fit_hotspots, top_places
from .patterns import HoursOfWeek, Places, places, when
from .planning import Forecast, Patrol, PatrolRecord, forecast, patrol, patrol_record
from .profiling import (
    PROFILE_METHODS,
    Profile,
    crime_influence,
    evaluate_profiles,
    fit_profile,
    next_offence,
    rank_candidates,
    recalibrate,
)

__all__ = [
    "HOTSPOT_METHODS",
    "PROFILE_METHODS",
    "RATE_METHODS",
    "REGRESSION_MODELS",
    "AlertRecord",
    "Alerts",
    "Backtest",
    "Changes",
    "Clusters",
    "Comparisons",
    "CountClusters",
    "Density",
    "Evaluation",
    "Forecast",
    "Hotspots",
    "HoursOfWeek",
    "Impact",
    "LocalRegression",
    "OverBudgetError",
    "Patrol",
    "PatrolRecord",
    "Places",
    "Profile",
    "Rates",
    "Regression",
    "Repeats",
    "Trend",
    "alert_record",
    "alerts",
    "backtest",
    "compare_periods",
    "crime_influence",
    "evaluate",
    "evaluate_profiles",
    "find_changes",
    "find_clusters",
    "find_count_clusters",
    "fit_density",
    "fit_hotspots",
    "fit_profile",
    "fit_rates",
    "fit_trend",
    "forecast",
    "impact",
    "import_study",
    "list_trash",
    "next_offence",
    "patrol",
    "patrol_record",
    "places",
    "purge_trash",
    "rank_candidates",
    "recalibrate",
    "refresh_study",
    "regress",
    "repeats",
    "restore_from_trash",
    "sweep",
    "top_places",
    "when",
]
