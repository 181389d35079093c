"""Changing a page cheaply. Bokeh walks every model of a page whenever its structure may differ."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import panel as pn


@contextmanager
def batched() -> Iterator[None]:
    """Send the changes as one message, and walk the models only when one is added or removed.

    HoloViews would walk them after each update of a plot. The walk is never put off: Panel points
    the stylesheets of a model that is not yet on the page at its CDN.
    """
    models = pn.state.curdoc.models if pn.state.curdoc else None
    if models is None or "invalidate" in vars(models):  # there is no page, or this is nested
        yield
        return
    with pn.io.hold():
        models.invalidate = models.recompute
        models._freeze_count += 1
        try:
            yield
        finally:
            del models.invalidate
            models._freeze_count -= 1


def set_objects(layout: Any, objects: list[Any]) -> None:
    """Only if they differ, since Panel takes any new list for a new structure."""
    if layout.objects != objects:
        layout.objects = objects
