"""Streets as HoloViews elements, in Web Mercator."""

from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh  # registers the plots and options used below
import numpy as np

from ..figures.colours import resolve
from ..figures.street_names import NAME_SIZE
from ..figures.streets import CASING_COLOUR, STREET_COLOUR, StreetView


def street_elements(view: StreetView, dark: bool = False) -> list[Any]:
    """The lines and their `Labels`, to lay over a surface. Both are there even if they are empty.

    They leave a plot's ranges alone. The map must show `view.credit`.
    """
    strokes = ((CASING_COLOUR, view.casing), (STREET_COLOUR, view.look))
    paths = [
        {
            "x": x,
            "y": y,
            "colour": resolve(colour, dark),
            "width": look(kind)[0],
            "opacity": look(kind)[1],
        }
        for colour, look in strokes
        for kind, (x, y) in view.lines.items()
    ]
    lines = hv.Contours(paths, vdims=["colour", "width", "opacity"], group="Streets")
    names = view.names
    rows = (names.x, names.y, np.array(names.text, dtype=object), np.degrees(names.angle))
    labels = hv.Labels(rows, vdims=["text", "angle"], group="Streets")
    plain = {"apply_ranges": False, "show_legend": False, "backend": "bokeh"}
    return [
        lines.opts(color="colour", line_width="width", alpha="opacity", **plain),
        labels.opts(
            angle="angle",
            text_color=resolve("ink", dark),
            text_font_size=f"{NAME_SIZE}px",
            background_fill_color=resolve("paper", dark),
            background_fill_alpha=0.75,
            **plain,
        ),
    ]
