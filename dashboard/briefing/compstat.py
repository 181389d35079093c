"""Counts laid out as on a CompStat sheet: now, then and the change, each with its dates."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from crimescape.models import Comparisons
from crimescape.models.change.comparisons import AGAINST, Window

from ..figures.formats import Written, arrow
from ..figures.kinds import Column, Emphasis
from ..figures.sharing import masked, masked_column

_HANDFUL = 5  # a percentage of fewer means little
_THEN = {"before": "Before", "last_year": "Last year"}


class _WrittenChange(Written):
    def __call__(self, change: float) -> str:
        words = super().__call__(change).replace("-", "−")
        return "0%" if words[1:] == "0%" else words


@dataclass(frozen=True)
class Block:
    """The columns of one window: its count, and each that it is set `against`."""

    heading: str
    window: Window
    against: tuple[str, ...]


def usual_blocks(result: Comparisons) -> list[Block]:
    """Two windows against those before them, and the year to date against last year's.

    Early in a year, the year to date may be one of the others, and then stands once.
    """
    *recent, year = result.windows
    blocks = []
    for window in recent:
        if window.now == year.now:
            blocks.append(Block(f"Last {window.name}, the year to date", window, AGAINST))
        else:
            blocks.append(Block(f"Last {window.name}", window, ("before",)))
    if all(window.now != year.now for window in recent):
        blocks.append(Block("Year to date", year, ("last_year",)))
    return _covered(result, blocks)


def last_year_blocks(result: Comparisons) -> list[Block]:
    blocks = [Block(f"Last {window.name}", window, ("last_year",)) for window in result.windows[:2]]
    return [block for block in _covered(result, blocks) if block.against]


def _covered(result: Comparisons, blocks: list[Block]) -> list[Block]:
    """Without the periods that the data do not wholly cover."""
    total = result.totals.set_index("window")
    known = total[["count", *AGAINST]].notna()
    return [
        replace(block, against=tuple(o for o in block.against if known.loc[block.window.name, o]))
        for block in blocks
        if known.loc[block.window.name, "count"]
    ]


def count_columns(lines: list[pd.DataFrame], blocks: list[Block], smallest: int) -> list[Column]:
    """Each line holds one row's windows, as `Comparisons.rows` has them."""
    every, columns = pd.concat(lines), []
    for block in blocks:
        rows, group = every[every.window == block.window.name], block.heading
        now = rows["count"].to_numpy()
        major = {"emphasis": Emphasis.MAJOR, "group": group, "period": block.window.now}
        columns.append(masked_column("Now", now, smallest, **major))
        for other in block.against:
            then, moves = rows[other].to_numpy(), rows[f"{other}_flag"].tolist()
            period = getattr(block.window, other)
            columns.append(masked_column(_THEN[other], then, smallest, group=group, period=period))
            # A percentage would give a hidden count away.
            is_shown = np.minimum(now, then) >= max(smallest, _HANDFUL)
            change = Column(
                "Change" if other == block.against[0] else "On last year",
                now / np.where(is_shown, then, np.nan) - 1,
                _WrittenChange("+.0%"),
                moves=moves,
                emphasis=Emphasis.MINOR,
                suffixes=list(map(arrow, moves)),
                group=group,
            )
            columns.append(change)
    return columns


def rows_for_json(
    result: Comparisons, lines: list[pd.DataFrame], smallest: int
) -> tuple[tuple[str, ...], ...]:
    """The `rows` of `brief --json`, whose layout programs rely on. With no lines, one a window.

    Each window has its count, the one before and last year's. Those two end in an arrow and the
    change in the daily rate, where that is clear.
    """

    def cells(row: pd.Series) -> list[str]:
        words = [masked(row["count"], smallest)]
        for other in AGAINST:
            move = arrow(row[f"{other}_flag"])
            if move and min(row["count"], row[other]) >= max(smallest, _HANDFUL):
                move += f"{abs(row[f'{other}_change']):.0%}"
            words.append(masked(row[other], smallest) + move)
        return words

    total = result.totals
    if not lines:
        names = [f"Last {window.name}" for window in result.windows[:2]] + ["Year to date"]
        rows = zip(names, result.windows, total.iterrows(), strict=True)
        return tuple((f"{name}\n{own.now.label}", *cells(row)) for name, own, (_, row) in rows)
    return tuple(
        (line.name.iloc[0], *(cell for _, row in line.iterrows() for cell in cells(row)))
        for line in (total, *lines)
    )
