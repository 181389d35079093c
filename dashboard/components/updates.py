"""Changing a page cheaply. Bokeh walks every model of a page whenever its structure may differ."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import panel as pn


@contextmanager
def batched() -> Iterator[None]:
    """Send the changes as one message, and walk the models once, if any were added or removed.

    `pn.io.hold(freeze=True)` would walk them always, as HoloViews does after each update of a plot.
    """
    models = pn.state.curdoc.models if pn.state.curdoc else None
    if models is None or "invalidate" in vars(models):  # there is no page, or this is nested
        yield
        return
    changes: list[None] = []
    with pn.io.hold():
        models.invalidate = lambda: changes.append(None)
        models._freeze_count += 1
        try:
            yield
        finally:
            del models.invalidate
            models._freeze_count -= 1
            if changes:
                models.invalidate()


def set_objects(layout: Any, objects: list[Any]) -> None:
    """Only if they differ, since Panel takes any new list for a new structure."""
    if layout.objects != objects:
        layout.objects = objects
