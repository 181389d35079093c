"""What it costs to make a figure's file and send it to a browser."""

from collections.abc import Mapping

import numpy as np

from crimescape.data.spatial.grid import GridSize
from crimescape.models.budget import MB, Cost, Setting, check_budget, current_budget
from crimescape.models.hotspots.outlines import count_corners, outline_cost
from crimescape.models.workload import LEAST, MICRO, cell_setting, resized

from ..figures.kinds import Cells, Figure, Map
from .saving import FORMATS, formats_of

# A file is held several times over on its way: as bytes, as base64 and inside two messages.
_EACH_ROW = {
    ".csv": Cost(bytes=550, seconds=8 * MICRO),
    ".xlsx": Cost(bytes=550, seconds=70 * MICRO),
    ".gpkg": Cost(bytes=1700, seconds=20 * MICRO),
    ".geojson": Cost(bytes=2600, seconds=60 * MICRO),
    ".kml": Cost(bytes=6000, seconds=150 * MICRO),
}
_IN_PROPORTION_TO_CELLS = (".csv", ".xlsx", ".gpkg", ".geojson", ".tif")
_SHEET = Cost(bytes=130 * MB, seconds=2)  # drawn by Matplotlib
_EACH_PIXEL = {
    ".tif": Cost(bytes=60, seconds=0.4 * MICRO),
    ".png": Cost(bytes=120, seconds=0.4 * MICRO),
}


def check_download(figure: Figure, suffix: str) -> Cost:
    """The cost of a download, or a refusal that names the formats which are within the budget."""
    own, budget = _file_cost(figure, suffix), current_budget()
    if (LEAST + own).is_within(budget):
        return LEAST + own
    size = None
    if (cells := _cells_of(figure)) and not figure.rows and suffix in _IN_PROPORTION_TO_CELLS:
        size = GridSize.of(cells.grid)

    def estimate(changes: Mapping[Setting, float]) -> Cost:
        if not (size and changes):
            return LEAST + own
        return LEAST + _scaled(own, 1.1 * resized(size, changes).cells / size.cells)  # and the edge

    lighter = [
        FORMATS[other]
        for other in formats_of(figure)
        if other in FORMATS and (LEAST + _file_cost(figure, other)).is_within(budget)
    ]
    advice = [f"Within the budget: {', '.join(lighter)}."] if lighter else []
    if figure.rows:
        advice.append(f"It has {figure.rows:,} rows, and a selection with fewer costs less.")
    settings = [cell_setting(size)] if size else []
    return check_budget("This file", estimate, settings, " ".join(advice))


def _cells_of(figure: Figure) -> Cells | None:
    return figure.layer if isinstance(figure, Map) and isinstance(figure.layer, Cells) else None


def _scaled(cost: Cost, times: float) -> Cost:
    return Cost(cost.bytes * times, cost.seconds * times)


def _file_cost(figure: Figure, suffix: str) -> Cost:
    cells = _cells_of(figure)
    sheet = _SHEET if suffix in (".png", ".pdf", ".pptx") else Cost()
    if suffix in _EACH_PIXEL and cells:
        bands = len(cells.columns) if suffix == ".tif" else 1
        return _scaled(_EACH_PIXEL[suffix], bands * cells.grid.coverage.size) + sheet
    if suffix not in _EACH_ROW:
        return sheet
    if figure.rows or not cells:
        return _scaled(_EACH_ROW[suffix], figure.rows)
    if suffix == ".kml":  # one outline for each class
        assert isinstance(figure, Map)
        classes = figure.classified()
        corners = sum(count_corners(cells.grid, classes == kind) for kind in np.unique(classes))
        return _scaled(outline_cost(cells.grid.coverage.size, corners), 3)
    return _scaled(_EACH_ROW[suffix], cells.grid.size * (1 + 0.2 * (len(cells.columns) - 1)))
