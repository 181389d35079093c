"""Which places incidents repeat at, and when in the week they happen."""

from .ranking import BY, PLACES_PARAMETERS, Places, place_members, places
from .week import WHEN_PARAMETERS, HoursOfWeek, when

__all__ = [
    "BY",
    "PLACES_PARAMETERS",
    "WHEN_PARAMETERS",
    "HoursOfWeek",
    "Places",
    "place_members",
    "places",
    "when",
]
