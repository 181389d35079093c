"""Whether an operation worked."""

from .operation import BEFORE, BUFFER, END, IMPACT_PARAMETERS, START, impact
from .result import Doubt, Effect, Impact, Placebos

__all__ = [
    "BEFORE",
    "BUFFER",
    "END",
    "IMPACT_PARAMETERS",
    "START",
    "Doubt",
    "Effect",
    "Impact",
    "Placebos",
    "impact",
]
