"""How large a spate it takes to raise an alert, so that "nothing unusual" has a meaning."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from crimescape.data.basics.arrays import Floats

from .clusters import OWN_PAST_LEVEL, Baseline
from .scan import critical_score, score

SPATE_RADIUS, SPATE_DAYS = 300.0, 7
_SAMPLE = 500  # incidents, around which the circles are counted


@dataclass(frozen=True)
class Sensitivity:
    """The incidents beyond the usual that an alert would take, in a circle over some steps."""

    radius: float
    steps: int
    typical: int  # around the median incident
    busiest: int


def sensitivity_of(
    baseline: Baseline, maxima: Floats, level: float, radius: float, length: int
) -> Sensitivity | None:
    """None where no spate would do, or where every cluster is listed."""
    if level == 1:
        return None
    total, points = len(baseline.age), baseline.points
    around = points[np.argsort(points[:, 0], kind="stable")[:: max(1, total // _SAMPLE)]]
    sizes = KDTree(points).query_ball_point(around, radius, return_length=True)
    recent = int((baseline.age < length).sum())
    by_time = baseline.is_open[:length].sum() / max(baseline.is_open.sum(), 1)
    critical, own_critical = (
        critical_score(maxima, p) for p in (level, max(level, OWN_PAST_LEVEL))
    )

    def needed(size: float) -> int | None:
        for extra in range(2, min(total, 10_000) if by_time else 0):
            count, whole = size * recent / total + extra, total + extra
            by_shuffles = score(count, (size + extra) * (recent + extra) / whole, whole)
            by_own_past = score(count, (size + extra) * by_time, whole)
            if by_shuffles > critical and by_own_past > own_critical:
                return extra
        return None

    typical, busiest = needed(float(np.median(sizes))), needed(float(sizes.max()))
    return Sensitivity(radius, length, typical, busiest) if typical and busiest else None
