"""Lines as a network: cutting them where they meet, and finding the nearest to many points."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from ..basics.arrays import Array, Bools, Floats, Ints

TOUCHING = 1.0  # metres; ends as near as this are one node
_PIECE = 20.0  # metres
_NEIGHBOURS = 8  # pieces that are measured for each point


def groups_of(count: int, first: Ints, second: Ints) -> Ints:
    """For each of `count` things, the lowest one that these pairs link it to."""
    links = coo_array((np.ones(len(first), dtype=bool), (first, second)), shape=(count, count))
    _, lowest, group = np.unique(
        connected_components(links, directed=False)[1], return_index=True, return_inverse=True
    )
    return np.asarray(lowest[group])


def nodes_of(lines: Array) -> tuple[Ints, Floats]:
    """Each line's two nodes, and each node's x and y."""
    points = _ends(lines)
    pairs = KDTree(points).query_pairs(TOUCHING, output_type="ndarray")
    first, node = np.unique(groups_of(len(points), *pairs.T), return_inverse=True)
    return node.reshape(-1, 2), points[first]


def shared_vertices(lines: Array, cutting: Bools) -> tuple[Ints, Floats]:
    """Each line that has a vertex in common with another that is `cutting`, and that vertex."""
    points, line = shapely.get_coordinates(lines, return_index=True)
    rounded = points.round(2)
    vertex = np.unique(rounded[:, 0] + 1j * rounded[:, 1], return_inverse=True)[1]
    once = np.unique(vertex * len(lines) + line, return_index=True)[1]
    points, line, vertex = points[once], line[once], vertex[once]
    others = np.bincount(vertex, cutting[line])[vertex] - cutting[line]
    return line[others > 0], points[others > 0]


def _ends(lines: Array) -> Floats:
    """The first point of each line, and then its last."""
    points, corners = shapely.get_coordinates(lines), shapely.get_num_coordinates(lines)
    stops = np.cumsum(corners)
    return np.asarray(points[np.column_stack([stops - corners, stops - 1]).ravel()])


def touched_by_ends(lines: Array) -> tuple[Ints, Floats]:
    """Each line that another ends on, and that end."""
    ends = shapely.points(places := _ends(lines))
    end, line = shapely.STRtree(lines).query(ends, "dwithin", TOUCHING)
    is_other = end // 2 != line
    return line[is_other], places[end[is_other]]


def crossings(lines: Array) -> tuple[Ints, Floats]:
    """Each line that another crosses, and where."""
    line, other = shapely.STRtree(lines).query(lines, "crosses")
    where = shapely.intersection(lines[line], lines[other])
    points, pair = shapely.get_coordinates(where, return_index=True)
    return line[pair], points


def cut(lines: Array, line: Ints, at: Floats) -> tuple[Array, Ints, Floats]:
    """Cut lines at points. Gives the pieces, the line of each, and its two ends as shares of it."""
    lengths = shapely.length(lines)
    # All the lines are laid end to end along one measure, a metre apart.
    starts = np.cumsum(lengths + 1) - lengths - 1
    along = shapely.line_locate_point(lines[line], shapely.points(at))
    is_inside = (along > TOUCHING) & (along < lengths[line] - TOUCHING)
    cuts = np.sort((starts[line] + along)[is_inside])
    cuts = cuts[np.diff(cuts, prepend=-np.inf) > TOUCHING / 2]
    low, high = (np.sort(np.append(ends, cuts)) for ends in (starts, starts + lengths))
    whole = np.searchsorted(starts, low, side="right") - 1

    points, owner = shapely.get_coordinates(lines, return_index=True)
    steps = np.where(np.diff(owner) == 0, np.hypot(*np.diff(points, axis=0).T), 1)
    measure = np.append(0, np.cumsum(steps))
    piece = np.searchsorted(low, measure, side="right") - 1
    is_inner = (measure > low[piece] + 0.01) & (measure < high[piece] - 0.01)
    every = np.arange(len(low))
    places = np.concatenate([low, measure[is_inner], high])
    pieces = np.concatenate([every, piece[is_inner], every])
    order = np.lexsort((places, pieces))
    x, y = (np.interp(places[order], measure, axis).round(3) for axis in points.T)
    shares = (np.column_stack([low, high]) - starts[whole, None]) / lengths[whole, None]
    return shapely.linestrings(x, y, indices=pieces[order]), whole, shares


@dataclass(frozen=True, eq=False)
class LineIndex:
    """Lines in short straight pieces. It is ten times as fast as an STRtree's `query_nearest`."""

    starts: Floats
    steps: Floats
    line: Ints

    @classmethod
    def of(cls, lines: Array) -> "LineIndex":
        points, line = shapely.get_coordinates(shapely.segmentize(lines, _PIECE), return_index=True)
        steps = np.diff(points, axis=0)
        is_piece = (np.diff(line) == 0) & steps.any(axis=1)
        return cls(points[:-1][is_piece], steps[is_piece], line[:-1][is_piece])

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.starts + self.steps / 2)

    def near(self, points: Floats, reach: float) -> tuple[Ints, Floats]:
        """For each point, a row of the nearest lines, and one of their distances.

        A line may be in a row twice. Those beyond `reach` are infinitely far.
        """
        piece = self._tree.query(points, _NEIGHBOURS, distance_upper_bound=reach + _PIECE)[1]
        is_found = piece < len(self.line)
        piece = np.where(is_found, piece, 0)
        east, north = (points[:, axis, None] - self.starts[piece, axis] for axis in (0, 1))
        across, up = self.steps[piece, 0], self.steps[piece, 1]
        share = np.clip((east * across + north * up) / (across**2 + up**2), 0, 1)
        distance = np.hypot(east - share * across, north - share * up)
        return self.line[piece], np.where(is_found & (distance <= reach), distance, np.inf)
