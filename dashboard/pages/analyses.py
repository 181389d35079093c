"""The pages that analyse a selection, and whose views can be pinned."""

from functools import partial

from ..briefing import pins
from . import drivers, evaluation, hotspots, overview, rates, series

ANALYSES = {
    each.PAGE.name: each.PAGE for each in (overview, hotspots, evaluation, series, rates, drivers)
}
pin_slides = partial(pins.pin_slides, pages=ANALYSES)
