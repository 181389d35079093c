"""Which places incidents repeat at, and when in the week they happen."""

from .week import WHEN_PARAMETERS, HoursOfWeek, when

__all__ = ["WHEN_PARAMETERS", "HoursOfWeek", "when"]
