"""The best boxes that there are, by an integer program."""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp


def held(x, y, weight, centres, size):
    """The weight in each square."""
    apart = np.maximum(np.abs(x[:, None] - centres[:, 0]), np.abs(y[:, None] - centres[:, 1]))
    return weight @ (apart <= size / 2)


def overlap(centres, size):
    apart = np.abs(centres[:, None] - centres).max(axis=2)
    return bool((apart[np.triu_indices(len(centres), 1)] < size).any())


def most_held(x, y, weight, size, count, steps):
    """By `count` squares on a lattice with `steps` nodes to a side, which must not overlap."""
    step = size / steps
    across, up = (np.arange(v.min() // step - steps, v.max() // step + 2) for v in (x, y))
    corners = np.stack(np.meshgrid(across, up, indexing="ij"), axis=2).reshape(-1, 2)
    values = held(x, y, weight, corners * step + size / 2, size)

    def covers(length):  # the small squares along one axis that each box covers
        return sparse.diags_array([1.0] * steps, offsets=-np.arange(steps), shape=(length, length))

    rules = [
        LinearConstraint(sparse.kron(covers(len(across)), covers(len(up))), ub=1),
        LinearConstraint(np.ones(len(values)), ub=count),
    ]
    return -milp(-values, constraints=rules, integrality=1, bounds=Bounds(0, 1)).fun
