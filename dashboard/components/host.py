"""What the server lends a tab. Pages and cards know the server only through this."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Host:
    link: str = ""  # of the open study
    user: str = ""  # whose drafts these are
    record: Callable[..., None] = lambda event, **details: None  # writes to the audit log
    scheduler: str | None = None  # Dask's address
    data_folders: tuple[Path, ...] = ()
    tiles: Mapping[str, object] | None = None  # the street map's `url`, `credit` and `deepest`
    has_own_tiles: bool = False
    is_starting: bool = False  # the tab was opened before the server had warmed up
