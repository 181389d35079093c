"""Files in, a validated study out."""

from .demo import write_demo
from .errors import EmptySelectionError, InputError, MissingInputError
from .grid import Grid
from .loading import load_study
from .period import Period
from .selection import Selection
from .series import Series, read_series, read_sites, read_trips
from .study import Study

__all__ = [
    "EmptySelectionError",
    "Grid",
    "InputError",
    "MissingInputError",
    "Period",
    "Selection",
    "Series",
    "Study",
    "load_study",
    "read_series",
    "read_sites",
    "read_trips",
    "write_demo",
]
