"""Maximum penalised likelihood, local and non-local (Woodworth et al. 2014)."""

from .methods import H1, NONLOCAL, PenaltyDetail

__all__ = ["H1", "NONLOCAL", "PenaltyDetail"]
