"""From draws to what the paper reports: allocations, IMP and Pearson's χ²."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from crimescape.data.arrays import Floats, Ints

from ...compiled import chunks, on_threads
from ...progress import check_cancelled
from .chains import Draws
from .convergence import effective_size, r_hat
from .sampler import Data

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

    def table(self) -> pd.DataFrame:
        components, terms = self.importance.shape
        low, high = np.quantile(self.beta, [0.025, 0.975], axis=(0, 1))
        columns = {
            "estimate": self.beta.mean(axis=(0, 1)),
            "sd": self.beta.std(axis=(0, 1)),
            "low": low,
            "high": high,
            "imp": self.importance,
            "imp_sd": self.importance_sd,
            "r_hat": self.r_hat,
            "effective_size": self.effective_size,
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
    tally = np.zeros((components, z.shape[1]))
    for part in chunks(len(z), 100):
        for k in range(components):
            check_cancelled()
            tally[k] += np.count_nonzero(z[part] == k, axis=0)
    return tally / len(z)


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


def summarise(
    data: Data, draws: Draws, terms: tuple[str, ...]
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
    )
    return values, np.concatenate(shown), detail
