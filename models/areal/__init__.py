"""Rates by area: Poisson kriging, clusters and regression."""

from .clusters import Clusters, find_clusters
from .count_clusters import CountClusters, find_count_clusters
from .density import Density, fit_density
from .rates import RATE_METHODS, fit_rates
from .rates_result import Rates
from .regression import REGRESSION_MODELS, regress
from .regression_result import LocalRegression, Regression

__all__ = [
    "RATE_METHODS",
    "REGRESSION_MODELS",
    "Clusters",
    "CountClusters",
    "Density",
    "LocalRegression",
    "Rates",
    "Regression",
    "find_clusters",
    "find_count_clusters",
    "fit_density",
    "fit_rates",
    "regress",
]
