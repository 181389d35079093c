"""Kernel sums over a grid: each cell gets the part of every point's kernel that lies in it.

Points are shared among the 3×3 nearest nodes of a finer lattice by quadratic splines. That adds
the same variance wherever a point lies, so the kernel is narrowed by just that much, and the
result is within a few parts in a thousand of the exact integral. The cost barely depends on the
number of points.
"""

import math
from dataclasses import dataclass
from functools import reduce
from operator import iadd
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from scipy.special import ndtr

from crimescape.data import Grid, InputError
from crimescape.data.basics.arrays import Floats, Ints, frozen
from crimescape.data.basics.units import format_distance
from crimescape.data.spatial.grid import GridSize

from .budget import Cost
from .compiled import chunks, kernel, on_threads
from .workload import NANO

# A bandwidth is the Gaussian's standard deviation, or the quartic's radius.
BANDWIDTH_PER_SD = {"gaussian": 1.0, "quartic": math.sqrt(8)}
_NODES_PER_SD = {"gaussian": 2.0, "quartic": 4.0}
_GAUSSIAN_REACH = 5.0  # standard deviations; under a millionth of the mass lies beyond
_MAX_NODES = 70_000_000
_MAX_SPLIT = 48
_CHUNK_WORK = 10_000_000  # multiplications that are worth a thread
_BATCH, _AHEAD = 512, 12  # points


@dataclass(frozen=True)
class Lattice:
    """Weights on nodes `split` times finer than the cells, with one spare node all round."""

    grid: Grid
    split: int
    weights: Floats


def finest_bandwidth(grid: Grid | GridSize, shape: str) -> float:
    """The narrowest kernel that can be summed accurately on this grid."""
    split = min(_MAX_SPLIT, max(1, int(math.sqrt(_MAX_NODES / math.prod(grid.shape)))))
    return grid.cell / split * _NODES_PER_SD[shape] * BANDWIDTH_PER_SD[shape]


def split_for(grid: Grid | GridSize, bandwidth: float, shape: str) -> int:
    if bandwidth < (finest := finest_bandwidth(grid, shape)) * (1 - 1e-9):
        raise InputError(
            f"A bandwidth of {format_distance(bandwidth)} is too narrow for cells of "
            f"{format_distance(grid.cell)}. Use {math.ceil(finest)} m or more, or plain counts."
        )
    return math.ceil(grid.cell * _NODES_PER_SD[shape] * BANDWIDTH_PER_SD[shape] / bandwidth - 1e-9)


def spread(grid: Grid, split: int, x: Floats, y: Floats, rows: Ints | None) -> Lattice:
    """Put some rows of points, or all, on a lattice. Any beyond the grid's rectangle is ignored."""
    nodes = np.zeros([length * split + 2 for length in grid.shape])
    _spread(*_readonly(x, y, rows), grid.left, grid.bottom, grid.cell / split, nodes)
    return Lattice(grid, split, nodes)


def smooth(lattice: Lattice, bandwidth: float, shape: str = "gaussian") -> Floats:
    """The kernel sum in every cell of the bounding rectangle."""
    spacing = lattice.grid.cell / lattice.split
    sd = math.sqrt(max((bandwidth / BANDWIDTH_PER_SD[shape] / spacing) ** 2 - 0.25, 1e-4))
    return _convolve(lattice.weights, lattice.split, sd, shape)


def smooth_points(
    grid: Grid, x: Floats, y: Floats, rows: Ints | None, bandwidth: float, shape: str
) -> Floats:
    """Spread some rows or all, and smooth. A wide Gaussian needs no node in every cell."""
    merge = bandwidth / grid.cell / _NODES_PER_SD[shape]  # cells from node to node
    if shape != "gaussian" or merge <= 1:
        lattice = spread(grid, split_for(grid, bandwidth, shape), x, y, rows)
        return smooth(lattice, bandwidth, shape)

    count = len(x if rows is None else rows)
    parts = chunks(count, max(200_000, count // 2 + 1))
    # A row for each easting, since sums along rows are the quick ones and the first is across.
    lattices = np.zeros([len(parts), *(math.ceil(side / merge) + 2 for side in grid.shape[::-1])])

    def spread_some(number: int) -> None:
        part = parts[number]
        some = _readonly(y[part], x[part], None) if rows is None else _readonly(y, x, rows[part])
        _spread(*some, grid.bottom, grid.left, grid.cell * merge, lattices[number])

    on_threads(spread_some, range(len(parts)))
    nodes, sd = reduce(iadd, lattices), math.sqrt(_NODES_PER_SD[shape] ** 2 - 0.25)

    def onto_cells(values: Floats, out: Floats) -> None:
        taps = min(len(values), 2 * math.ceil(sd * _GAUSSIAN_REACH) + 2)
        centres, half = (np.arange(len(out)) + 0.5) / merge + 0.5, 0.5 / merge  # counted in nodes
        first = np.clip(centres.astype(np.int64) + 1 - taps // 2, 0, len(values) - taps)

        def blend(part: slice) -> None:
            gap = np.abs(first[part, None] + np.arange(taps) - centres[part, None])
            weights = ndtr((half - gap) / sd) - ndtr((-half - gap) / sd)
            if out.flags.c_contiguous:
                _blend_rows(values, weights, first[part], out[part])
            else:
                _blend_rows(values, weights, first[part], own := np.zeros(out[part].shape))
                out[part] = own

        on_threads(blend, chunks(len(out), max(1, _CHUNK_WORK // 3 // (values.shape[1] * taps))))

    across, sums = np.zeros((nodes.shape[1], grid.shape[1])), np.zeros(grid.shape)
    onto_cells(nodes, across.T)
    onto_cells(across, sums)
    return sums


def smooth_centres(
    grid: Grid, picture: Floats, bandwidth: float, shape: str = "gaussian"
) -> Floats:
    """The kernel sum from cell centres to cell centres, with weights that add up to one."""
    sd = bandwidth / BANDWIDTH_PER_SD[shape] / grid.cell
    nodes = np.zeros((len(picture) + 2, picture.shape[1] + 2))  # much quicker than np.pad
    nodes[1:-1, 1:-1] = picture
    return _convolve(nodes, 1, sd, shape, centres=True)


def mass_inside(grid: Grid, bandwidth: float, shape: str = "gaussian") -> Floats:
    """The share of a kernel at each cell that falls inside the region."""
    sd = bandwidth / BANDWIDTH_PER_SD[shape] / grid.cell
    return _convolve(np.pad(grid.coverage, 1), 1, sd, shape)


def corrected(grid: Grid, sums: Floats, inside: Floats, total: float) -> Floats:
    """Correct kernel sums for the region's edge, so that even crime gives an even map."""
    values = sums[grid.mask] * grid.coverage[grid.mask] / np.maximum(inside[grid.mask], 1e-12)
    return values * (total / values.sum()) if values.any() else values


def smoothing_cost(grid: GridSize, bandwidth: float, shape: str, split: int = 1) -> Cost:
    """Of one kernel sum over a lattice, beyond the lattice's own memory."""
    rows, columns = (length * split + 2 for length in grid.shape)
    nodes, sd = rows * columns, bandwidth / BANDWIDTH_PER_SD[shape] / grid.cell * split
    reach = sd * (_GAUSSIAN_REACH if shape == "gaussian" else BANDWIDTH_PER_SD[shape])
    margin = min(math.ceil(reach), max(rows, columns))
    width = 2 * margin + split
    passes = Cost(8 * nodes / split + 32 * grid.rectangle, 15 * NANO * grid.rectangle)
    if shape == "gaussian":
        sums = min(width, rows) * nodes / split + min(width, columns) * grid.rectangle
        return passes + Cost(8 * nodes / split, 0.3 * NANO * sums)
    stamp = Cost(32 * width**2, 20 * NANO * width**2)
    if grid.rectangle * width**2 <= 400 * nodes:
        return passes + stamp + Cost(8 * nodes, 1.2 * NANO * grid.rectangle * width**2)
    transformed = (rows + width) * (columns + width)
    return passes + stamp + Cost(40 * transformed, 70 * NANO * transformed)


def _readonly(x: Floats, y: Floats, rows: Ints | None) -> tuple[Floats, Floats, Ints, int]:
    """One array type for every caller, so that the kernel is compiled once; and how many to use."""
    east, north = (frozen(np.ascontiguousarray(axis, dtype=float).view()) for axis in (x, y))
    chosen = np.ascontiguousarray(() if rows is None else rows, dtype=np.intp)
    return east, north, frozen(chosen.view()), len(x if rows is None else rows)


def _convolve(nodes: Floats, split: int, sd: float, shape: str, *, centres: bool = False) -> Floats:
    """Sum a kernel of `sd` node spacings over cells of `split` by `split` nodes."""
    rows, columns = ((length - 2) // split for length in nodes.shape)
    reach = sd * (_GAUSSIAN_REACH if shape == "gaussian" else BANDWIDTH_PER_SD[shape])
    margin = min(math.ceil(reach), max(nodes.shape))
    offsets = np.arange(-margin, split + margin) + 0.5  # of nodes, from a cell's lower edge
    if shape == "gaussian":
        near = np.minimum(offsets, split - offsets)  # by symmetry, so that tails keep their digits
        taps = ndtr(near / sd) - ndtr((near - split) / sd)
        if centres:
            taps = np.exp(-0.5 * ((offsets - 0.5) / sd) ** 2)
            taps /= taps.sum() if margin >= reach else math.sqrt(2 * math.pi) * sd
        across = _along_rows(nodes, taps, split, margin, rows)
        return _along_rows(np.ascontiguousarray(across.T), taps, split, margin, columns).T

    stamp = _quartic_stamp(reach, margin, split, 1 if centres else math.ceil(24 / reach))
    if rows * columns * stamp.size > 400 * nodes.size:
        from scipy.signal import fftconvolve  # slow to import

        full = fftconvolve(nodes, stamp)[margin + split :: split, margin + split :: split]
        sums: Floats = np.where(full > 1e-12 * full.max(), full, 0)[:rows, :columns]
        return sums
    padded, sums = np.pad(nodes, margin), np.empty((rows, columns))
    on_threads(
        lambda part: _stamp_rows(padded, stamp, split, part.start, sums[part]),
        chunks(rows, max(1, _CHUNK_WORK // (columns * stamp.size))),
    )
    return sums


def _along_rows(nodes: Floats, taps: Floats, split: int, margin: int, count: int) -> Floats:
    out = np.zeros((count, nodes.shape[1]))
    first = np.arange(count) * split + 1 - margin
    on_threads(
        lambda part: _blend_rows(nodes, taps[None], first[part], out[part]),
        chunks(count, max(1, _CHUNK_WORK // (nodes.shape[1] * len(taps)))),
    )
    return out


def _quartic_stamp(radius: float, margin: int, split: int, samples: int) -> Floats:
    """For each node around a cell, the share of its quartic kernel that falls in the cell.

    The kernel is evaluated at `samples` points to a node spacing.
    """
    axis = ((np.arange((2 * margin + 1) * samples) + 0.5) / samples - margin - 0.5) / radius
    density = np.maximum(1 - axis**2 - axis[:, None] ** 2, 0) ** 2
    patches = density.reshape(2 * margin + 1, samples, -1, samples).sum(axis=(1, 3))
    patches /= patches.sum() if margin >= radius else np.pi / 3 * (radius * samples) ** 2
    stamp = np.zeros((2 * margin + split, 2 * margin + split))
    for row, column in np.ndindex(split, split):
        stamp[row : row + len(patches), column : column + len(patches)] += patches
    return stamp


@intrinsic  # type: ignore[untyped-decorator]
def _prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Ask the processor for an element that is about to be written. It changes no result."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        start = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(start, [arguments[1]]), cgutils.voidptr_t)
        flags = [cgutils.int32_t(flag) for flag in (1, 3, 1)]  # to write, to keep, and of data
        kind = ir.FunctionType(ir.VoidType(), [address.type, *(flag.type for flag in flags)])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(hint, [address, *flags])

    return types.void(array, index), emit


@kernel
def _spread(
    x: Floats,
    y: Floats,
    chosen: Ints,
    count: int,
    left: float,
    bottom: float,
    spacing: float,
    nodes: Floats,
) -> None:
    """Memory is what costs. So a batch is located first, and its nodes are fetched ahead."""
    rows, columns = nodes.shape[0] - 2, nodes.shape[1] - 2
    flat, width, one = nodes.reshape(-1), np.uint64(columns + 2), np.uint64(1)
    across, up, corner = np.empty(_BATCH), np.empty(_BATCH), np.zeros(_BATCH + _AHEAD, np.uint32)
    for start in range(0, count, _BATCH):
        size = min(_BATCH, count - start)
        for point in range(size):
            at = np.uint64(chosen[np.uint64(start + point)] if len(chosen) else start + point)
            across[point], up[point] = x[at], y[at]
        for point in range(size):
            east, north = (across[point] - left) / spacing, (up[point] - bottom) / spacing
            is_inside = (east >= 0) & (east <= columns) & (north >= 0) & (north <= rows)
            column, row = min(np.floor(east), columns - 1.0), min(np.floor(north), rows - 1.0)
            across[point], up[point] = east - column if is_inside else -1.0, north - row
            corner[point] = np.int32(row * (columns + 2) + column if is_inside else 0.0)
        for point in range(size):
            for step in range(3):
                _prefetch(flat, np.uint64(corner[point + _AHEAD]) + np.uint64(step) * width + one)
            u, v, at = across[point], up[point], np.uint64(corner[point])
            if u < 0:
                continue
            before, after = 0.5 * (1 - u) ** 2, 0.5 * u * u
            below, above = 0.5 * (1 - v) ** 2, 0.5 * v * v
            for share in (below, 1 - below - above, above):
                flat[at] += share * before
                flat[at + one] += share * (1 - before - after)
                flat[at + one + one] += share * after
                at += width


@kernel
def _blend_rows(nodes: Floats, taps: Floats, first: Ints, out: Floats) -> None:
    """Each row is a weighted sum of rows of nodes, from `first`. One row of taps may serve all."""
    for row in range(len(out)):
        start, target, weights = first[row], out[row], taps[row % len(taps)]
        tap, stop = max(0, -start), min(len(weights), len(nodes) - start)
        while tap + 4 <= stop:  # four at a time, since the writing is what costs
            at, (u, v, w, z) = start + tap, weights[tap : tap + 4]
            a, b, c, d = nodes[at], nodes[at + 1], nodes[at + 2], nodes[at + 3]
            for column in range(len(target)):
                target[column] += u * a[column] + v * b[column] + w * c[column] + z * d[column]
            tap += 4
        for last in range(tap, stop):
            source, weight = nodes[start + last], weights[last]
            for column in range(len(target)):
                target[column] += weight * source[column]


@kernel
def _stamp_rows(padded: Floats, stamp: Floats, split: int, first: int, out: Floats) -> None:
    width = len(stamp)
    for row in range(len(out)):
        for column in range(out.shape[1]):
            total = 0.0
            for tap in range(width):
                source = padded[(first + row) * split + 1 + tap, column * split + 1 :]
                weights = stamp[tap]
                for index in range(width):
                    total += weights[index] * source[index]
            out[row, column] = total
