"""The pages that analyse a selection, and whose views can be pinned."""

from functools import partial

from ..briefing import pins
from . import drivers, evaluation, explore, hotspots, overview, rates, series, week

ANALYSES = {
    each.PAGE.name: each.PAGE
    for each in (overview, week, explore, hotspots, series, rates, drivers, evaluation)
}
pin_slides = partial(pins.pin_slides, pages=ANALYSES)
