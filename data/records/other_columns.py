"""The columns of an incident file that a study does not hold. Each is read when it is asked for."""

import threading
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import pandas as pd

# Takes titles, and gives those columns with an entry for each of the study's `all_rows`.
Reader = Callable[[list[str]], Mapping[str, pd.Categorical]]


class OtherColumns:
    """`roles` gives the file's titles for what the study does hold, such as its `category`."""

    def __init__(
        self,
        roles: Mapping[str, str] | None = None,
        titles: Iterable[str] = (),
        suggested: Iterable[str] = (),
        personal: Iterable[str] = (),
        reader: Reader | None = None,
    ) -> None:
        self.roles = dict(roles or {})
        self.titles = tuple(titles)
        self.suggested = tuple(suggested)  # they describe the event, in a few values
        self.personal = tuple(personal)  # they seem to be about people
        self._reader, self._read = reader, dict[str, pd.Categorical]()
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process gets none: a selection carries what its conditions match."""
        return OtherColumns, (self.roles,)

    def values(self, titles: Iterable[str]) -> dict[str, pd.Categorical]:
        titles = list(titles)
        if any(title not in self._read for title in titles):
            with self._lock:
                wanted = dict.fromkeys([*titles, *self.suggested])  # each reading is slow
                if unread := [title for title in wanted if title not in self._read]:
                    assert self._reader
                    self._read |= self._reader(unread)
        return {title: self._read[title] for title in titles}

    def follow(self, later: "OtherColumns") -> bool:
        """Read from a later state of the file from now on, if what was read is the same there."""
        with self._lock:
            if later.titles != self.titles:
                return False
            again = later.values(self._read)
            if not all(again[title].equals(own) for title, own in self._read.items()):
                return False
            self._reader = later._reader
            return True
