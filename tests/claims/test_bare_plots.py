import holoviews as hv

from crimescape.dashboard.notebook import plot_curves, plot_hotspots
from crimescape.models import evaluate


def test_notebook_plots_render(demo):
    result = evaluate(demo.select(offence="Robbery"), cell=300)
    surface = hv.render(plot_hotspots(result.fits["kde"]), backend="bokeh")
    assert len(surface.renderers[0].data_source.data["xs"]) == 6
    assert len(hv.render(plot_curves(result), backend="bokeh").children) == 3
