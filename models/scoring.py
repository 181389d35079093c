"""The log score, which both tunes the methods and judges them."""

import numpy as np

from crimescape.data.arrays import Floats

# One incident where a forecast says zero would score minus infinity. So every forecast is scored
# with this share of its total spread evenly.
FLOOR = 0.001


def floored_shares(values: Floats) -> Floats:
    """Each cell's share of a forecast, mixed with a little of the flat map."""
    total = values.sum()
    shares = values / total if total > 0 else np.full(len(values), 1 / len(values))
    mixed: Floats = (1 - FLOOR) * shares + FLOOR / len(values)
    return mixed


def log_gain(values: Floats) -> Floats:
    """What an incident in each cell scores, in nats above a flat map."""
    return np.log(floored_shares(values) * len(values))
