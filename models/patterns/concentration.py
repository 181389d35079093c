"""How few places hold how much of the crime, and how few chance alone would make it."""

from dataclasses import astuple, dataclass

import numpy as np

from crimescape.data.basics.arrays import Floats, Ints

_WORK, _MOST_SCATTERS = 400_000, 199  # one scatter of very many incidents is as good as the mean
_COUNTLESS = 1e12


@dataclass(frozen=True)
class Concentration:
    """`quarter` and `half` are the fewest places that hold that much of the incidents."""

    quarter: float
    half: float
    gini: float
    generalised_gini: float  # for fewer incidents than places (Bernasco and Steenbeek 2017)


def concentration_of(counts: Ints, places: int) -> Concentration:
    """`counts` may leave out the empty ones among the places."""
    ordered = np.sort(counts[counts > 0])[::-1]
    running, total = np.cumsum(ordered), int(ordered.sum())
    places = max(places, len(ordered))
    quarter, half = np.searchsorted(running, [total / 4, total / 2]) + 1
    gini = float((places + 1.0 - 2 * np.arange(1, len(ordered) + 1)) @ ordered / (places * total))
    return Concentration(int(quarter), int(half), gini, 1 - max(1, places / total) * (1 - gini))


def by_chance(sizes: Ints, places: int, risks: Floats | float, seed: int) -> Concentration:
    """The mean over random scatters of events, which have these numbers of rows.

    `risks` is each place's relative risk, or else how many equal places there are to fall on.
    """
    rng = np.random.default_rng(seed)
    scatters = int(np.clip(_WORK // (len(sizes) + np.size(risks)), 1, _MOST_SCATTERS))
    found = []
    for _ in range(scatters):
        # With the events in order along a line, each place's are a run of them.
        along = np.sort(rng.random(len(sizes)))
        if isinstance(risks, np.ndarray):
            ends = np.searchsorted(along, np.cumsum(risks)[:-1] / risks.sum())
        else:
            ends = np.flatnonzero(np.diff(np.floor(along * risks))) + 1
        running = np.append(0, np.cumsum(rng.permutation(sizes) if sizes.max() > 1 else sizes))
        counts = np.diff(running[np.concatenate([[0], ends, [len(sizes)]])])
        found.append(astuple(concentration_of(counts, places)))
    return Concentration(*np.mean(found, axis=0).tolist())


def with_unseen(seen: int, events: int) -> float:
    """How many equal places there must be, for so many events to strike just `seen` of them.

    Records show only the addresses that were struck. Scattered over those alone, incidents would
    repeat more than they could have by chance.
    """
    from scipy.optimize import brentq  # slow to import

    def surplus(places: float) -> float:
        return float(-places * np.expm1(-events / places) - seen)

    if surplus(_COUNTLESS) <= 0:
        return _COUNTLESS
    return float(round(brentq(surplus, seen, _COUNTLESS, maxiter=500)))
