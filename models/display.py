"""How results show themselves in a notebook.

The statistics draw nothing. The drawing is found through an entry point, as pandas finds its
plotting back ends.
"""

from collections.abc import Collection
from importlib.metadata import entry_points
from typing import Any


class Displayable:
    """A result that a notebook can show. This adds no state to it."""

    def _repr_mimebundle_(
        self, include: Collection[str] | None = None, exclude: Collection[str] | None = None
    ) -> Any:
        """With no back end installed this is None, and a notebook shows the result's `repr`."""
        for entry_point in entry_points(group="crimescape.display", name="notebook"):
            return entry_point.load()(self, include, exclude)
        return None
