"""The statistics. Every function takes a selection and returns a frozen, cached result."""

from .evaluation import Evaluation, evaluate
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
    "Evaluation",
    "Hotspots",
    "Profile",
    "crime_influence",
    "evaluate",
    "evaluate_profiles",
    "fit_hotspots",
    "fit_profile",
    "next_offence",
    "rank_candidates",
    "top_places",
]
