"""Results as HoloViews and GeoViews objects, to show or compose in a notebook."""

from typing import Any

import geopandas as gpd
import geoviews as gv
import geoviews.plotting.bokeh  # registers the plots and options used below
import holoviews as hv
import numpy as np
from cartopy.crs import GOOGLE_MERCATOR

from crimescape.models import Evaluation, Hotspots
from crimescape.models.evaluation import METRICS

from .figures.hotspots import hotspot_legend
from .figures.mercator import MERCATOR

__all__ = ["plot_curves", "plot_hotspots"]


def plot_hotspots(hotspots: Hotspots) -> Any:
    """The surface as GeoViews polygons, one per class, ready to lay over any tile source."""
    legend = hotspot_legend(hotspots)
    classes = legend.classify(hotspots.values)
    shown = np.unique(classes[classes > 0])
    columns = {
        "expected": [legend.labels[each] for each in shown],
        "colour": [legend.colours(False)[each][:7] for each in shown],
    }
    outlines = [hotspots.grid.outline(classes == each) for each in shown]
    # GeoViews 1.15 cannot project with Cartopy 0.26, so it is given Mercator.
    shapes = gpd.GeoDataFrame(columns, geometry=outlines, crs=hotspots.grid.crs).to_crs(MERCATOR)
    return gv.Polygons(shapes, vdims=list(columns), crs=GOOGLE_MERCATOR).opts(
        color="colour", alpha=0.75, line_alpha=0, hover_tooltips=[(legend.title, "@expected")],
        data_aspect=1, frame_width=600, title=hotspots.label, backend="bokeh",
    )  # fmt: skip


def plot_curves(result: Evaluation) -> Any:
    """PAI, PEI and the hit rate against the area flagged, as a HoloViews layout."""
    return hv.Layout(
        [
            hv.NdOverlay(
                {
                    result.fits[name].label: hv.Curve(
                        (result.area_shares, getattr(curves, metric)),
                        "Share of area flagged",
                        METRICS[metric].label,
                    )
                    for name, curves in result.curves.items()
                },
                "Method",
            )
            for metric in ("pai", "pei", "hit_rate")
        ]
    )
