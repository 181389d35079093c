"""The statistics. Every function takes a selection and returns a frozen, cached result."""

from .areal import (
    RATE_METHODS,
    REGRESSION_MODELS,
    Clusters,
    LocalRegression,
    Rates,
    Regression,
    find_clusters,
    fit_rates,
    regress,
)
from .evaluation import Backtest, Evaluation, backtest, evaluate, sweep
from .hotspots import HOTSPOT_METHODS, Hotspots, fit_hotspots, top_places
from .profiling import (
    PROFILE_METHODS,
    Profile,
    crime_influence,
    evaluate_profiles,
    fit_profile,
    next_offence,
    rank_candidates,
)

__all__ = [
    "HOTSPOT_METHODS",
    "PROFILE_METHODS",
    "RATE_METHODS",
    "REGRESSION_MODELS",
    "Backtest",
    "Clusters",
    "Evaluation",
    "Hotspots",
    "LocalRegression",
    "Profile",
    "Rates",
    "Regression",
    "backtest",
    "crime_influence",
    "evaluate",
    "evaluate_profiles",
    "find_clusters",
    "fit_hotspots",
    "fit_profile",
    "fit_rates",
    "next_offence",
    "rank_candidates",
    "regress",
    "sweep",
    "top_places",
]
