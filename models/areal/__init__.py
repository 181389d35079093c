"""Rates by area: Poisson kriging, clusters and regression."""

from .clusters import Clusters, find_clusters
from .rates import RATE_METHODS, fit_rates
from .rates_result import Rates
from .regression import REGRESSION_MODELS, regress
from .regression_result import LocalRegression, Regression

__all__ = [
    "RATE_METHODS",
    "REGRESSION_MODELS",
    "Clusters",
    "LocalRegression",
    "Rates",
    "Regression",
    "find_clusters",
    "fit_rates",
    "regress",
]
