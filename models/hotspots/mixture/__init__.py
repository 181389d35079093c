"""Spatially aware mixtures of Poisson regressions (Povala et al. 2020)."""

from .methods import GLM, MIXTURE
from .summary import MixtureDetail

__all__ = ["GLM", "MIXTURE", "MixtureDetail"]
