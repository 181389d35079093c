"""The pages, in the order of their tabs."""

from . import evaluation, hotspots, overview, series

PAGES = {each.name: each for each in (overview.PAGE, hotspots.PAGE, evaluation.PAGE, series.PAGE)}
