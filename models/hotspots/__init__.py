"""Where incidents concentrate."""

from .fitting import HOTSPOT_METHODS, fit_hotspots
from .ranking import TopPlaces, top_places
from .result import Hotspots

__all__ = ["HOTSPOT_METHODS", "Hotspots", "TopPlaces", "fit_hotspots", "top_places"]
