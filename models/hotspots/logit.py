"""The multinomial logit over cells (Smith and Brown 2007, eqs. 28 to 30)."""

from dataclasses import dataclass

import numpy as np

from crimescape.data.basics.arrays import Floats

from ..progress import check_cancelled

_MOST_STEPS = 60


@dataclass(frozen=True, eq=False)
class Logit:
    """Where there is a varying term, its coefficient comes last."""

    coefficients: Floats
    information: Floats
    log_likelihood: float
    converged: bool


def chances(utility: Floats) -> Floats:
    """Each cell's chance of being chosen, along the last axis."""
    weights = np.exp(utility - utility.max(axis=-1, keepdims=True))
    return np.asarray(weights / weights.sum(axis=-1, keepdims=True))


def fit_logit(
    matrix: Floats,
    offset: Floats,
    counts: Floats,
    varying: Floats | None = None,
    *,
    ridge: float = 1e-9,
    tolerance: float = 1e-7,
) -> Logit:
    """Maximise the likelihood by Newton's method.

    `counts` has a row for each group of incidents. `varying`, if given, is one more predictor
    that differs between the groups.
    """
    columns = np.ascontiguousarray(matrix.T)
    totals, fixed = counts.sum(axis=1), len(columns)
    observed = columns @ counts.sum(axis=0)
    if varying is not None:
        observed = np.append(observed, np.vdot(varying, counts))
    base = float(offset @ counts.sum(axis=0))
    beta, step, height = np.zeros(len(observed)), np.zeros(len(observed)), -np.inf
    beta[fixed:] = 1
    information = np.eye(len(beta))
    for _ in range(_MOST_STEPS):
        check_cancelled()
        utility = (beta[:fixed] @ columns + offset)[None]
        utility = utility if varying is None else utility + beta[-1] * varying
        peak = utility.max(axis=1, keepdims=True)
        chance = np.exp(utility - peak)
        sums = chance.sum(axis=1, keepdims=True)
        reached = (
            beta @ observed + base - totals @ (np.log(sums) + peak)[:, 0] - ridge / 2 * beta @ beta
        )
        if reached < height - 1e-10 * abs(height):  # the last step overshot
            step /= 2
            beta = beta - step
            continue
        height = reached
        chance /= sums
        means = chance @ columns.T
        information = (columns * (totals @ chance)) @ columns.T
        if varying is not None:
            weighted = chance * varying
            means = np.column_stack([means, weighted.sum(axis=1)])
            across = columns @ (totals @ weighted)
            own = totals @ np.vecdot(weighted, varying)
            information = np.block([[information, across[:, None]], [across, own]])
        information = information - means.T * totals @ means + ridge * np.eye(len(beta))
        step = np.linalg.lstsq(information, observed - totals @ means - ridge * beta)[0]
        step /= max(1, np.abs(step).max(initial=0) / 3)
        beta = beta + step
        if np.abs(step).max(initial=0) < tolerance:
            return Logit(
                beta, information, float(height), converged=bool(np.abs(beta).max(initial=0) < 15)
            )
    return Logit(beta, information, float(height), converged=False)
