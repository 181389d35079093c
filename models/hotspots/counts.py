"""Past counts: the baseline that every other method must beat."""

from crimescape.data import Grid, Selection

from ..budget import Cost
from ..parameters import Method
from .result import Fit


def fit_counts(selection: Selection, grid: Grid, seed: int) -> Fit:
    return Fit(selection.counts(grid))


COUNTS = Method(
    name="counts",
    label="Past counts",
    summary="The number of incidents in each cell.",
    run=fit_counts,
    cost=lambda work: Cost(),  # every method counts, so that is allowed for already
)
