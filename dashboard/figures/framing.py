"""The ground that a slide's or a sheet's map shows."""

from crimescape.data.basics.arrays import Floats
from crimescape.data.mercator import Extent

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
