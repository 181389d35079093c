"""Where streets' names go: along a straight stretch, and clear of each other."""

import math
import unicodedata
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
import shapely

from crimescape.data.basics.arrays import Array, Floats
from crimescape.data.mercator import Extent

NAME_SIZE = 10  # pixels, of the type. The distances below are in pixels too.
_BEND = 3.0  # a street that strays no further from a straight line counts as straight
_CELL = 6.0  # of the table of room that is taken
_CLEAR = 3  # cells kept free around a name's middle line
_APART = 320.0  # between two of one name
_STEP = 60.0  # between the places that are tried along a stretch
_ROOM = 9000  # square pixels of map for each name
_BLOCK = 360.0  # the side of the squares in which that is counted
_LONGEST = 40  # letters


@dataclass(frozen=True, eq=False)
class StreetNames:
    """Each one's middle in Web Mercator, and its angle in radians anticlockwise from east."""

    x: Floats = field(default_factory=lambda: np.empty(0))
    y: Floats = field(default_factory=lambda: np.empty(0))
    angle: Floats = field(default_factory=lambda: np.empty(0))
    text: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.text)


@lru_cache(maxsize=50_000)
def name_width(text: str) -> float:
    """In pixels, and a little generous, since the typeface is the reader's own."""
    ems = (
        1.0 if unicodedata.east_asian_width(c) in "WF" else 0.72 if c.isupper() else 0.55
        for c in text
    )
    return NAME_SIZE * sum(ems) + 4


def place_names(lines: Array, names: Array, extent: Extent, scale: float) -> StreetNames:
    """The lines lie in the extent, and come from the most important down."""
    names = np.array([_shortened(name) for name in names], dtype=object)
    widths = np.array([name_width(name) for name in names])
    line, places, angles = _candidates(lines, widths, extent, scale)
    columns, rows = (np.subtract(extent[2:], extent[:2]) / scale / _CELL).astype(int) + 1
    taken = np.zeros((columns + 2 * _CLEAR, rows + 2 * _CLEAR), dtype=bool)
    around = np.arange(2 * _CLEAR + 1)
    placed: dict[str, list[tuple[float, float]]] = {}
    in_block: dict[tuple[float, float], int] = {}
    kept = []
    for index, (own, (x, y)) in enumerate(zip(line.tolist(), places.tolist(), strict=True)):
        block, others = (x // _BLOCK, y // _BLOCK), placed.setdefault(names[own], [])
        if in_block.get(block, 0) >= _BLOCK**2 / _ROOM or taken[_cell(x), _cell(y)]:
            continue
        if any(math.dist((x, y), other) < _APART for other in others):
            continue
        along = np.linspace(-0.5, 0.5, int(widths[own] / _CELL) + 2) * widths[own]
        across = ((x + along * math.cos(angles[index])) / _CELL).astype(int).clip(0, columns - 1)
        up = ((y + along * math.sin(angles[index])) / _CELL).astype(int).clip(0, rows - 1)
        if taken[across + _CLEAR, up + _CLEAR].any():
            continue
        taken[across[:, None, None] + around[:, None], up[:, None, None] + around] = True
        others.append((x, y))
        in_block[block] = in_block.get(block, 0) + 1
        kept.append(index)
    east, north = (places[kept] * scale + extent[:2]).T
    return StreetNames(east, north, angles[kept], tuple(names[line[kept]]))


def _cell(pixels: float) -> int:
    return int(pixels / _CELL) + _CLEAR


def _shortened(name: str) -> str:
    name = " ".join(name.split())
    return name if len(name) <= _LONGEST else f"{name[: _LONGEST - 1]}…"


def _candidates(
    lines: Array, widths: Floats, extent: Extent, scale: float
) -> tuple[Array, Floats, Floats]:
    """The line, place in pixels and angle of each spot where a name fits, the best first."""
    straight = shapely.simplify(lines, _BEND * scale, preserve_topology=False)
    points, line = shapely.get_coordinates(straight, return_index=True)
    points = (points - extent[:2]) / scale
    first = np.flatnonzero(line[:-1] == line[1:])
    line, run = line[first], points[first + 1] - points[first]
    middle, length = points[first] + run / 2, np.hypot(*run.T)
    spare = length - widths[line]
    tries = np.where(spare >= 0, 1 + 2 * (spare / 2 // _STEP), 0).astype(int)
    stretch = np.repeat(np.arange(len(first)), tries)
    turn = np.arange(len(stretch)) - np.repeat(np.cumsum(tries) - tries, tries)
    shift = (turn + 1) // 2 * np.where(turn % 2, _STEP, -_STEP)  # from the middle outwards
    places = middle[stretch] + run[stretch] * (shift / length[stretch])[:, None]
    angles = (np.arctan2(run[:, 1], run[:, 0])[stretch] + np.pi / 2 - 0.2) % np.pi - np.pi / 2 + 0.2
    half = np.abs(np.column_stack([np.cos(angles), np.sin(angles)])) * widths[line[stretch], None]
    half = half / 2 + NAME_SIZE / 2
    size = np.subtract(extent[2:], extent[:2]) / scale
    inside = np.flatnonzero(((places >= half) & (places <= size - half)).all(axis=1))
    order = inside[np.lexsort((turn[inside], -length[stretch][inside], line[stretch][inside]))]
    return line[stretch][order], places[order], angles[order]
