"""From a scan's scores to the clusters worth an alert.

The scan sets a place against all the others. So it also fires where the others fell, as when a
district's records lag, and where a place has been busier for months. Neither is news.
"""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from scipy.spatial import KDTree
from scipy.special import bdtrc

from crimescape.data.basics.arrays import Bools, Floats, Ints

from .events import bunching
from .scan import STRATA, Scan, critical_score, p_value, score

MOST_CLUSTERS, _MOST_TRIED = 20, 300
OWN_PAST_LEVEL = 0.1  # the p that a cluster must reach against its own past alone
_QUARTER_DAYS, _QUARTER_MONTHS = 91, 3
_SHIFTED = 0.001  # the chance of so busy a quarter before the window, were the place's rate steady


class Doubt(StrEnum):
    FELL_ELSEWHERE = "fell elsewhere"
    NOT_NEW = "not new"


@dataclass(frozen=True, eq=False)
class Baseline:
    """The incidents of one scan. An age is a number of steps before the last."""

    points: Floats
    age: Ints
    strata: Ints  # for each age
    is_open: Bools  # for each age: whether it has records, and passes any filter of weekdays
    by_month: bool

    def noise(self, longest: int) -> float:
        """By this the shuffles' scores are raised, since monthly rows may repeat one incident.

        It is judged before the longest window, so that a spate does not hide itself.
        """
        earlier = self.age >= longest
        return bunching(self.points[earlier], self.age[earlier]) if self.by_month else 1.0

    def by_stratum(self, by_age: Ints | Bools, first: int, stop: int) -> Floats:
        return np.bincount(self.strata[first:stop], by_age[first:stop], STRATA).astype(float)

    def share(self, weights: Ints | Bools, length: int, stop: int) -> Floats:
        """For each stratum, the part of the weight of the last `stop` steps in the last few."""
        whole = np.maximum(self.by_stratum(weights, 0, stop), 1)
        return self.by_stratum(weights, 0, length) / whole


@dataclass(frozen=True, eq=False)
class Cluster:
    centre: Floats
    radius: float
    length: int  # of its window, in steps
    members: Ints  # of the baseline's incidents, those in the circle and the window
    expected: float
    score: float
    p: float
    usual: float  # in a window as long, at the circle's own earlier rate
    usual_steps: int  # over which that rate was taken, up to the window
    doubt: Doubt | None


def find_clusters(
    scan: Scan, scores: tuple[Floats, Ints], baseline: Baseline, maxima: Floats, level: float
) -> list[Cluster]:
    """Those with a p up to `level`, the strongest first. Only those in doubt overlap others."""
    (best, length), critical = scores, critical_score(maxima, level)
    left = np.flatnonzero(best > critical)
    if not len(left):
        return []
    centres, radii, tree = scan.circles.centres, scan.circles.radii, KDTree(baseline.points)
    left = left[np.lexsort((radii[left], -best[left].round(6)))]
    clusters: list[Cluster] = []
    for _ in range(_MOST_TRIED):
        if not len(left) or sum(not cluster.doubt for cluster in clusters) == MOST_CLUSTERS:
            break
        centre, radius = centres[left[0]], float(radii[left[0]])
        inside = np.array(tree.query_ball_point(centre, radius, return_sorted=True), dtype=int)
        cluster = _judged(baseline, inside, centre, radius, int(length[left[0]]), maxima, level)
        if cluster.score <= critical:  # its places were rounded for the scan
            left = left[1:]
            continue
        clusters.append(cluster)
        is_apart = np.hypot(*(centres[left] - centre).T) > radii[left] + radius
        # A cluster in doubt may hide a sound one that is smaller.
        left = left[is_apart | (radii[left] < radius / 2) if cluster.doubt else is_apart]
    return sorted(clusters, key=lambda cluster: -cluster.score)


def _judged(
    baseline: Baseline,
    inside: Ints,
    centre: Floats,
    radius: float,
    length: int,
    maxima: Floats,
    level: float,
) -> Cluster:
    steps, total = len(baseline.strata), len(baseline.age)
    own = np.bincount(baseline.age[inside], minlength=steps)
    observed, everywhere = int(own[:length].sum()), np.bincount(baseline.age, minlength=steps)
    expected = float(baseline.by_stratum(own, 0, steps) @ baseline.share(everywhere, length, steps))

    def against_own_past(stop: int) -> float:
        by_time = baseline.share(baseline.is_open, length, stop)
        return score(observed, float(baseline.by_stratum(own, 0, stop) @ by_time), total)

    stop = _steady_until(baseline, own, length)
    needed, doubt = critical_score(maxima, max(level, OWN_PAST_LEVEL)), None
    if level < 1 and against_own_past(stop) < needed:
        doubt = Doubt.FELL_ELSEWHERE if against_own_past(steps) < needed else Doubt.NOT_NEW
    earlier = np.maximum(baseline.by_stratum(baseline.is_open, length, stop), 1)
    rates = baseline.by_stratum(own, length, stop) / earlier
    strength = score(observed, expected, total)
    return Cluster(
        centre=centre,
        radius=radius,
        length=length,
        members=inside[baseline.age[inside] < length],
        expected=expected,
        score=strength,
        p=p_value(strength, maxima),
        usual=float(rates @ baseline.by_stratum(baseline.is_open, 0, length)),
        usual_steps=stop - length,
        doubt=doubt,
    )


def _steady_until(baseline: Baseline, own: Ints, length: int) -> int:
    """The age up to which a circle's past is its usual: a quarter, if that was clearly busier."""
    stop = length + (_QUARTER_MONTHS if baseline.by_month else _QUARTER_DAYS)
    lately, earlier = int(own[length:stop].sum()), int(own[length:].sum())
    share = baseline.is_open[length:stop].sum() / max(baseline.is_open[length:].sum(), 1)
    has_shifted = lately and share < 1 and bdtrc(lately - 1, earlier, share) < _SHIFTED
    return stop if has_shifted else len(own)
