"""The statistics. Every function takes a selection and returns a frozen, cached result."""

from .evaluation import Evaluation, evaluate
from .hotspots import HOTSPOT_METHODS, Hotspots, fit_hotspots, top_places

__all__ = ["HOTSPOT_METHODS", "Evaluation", "Hotspots", "evaluate", "fit_hotspots", "top_places"]
