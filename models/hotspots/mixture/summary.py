"""From draws to what the paper reports: allocations, IMP and Pearson's χ²."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from crimescape.data.basics.arrays import Floats, Ints

from ...compiled import chunks, on_threads
from ...links import Links, Residuals, spatial_errors
from ...progress import check_cancelled
from ..logit import chances, fit_logit
from .chains import Draws
from .convergence import effective_size, r_hat
from .sampler import Data

AGREEMENT = 1.05  # the largest R-hat of chains that agree
_SHOWN_DRAWS = 200  # of expected counts, for per-draw scores and IMP


@dataclass(frozen=True, eq=False)
class MixtureDetail:
    """Components are aligned across draws and chains, and ordered by their incidents."""

    terms: tuple[str, ...]  # the intercept first
    beta: Floats  # chains by draws by components by terms; per standard deviation
    log_likelihood: Floats  # chains by draws: per cell, without its constant
    allocation: Floats  # components by cells: the share of draws
    incident_shares: Floats
    importance: Floats  # components by terms: the mean of IMP (eq. 9), with its sign
    importance_sd: Floats
    chi_squared: float  # Pearson's, of the posterior mean
    r_hat: Floats  # components by terms
    effective_size: Floats
    acceptance: float
    errors: Floats  # components by terms; these allow for neighbours' being alike
    freedom: Floats

    @property
    def chains_agree(self) -> bool:
        """If not, the draws are no posterior, and nothing may be read from a component."""
        return bool(self.r_hat.max() <= AGREEMENT)

    @property
    def links(self) -> Links:
        tested = np.zeros(self.errors.shape, dtype=bool)
        tested[:, 1:] = self.chains_agree
        estimates = self.beta.mean(axis=(0, 1))
        return Links(estimates, self.errors, self.freedom, tested, int(tested.sum()))

    def table(self) -> pd.DataFrame:
        """Where the chains disagree, only `r_hat` and `effective_size` have values."""
        components, terms = self.importance.shape
        links = self.links

        def shown(values: Floats) -> Floats:
            return np.where(self.chains_agree, values, np.nan)

        columns = {
            "estimate": shown(links.estimates),
            "sd": shown(self.errors),
            "low": shown(links.estimates - links.margin),
            "high": shown(links.estimates + links.margin),
            "imp": shown(self.importance),
            "imp_sd": shown(self.importance_sd),
            "r_hat": self.r_hat,
            "effective_size": self.effective_size,
            "clear": links.clear,
            "classical_sd": shown(self.beta.std(axis=(0, 1))),
        }
        names = {
            "component": np.repeat(np.arange(components) + 1, terms),
            "term": self.terms * components,
        }
        return pd.DataFrame(names | {name: values.ravel() for name, values in columns.items()})


def align(draws: Draws, counts: Floats) -> None:
    """Relabel every draw, in place, to agree best with one reference allocation."""
    components = draws.beta.shape[2]
    beta, z = draws.beta.reshape(-1, *draws.beta.shape[2:]), draws.z.reshape(-1, len(counts))
    reference = z[-1]
    for _ in range(2 * (components > 1)):
        order = np.argsort(-np.bincount(reference, counts, components), kind="stable")
        rows = np.argsort(order)[reference] * components
        for each_beta, each_z in zip(beta, z, strict=True):
            check_cancelled()
            agreement = np.bincount(rows + each_z, minlength=components**2).reshape(components, -1)
            source = linear_sum_assignment(-agreement)[1]
            if (source != np.arange(components)).any():
                each_beta[:], each_z[:] = each_beta[source], np.argsort(source).take(each_z)
        reference = _allocation(z, components).argmax(axis=0)


def _allocation(z: Ints, components: int) -> Floats:
    counts = np.zeros((components, z.shape[1]))
    for part in chunks(len(z), 100):
        for k in range(components):
            check_cancelled()
            counts[k] += np.count_nonzero(z[part] == k, axis=0)
    return counts / len(z)


def importance(data: Data, beta: Floats, z: Ints) -> Floats:
    """Eq. 9 for one draw, signed by β times the covariate's mean over the component."""
    result = np.zeros(beta.shape)
    for k, coefficients in enumerate(beta):
        if (member := z == k).any():
            columns, counts = data.columns[:, member], data.counts[member]
            log_mean = coefficients @ columns + data.offset[member]
            without = np.exp(np.minimum(log_mean - coefficients[:, None] * columns, 100))
            full = np.square(counts - np.exp(log_mean)).sum()
            size = 1 - full / np.maximum(np.square(counts - without).sum(axis=1), 1e-300)
            is_below = columns.mean(axis=1) < -1e-9  # with one component, every mean is zero
            # A term whose removal would help has no importance, and must not seem to change sign.
            result[k] = np.maximum(size, 0) * np.sign(coefficients) * np.where(is_below, -1, 1)
    return result


def _errors(data: Data, points: Floats, beta: Floats) -> tuple[Floats, Floats]:
    """The posterior takes cells as independent, given their components. So each coefficient's is
    widened as much as spatial dependence widens that of one regression on all the cells, and is
    never under that regression's own error."""
    matrix, total = data.columns.T, data.counts.sum()
    slopes = fit_logit(matrix[:, 1:], data.offset, data.counts[None], ridge=1.0).coefficients
    mean = total * chances(matrix[:, 1:] @ slopes + data.offset)
    errors, freedom = spatial_errors(Residuals.of_counts(points, matrix, data.counts, mean))
    dispersion = max(np.square(data.counts - mean).sum() / total, 1)  # the components model this
    independent = np.sqrt(dispersion * np.diag(np.linalg.pinv(data.columns * mean @ matrix)))
    # An error that is infinite stays so, even for a chain that never moved.
    widening = np.divide(errors, independent, out=np.ones(len(errors)), where=~np.isinf(errors))
    widened = np.maximum(beta.std(axis=(0, 1)) * np.maximum(widening, 1), errors)
    return widened, np.tile(freedom, (len(widened), 1))


def summarise(
    data: Data, points: Floats, draws: Draws, terms: tuple[str, ...]
) -> tuple[Floats, Floats, MixtureDetail]:
    """The posterior mean of the expected counts, some draws of them, and the explanation."""
    align(draws, data.counts)
    chains, length, components, _ = draws.beta.shape
    cells, stride = np.arange(len(data.counts)), -(-chains * length // _SHOWN_DRAWS)
    log_likelihood = np.empty((chains, length))

    def read(chain: int) -> tuple[Floats, list[Floats], list[Floats]]:
        total, shown, sizes = np.zeros(len(cells)), [], []
        for draw, (beta, z) in enumerate(zip(draws.beta[chain], draws.z[chain], strict=True)):
            check_cancelled()
            log_mean = (beta @ data.columns)[z, cells] + data.offset
            mean = np.exp(log_mean)
            total += mean
            log_likelihood[chain, draw] = (data.counts @ log_mean - mean.sum()) / len(cells)
            if draw % stride == 0:
                shown.append(mean.astype(np.float32))
                sizes.append(importance(data, beta, z))
        return total, shown, sizes

    totals, shown, sizes = zip(*on_threads(read, range(chains)), strict=True)
    values, imp = np.sum(totals, axis=0) / (chains * length), np.concatenate(sizes)
    allocation = _allocation(draws.z.reshape(-1, len(cells)), components)
    traces = np.moveaxis(draws.beta, (2, 3), (0, 1))
    errors, freedom = _errors(data, points, draws.beta)
    detail = MixtureDetail(
        terms=terms,
        beta=draws.beta,
        log_likelihood=log_likelihood,
        allocation=allocation,
        incident_shares=allocation @ data.counts / data.counts.sum(),
        importance=imp.mean(axis=0),
        importance_sd=imp.std(axis=0),
        chi_squared=float((np.square(data.counts - values) / np.maximum(values, 1e-300)).sum()),
        r_hat=np.array([[r_hat(trace) for trace in row] for row in traces]),
        effective_size=np.array([[effective_size(trace) for trace in row] for row in traces]),
        acceptance=draws.acceptance,
        errors=errors,
        freedom=freedom,
    )
    return values, np.concatenate(shown), detail
