"""Permutation tests of spatial association."""

from dataclasses import dataclass

import numpy as np

from crimescape.data.basics.arrays import Floats, Ints

from ..cache import cached
from ..compiled import chunks, kernel, on_threads
from ..progress import check_cancelled
from .weights import Sparse, row_standardised

_TIE = 1e-9  # of a standard deviation
_WORK_AT_ONCE = 100_000_000  # multiplications, between checks for Cancel


@dataclass(frozen=True)
class GlobalMoran:
    statistic: float
    expected: float  # with no association
    p: float  # two-sided


def two_sided(at_least: Ints, at_most: Ints, permutations: int) -> Floats:
    """Twice the smaller tail. The observed value and all ties count in both."""
    return np.asarray(np.minimum(1, 2 * (np.minimum(at_least, at_most) + 1) / (permutations + 1)))


def lag_tails(z: Floats, weights: Sparse, permutations: int, seed: int) -> tuple[Ints, Ints]:
    """How often each place's weighted sum of neighbours is reached from above, and from below,
    when its neighbours are drawn without replacement from all the other places.

    Every place reads the same table of draws, and swaps in a spare where a draw is itself. With
    equal weights the sums then depend only on the number of neighbours, so they are sorted once
    and each place is a binary search with a few corrections.
    """
    sizes = np.diff(weights.indptr)
    table, starts, entries = _draw_table(len(z), int(sizes.max()) + 1, permutations, seed)
    check_cancelled()
    observed, tails = weights @ z, np.zeros((len(z), 2), dtype=np.int64)
    if (weights.data == 1).all():
        sums = _running_sums(z, table)

        def count_equal(size: int) -> None:
            places, own = np.flatnonzero(sizes == size), sums[size - 1]
            _tails_equal(
                z, observed, places, size, own, np.sort(own), table[size], starts, entries, tails
            )

        on_threads(count_equal, np.unique(sizes[sizes > 0]).tolist())
    else:
        rows, shares, drawn = weights.indptr.astype(np.int64), weights.data.copy(), z.take(table)

        def count_weighted(part: slice) -> None:
            _tails_weighted(
                z, observed, rows, shares, drawn, starts, entries, part.start, part.stop, tails
            )

        on_threads(count_weighted, chunks(len(z), min(200, _WORK_AT_ONCE // table.size + 1)))
    return tails[:, 0], tails[:, 1]


@cached
def _draw_table(places: int, depth: int, permutations: int, seed: int) -> tuple[Ints, Ints, Ints]:
    table = _draws(places, depth, permutations, np.random.default_rng(seed))
    check_cancelled()
    return table, *_where_drawn(table, places)


def global_moran(
    values: Floats, weights: Sparse, permutations: int = 999, seed: int = 0
) -> GlobalMoran:
    """Moran's I with row-standardised weights, tested by shuffling the values."""
    z, shares = values - values.mean(), row_standardised(weights)
    if not shares.nnz or np.ptp(values) <= 1e-12 * np.abs(values).max():
        return GlobalMoran(float("nan"), float("nan"), float("nan"))
    z = z / np.sqrt(z @ z * shares.sum() / len(z))
    statistic = float(z @ (shares @ z))
    links = (shares.indptr.astype(np.int64), shares.indices.astype(np.int64), shares.data)
    parts = chunks(permutations, 125)
    streams = np.random.default_rng(seed).spawn(len(parts))
    simulated, at_once = np.zeros(permutations), _WORK_AT_ONCE // (shares.nnz + 10 * len(z)) + 1

    def simulate(index: int) -> None:
        shuffled, results = z.copy(), simulated[parts[index]]
        for some in chunks(len(results), at_once):
            check_cancelled()
            _shuffled_moran(shuffled, links, streams[index], results[some])

    on_threads(simulate, range(len(parts)))
    tails = (simulated >= statistic - _TIE).sum(), (simulated <= statistic + _TIE).sum()
    return GlobalMoran(
        statistic,
        -1 / (len(z) - 1),
        float(two_sided(np.array(tails[0]), np.array(tails[1]), permutations)),
    )


@kernel
def _draws(places: int, depth: int, permutations: int, rng: np.random.Generator) -> Ints:
    """Each column is the start of a shuffle of all the places."""
    table, pool = np.empty((depth, permutations), dtype=np.int32), np.arange(places)
    for column in range(permutations):
        for row in range(depth):
            other = row + int(rng.random() * (places - row))
            pool[row], pool[other] = pool[other], pool[row]
            table[row, column] = pool[row]
    return table


@kernel
def _where_drawn(table: Ints, places: int) -> tuple[Ints, Ints]:
    """For each place, its positions in the flattened table, in order."""
    flat, starts = table.ravel(), np.zeros(places + 1, dtype=np.int64)
    for place in flat:
        starts[place + 1] += 1
    starts = np.cumsum(starts)
    filled, entries = starts.copy(), np.empty(len(flat), dtype=np.int64)
    for position, place in enumerate(flat):
        entries[filled[place]] = position
        filled[place] += 1
    return starts, entries


@kernel
def _running_sums(z: Floats, table: Ints) -> Floats:
    """Down each column of draws."""
    sums = np.empty(table.shape)
    for row in range(len(table)):
        for column in range(table.shape[1]):
            sums[row, column] = z[table[row, column]] + (sums[row - 1, column] if row else 0.0)
    return sums


@kernel
def _tails_equal(
    z: Floats,
    observed: Floats,
    places: Ints,
    size: int,
    sums: Floats,
    ordered: Floats,
    spare: Ints,
    starts: Ints,
    entries: Ints,
    tails: Ints,
) -> None:
    for place in places:
        low, high = observed[place] - _TIE, observed[place] + _TIE
        at_least, at_most = (
            len(sums) - np.searchsorted(ordered, low),
            np.searchsorted(ordered, high, "right"),
        )
        for position in entries[starts[place] : starts[place + 1]]:
            if position >= size * len(sums):
                break
            column = position % len(sums)
            wrong = sums[column]
            right = wrong - z[place] + z[spare[column]]
            at_least += int(right >= low) - int(wrong >= low)
            at_most += int(right <= high) - int(wrong <= high)
        tails[place, 0], tails[place, 1] = at_least, at_most


@kernel
def _tails_weighted(
    z: Floats,
    observed: Floats,
    rows: Ints,
    shares: Floats,
    drawn: Floats,
    starts: Ints,
    entries: Ints,
    first: int,
    stop: int,
    tails: Ints,
) -> None:
    sums = np.empty(drawn.shape[1])
    for place in range(first, stop):
        weights = shares[rows[place] : rows[place + 1]]
        sums[:] = 0
        for row in range(len(weights)):
            weight, values = weights[row], drawn[row]
            for column in range(len(sums)):
                sums[column] += weight * values[column]
        for position in entries[starts[place] : starts[place + 1]]:
            row, column = divmod(position, len(sums))
            if row < len(weights):
                sums[column] += weights[row] * (drawn[len(weights), column] - z[place])
        tie = _TIE * weights.sum()
        tails[place, 0] = (sums >= observed[place] - tie).sum()
        tails[place, 1] = (sums <= observed[place] + tie).sum()


@kernel
def _shuffled_moran(
    shuffled: Floats, links: tuple[Ints, Ints, Floats], rng: np.random.Generator, results: Floats
) -> None:
    """Shuffle the values again, in place, for each of the results."""
    rows, columns, shares = links
    for draw in range(len(results)):
        for place in range(len(shuffled) - 1):
            other = place + int(rng.random() * (len(shuffled) - place))
            shuffled[place], shuffled[other] = shuffled[other], shuffled[place]
        total = 0.0
        for place in range(len(shuffled)):
            for link in range(rows[place], rows[place + 1]):
                total += shuffled[place] * shares[link] * shuffled[columns[link]]
        results[draw] = total
