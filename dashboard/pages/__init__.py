"""The pages. Those that analyse a selection are listed here, in the order of their tabs."""

from . import drivers, evaluation, hotspots, overview, rates, series

ANALYSES = {
    each.PAGE.name: each.PAGE for each in (overview, hotspots, evaluation, series, rates, drivers)
}
