"""What HoloViews hands to Bokeh, for each kind of mark. No browser is needed."""

import holoviews as hv
import numpy as np
import pytest

from crimescape.dashboard.figures.colours import resolve
from crimescape.dashboard.figures.kinds import Axis, Band, Boxes, Chart, Dots, Line
from crimescape.dashboard.render.charts import chart_element

X = np.arange(3.0)
MARKS = {
    "band": (lambda colour: Band(X, X, X + 1, colour=colour), "fill_color"),
    "boxes": (lambda colour: Boxes(np.array([[0.0, 0, 1, 1]]), colour=colour), "fill_color"),
    "dots": (lambda colour: Dots(X, X, colour=colour), "fill_color"),
    "line": (lambda colour: Line(X, X, colour=colour), "line_color"),
}


@pytest.mark.parametrize("kind", MARKS)
@pytest.mark.parametrize("colours", [("muted",), (1, "muted")])
def test_a_mark_has_the_colour_of_its_legend_through_a_change_of_theme(kind, colours):
    mark, style = MARKS[kind]
    chart = Chart(title="", x=Axis(), y=Axis(), marks=tuple(map(mark, colours)))
    pipe = hv.streams.Pipe(False)
    plot = hv.render(hv.DynamicMap(lambda data: chart_element(chart, data), streams=[pipe]))
    (drawn,) = plot.renderers
    for dark in (False, True):
        pipe.send(dark)
        spec = getattr(drawn.glyph, style)
        shown = [spec]
        if not isinstance(spec, str):
            assert not hasattr(spec.transform, "palette")
            shown = drawn.data_source.data[spec.field]
        assert list(dict.fromkeys(shown)) == [resolve(colour, dark) for colour in colours]
