"""What was read, guessed and left out."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd

from .spec import IncidentReading

Spot = tuple[float, float]  # x and y, in metres


def _no_rows() -> pd.DataFrame:
    kinds = {
        "row": int,
        "reason": object,
        "date": "datetime64[s]",
        "category": object,
        "has_coordinates": bool,
    }
    return pd.DataFrame(columns=list(kinds)).astype(kinds)


@dataclass(frozen=True)
class LoadReport:
    """The account of a study's loading. Rows read always equal rows kept plus rows left out."""

    rows_read: int = 0
    columns: Mapping[str, str] = field(default_factory=dict)  # role -> the column used
    left_out: pd.DataFrame = field(default_factory=_no_rows)  # `row` counts data rows from 1
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()  # about rows that were kept, or offences that were not
    flagged: Mapping[str, int] = field(default_factory=dict)  # rows in `repeats` and in `stacks`
    stacks: tuple[Spot, ...] = ()  # the spots whose rows were left out
    reading: IncidentReading | None = None  # with every guess written in, to read the next alike

    @property
    def rows_kept(self) -> int:
        return self.rows_read - len(self.left_out)

    @property
    def reasons(self) -> dict[str, int]:
        """How many rows each reason left out."""
        return {str(key): int(n) for key, n in self.left_out["reason"].value_counts().items()}

    def by_reason_and_offence(self) -> pd.DataFrame:
        rows = self.left_out.groupby(["reason", "category"]).size().reset_index(name="rows")
        rows = rows.rename(columns={"category": "offence"})
        return rows.sort_values("rows", ascending=False, kind="stable", ignore_index=True)
