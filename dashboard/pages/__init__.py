"""The pages, in the order of their tabs."""

from . import data, drivers, evaluation, hotspots, overview, rates, series

PAGES = {
    each.name: each
    for each in (
        overview.PAGE,
        hotspots.PAGE,
        evaluation.PAGE,
        series.PAGE,
        rates.PAGE,
        drivers.PAGE,
        data.PAGE,
    )
}
