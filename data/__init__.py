"""Files in, a validated study out."""

from .demo import write_demo
from .errors import EmptySelectionError, InputError, MissingInputError
from .grid import Grid
from .loading import load_study
from .period import Period
from .selection import Selection
from .series import Series, read_series, read_sites, read_trips
from .store.refreshing import import_study, refresh_study
from .store.restoring import purge_trash, restore_from_trash
from .store.trash import list_trash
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
    "import_study",
    "list_trash",
    "load_study",
    "purge_trash",
    "read_series",
    "read_sites",
    "read_trips",
    "refresh_study",
    "restore_from_trash",
    "write_demo",
]
