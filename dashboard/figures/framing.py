"""The ground that a slide's, a sheet's or a picture's map shows."""

import numpy as np

from crimescape.data.basics.arrays import Floats
from crimescape.data.mercator import Extent

from .kinds import Cells, Map

_LEAST_VIEW = 1200.0  # metres


def around(bounds: Floats, margin: float = 0.0, share: float = 1 / 9) -> Extent:
    """Some rectangles, as rows of left, bottom, right and top, with enough ground to place them.

    The margin is at least so many metres, and that `share` of their span.
    """
    low, high = bounds[:, :2].min(axis=0), bounds[:, 2:].max(axis=0)
    span = float((high - low).max())
    margin = max(margin, share * span, (_LEAST_VIEW - span) / 2)
    (left, bottom), (right, top) = (low - margin).tolist(), (high + margin).tolist()
    return left, bottom, right, top


def frame_of(figure: Map) -> Extent | None:
    """Of a map that `is_framed`, if that is under half of its grid. Otherwise it is shown whole."""
    if not figure.is_framed or not isinstance(figure.layer, Cells):
        return None
    grid, is_coloured = figure.layer.grid, figure.classified() > 0
    x = np.concatenate([grid.x[is_coloured], *(points.x for points in figure.points)])
    y = np.concatenate([grid.y[is_coloured], *(points.y for points in figure.points)])
    if not len(x):
        return None
    frame = around(np.column_stack([x, y, x, y]), grid.cell, 1 / 20)
    framed, whole = np.ptp(np.reshape([frame, grid.bounds], (2, 2, 2)), axis=1).prod(axis=1)
    return frame if framed < whole / 2 else None
