"""Which of many tests count as findings."""

import numpy as np

from crimescape.data.basics.arrays import Bools, Floats


def discoveries(p: Floats, level: float) -> Bools:
    """Benjamini and Hochberg's (1995) control of the false-discovery rate. NaN is not tested."""
    ordered = np.sort(p[np.isfinite(p)])
    passing = ordered[ordered <= level * np.arange(1, len(ordered) + 1) / max(len(ordered), 1)]
    return p <= (passing[-1] if len(passing) else -1)
