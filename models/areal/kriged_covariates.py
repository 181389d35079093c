"""Area-to-area kriging of a covariate, as the thesis does before its second regressions.

Poisson kriging gives a rate the error variance m/n, for a mean rate m and an exposure n. That would
smooth an income in dollars and one in thousands differently, so here m is measured instead.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.spatial import KDTree

from crimescape.data import InputError, Study
from crimescape.data.basics.arrays import Floats, Ints

from ..budget import Cost
from ..cache import cached
from ..workload import MICRO
from .counts import areas_of
from .kriging import krige, kriging_cost
from .support import point_support, usual_points
from .variogram import FEWEST_AREAS, VariogramModel, estimate_variogram, variogram_cost

_NEIGHBOURS = 32  # in each estimate, as for rates
_NEAREST = 12  # whose differences measure the noise
_NOISE_SHARES = (1e-4, 1 - 1e-4)  # of the usual difference between neighbours


@dataclass(frozen=True, eq=False)
class KrigedCovariate:
    """In the covariate's own units."""

    values: Floats
    noise: float  # an area's error variance is this over its exposure
    model: VariogramModel  # between points
    kept: float  # the share of the recorded values' variance that these have


@cached
def krige_covariate(study: Study, name: str, used: Ints, trusted: Ints) -> KrigedCovariate:
    """Over the `used` areas. `trusted` numbers those of them that set the noise and variogram."""
    if len(trusted) < FEWEST_AREAS:
        raise InputError(
            f"Kriging needs {FEWEST_AREAS} areas or more, and {len(trusted)} have every covariate. "
            "Use the covariates as they were recorded."
        )
    areas, support = areas_of(study), point_support(study, used)
    assert areas.exposure is not None
    recorded, exposure = areas.covariates[name][used], areas.exposure[used]
    if np.ptp(recorded[trusted]) <= 1e-12 * np.abs(recorded).max():
        raise InputError(
            f"'{name}' varies only in very small areas, so it cannot be kriged. Leave it out."
        )
    middle, spread = np.average(recorded[trusted], weights=exposure[trusted]), recorded.std()
    scores = (recorded - middle) / spread
    noise = measure_noise(support.centres[trusted], scores[trusted], exposure[trusted])
    # With `noise` as their mean, the scores have the error variance of a Poisson rate.
    variogram = estimate_variogram(
        support, (scores + noise) * exposure, exposure, trusted, None, deconvolve=True, nugget=False
    )
    model = variogram.point or variogram.areal
    estimates = krige(support, scores, noise / exposure, model, _NEIGHBOURS).values
    values = (middle + spread * estimates).clip(recorded.min(), recorded.max())
    in_units = VariogramModel(
        model.shape, spread**2 * model.nugget, spread**2 * model.sill, model.range
    )
    return KrigedCovariate(values, spread**2 * noise, in_units, float(values.var() / spread**2))


def measure_noise(centres: Floats, values: Floats, exposure: Floats) -> float:
    """The m for which near areas' differences best fit a variance of m(1/n + 1/n′) + b·distance.

    It maximises their pairwise normal likelihood.
    """
    gaps, others = KDTree(centres).query(centres, range(2, min(_NEAREST, len(values) - 1) + 2))
    squares = (values[:, None] - values[others]) ** 2
    smallness = 1 / exposure[:, None] + 1 / exposure[others]
    by_size, by_distance = smallness / smallness.mean(), gaps / max(gaps.mean(), 1)

    def variances(share: float) -> Floats:
        return np.asarray(share * by_size + (1 - share) * by_distance)

    def scale(share: float) -> float:
        return max(float(np.mean(squares / variances(share))), 1e-12)

    def loss(share: float) -> float:
        return float(np.log(scale(share) * variances(share)).mean())

    share = minimize_scalar(loss, bounds=_NOISE_SHARES, method="bounded").x
    return float(share * scale(share) / smallness.mean())


def covariates_cost(study: Study, areas: int, covariates: int) -> Cost:
    """The covariates share one set of pairs, which is most of a variogram's work."""
    size = usual_points(study, areas)
    each = kriging_cost(areas, size, _NEIGHBOURS) + Cost(1000 * areas, 0.05 + 10 * MICRO * areas)
    return variogram_cost(areas, size).then(each.repeated(covariates))
