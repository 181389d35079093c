"""Where a serial offender is probably based (O'Leary 2009)."""

from .calibration import recalibrate
from .fitting import PROFILE_METHODS, fit_profile
from .influence import crime_influence
from .insight import next_offence, rank_candidates
from .result import Profile
from .solved import ProfileEvaluation, evaluate_profiles

__all__ = [
    "PROFILE_METHODS",
    "Profile",
    "ProfileEvaluation",
    "crime_influence",
    "evaluate_profiles",
    "fit_profile",
    "next_offence",
    "rank_candidates",
    "recalibrate",
]
