"""Building the first page's figures at the start, so that visitors seldom wait for them."""

import logging
import time
from collections.abc import Sequence
from contextlib import suppress

from crimescape.data import InputError
from crimescape.models.progress import (
    CancelledError,
    NotRunError,
    Watcher,
    check_cancelled,
    watching,
)

from ..components.map_view import MapView
from ..components.page import settings_for
from ..figures.kinds import Chart, Map
from ..pages import PAGES
from ..render.browser_maps import base_layers
from ..render.charts import chart_item
from .app import open_tabs
from .open_studies import OpenStudy

_PAUSE, _MOST_PAUSES = 0.05, 100  # seconds, and how many in all


def warm_up(studies: Sequence[OpenStudy], watcher: Watcher) -> None:
    """Maps come first. While a visitor's first map is on its way, the other figures wait."""
    pauses = 0
    try:
        for study in (each.read() for each in studies):
            base_layers(study)
            settings = settings_for(PAGES, study)
            for view in sorted(PAGES[settings.page].views, key=lambda view: view.kind != "map"):
                with suppress(InputError, NotRunError), watching(watcher):
                    check_cancelled()
                    if isinstance(figure := view.build(settings), Map):
                        MapView.prepare(figure)
                    elif isinstance(figure, Chart):
                        chart_item(figure)
                while pauses < _MOST_PAUSES and any(tab.awaits_first_map for tab in open_tabs()):
                    time.sleep(_PAUSE)
                    pauses += 1
    except CancelledError:
        pass
    except Exception:  # the view will fail again, and say so on its card
        logging.getLogger(__name__).exception("A figure could not be prepared")
