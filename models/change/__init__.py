"""What has changed, and whether that is more than chance."""

from .comparisons import Comparisons, compare_periods
from .places import Changes, find_changes
from .trend import Trend, fit_trend

__all__ = ["Changes", "Comparisons", "Trend", "compare_periods", "find_changes", "fit_trend"]
