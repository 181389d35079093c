"""Files in, a validated study out."""

from .basics.errors import EmptySelectionError, InputError, MissingInputError
from .basics.period import Period
from .demo import write_demo
from .reading.series import read_series, read_sites, read_trips
from .records.series import Series
from .spatial.grid import Grid
from .store.loading import load_study
from .store.refreshing import import_study, refresh_study
from .store.restoring import purge_trash, restore_from_trash
from .store.trash import list_trash
from .study import Selection, Study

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
