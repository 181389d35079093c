"""What was read, guessed and left out."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..basics.arrays import Bools, Ints, fingerprint
from ..basics.cautions import Cautions, Spot, Topic
from ..spec import IncidentReading
from .incidents import Incidents


def _no_rows() -> pd.DataFrame:
    kinds = {
        "row": int,
        "reason": object,
        "date": "datetime64[s]",
        "category": object,
        "has_coordinates": bool,
        "counted": bool,
    }
    return pd.DataFrame(columns=list(kinds)).astype(kinds)


def _no_addresses() -> pd.DataFrame:
    kinds = {"address": object, "reason": object, "rows": int}
    return pd.DataFrame(columns=list(kinds)).astype(kinds)


def left_out_rows(
    every: Incidents, rows: Ints, reasons: pd.Series, has_coordinates: Bools, counted: Bools
) -> pd.DataFrame:
    columns = {
        "row": rows + 1,
        "reason": reasons,
        "date": pd.NaT if every.time is None else every.time[rows],
        "category": "" if every.category is None else np.asarray(every.category[rows]),
        "has_coordinates": has_coordinates[rows],
        "counted": counted[rows],
    }
    return pd.DataFrame(columns)


@dataclass(frozen=True)
class LoadReport:
    """The account of a study's loading. Rows read always equal rows kept plus rows left out.

    Kept rows are the placed ones. Those left out that are `counted` lack only a place.
    """

    rows_read: int = 0
    columns: Mapping[str, str] = field(default_factory=dict)  # role -> the column used
    left_out: pd.DataFrame = field(default_factory=_no_rows)  # `row` counts data rows from 1
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()  # about rows that were kept, or offences that were not
    flagged: Mapping[str, int] = field(default_factory=dict)  # rows in `repeats` and in `stacks`
    stacks: tuple[Spot, ...] = ()  # the spots whose rows were set aside
    reading: IncidentReading | None = None  # with every guess written in, to read the next alike
    withdrawn: tuple[int, ...] = ()  # keys of the numbers whose counts come to nothing
    cautions: Cautions = ()  # those of the doubts that bear on results
    may_be_swapped: bool = False  # the incidents lie where swapped coordinates tend to land
    mapped_stacks: tuple[Spot, ...] = ()  # the spots that could be set aside, and are not
    file_rows: Ints | None = None  # for each of the incidents' `all_rows`, its row, from 0
    unmatched: pd.DataFrame = field(default_factory=_no_addresses)  # those that gave no place

    @property
    def key(self) -> str:
        """Results carry its cautions, and rest on nothing else in it."""
        return fingerprint([(caution.topic, caution) for caution in self.cautions])

    @property
    def rows_kept(self) -> int:
        return self.rows_read - len(self.left_out)

    @property
    def rows_unplaced(self) -> int:
        return int(self.left_out["counted"].sum())

    @property
    def reasons(self) -> dict[str, int]:
        """How many rows each reason left out."""
        return _by_reason(self.left_out)

    def cautions_on(self, *topics: Topic) -> Cautions:
        return tuple(caution for caution in self.cautions if caution.topic in topics)

    def in_words(self, of: str) -> list[str]:
        """A sentence on the rows that count for nothing, and one on those that have no place."""
        start = f"Rows of {of} that count in totals, but are on no map"
        return [*self.uncounted_in_words(of), *self._sentence(start, counted=True)]

    def uncounted_in_words(self, of: str) -> list[str]:
        return self._sentence(f"Rows left out of {of}", counted=False)

    def _sentence(self, start: str, *, counted: bool) -> list[str]:
        reasons = _by_reason(self.left_out[self.left_out["counted"] == counted])
        why = ", ".join(f"{reason}: {rows:,}" for reason, rows in reasons.items())
        return [f"{start}: {why}."] if reasons else []

    def by_reason_and_offence(self) -> pd.DataFrame:
        rows = self.left_out.groupby(["reason", "category"]).counted.agg(rows="size", counted="sum")
        rows = rows.reset_index().rename(columns={"category": "offence"})
        return rows.sort_values("rows", ascending=False, kind="stable", ignore_index=True)


def _by_reason(rows: pd.DataFrame) -> dict[str, int]:
    return {str(key): int(n) for key, n in rows["reason"].value_counts().items()}
