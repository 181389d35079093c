"""Trials of the sentences that assert a finding: where nothing is there, and where something is.

Each module has `rows(data)`, for `make bench ARGS=claims`, where `data` is the folder of real data.
The tests in `tests/claims/` run the same trials a few times.
"""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Rate:
    """How often something was said in one kind of world."""

    world: str
    share: float
    runs: int

    @classmethod
    def of(cls, world, outcomes):
        """`outcomes` has, for each run, whether it was said, or in what share of the cases."""
        outcomes = list(outcomes)
        return cls(world, float(np.mean(outcomes)), len(outcomes))

    def __str__(self):
        return f"**{self.share:.0%}** of {self.runs}: {self.world}"


@dataclass(frozen=True)
class Row:
    """`limit` differs only for a claim that states its own odds, such as an 80% area."""

    claim: str
    false: tuple[Rate, ...]
    found: tuple[Rate | str, ...]  # words, where the power is a size, such as an interval's width
    limit: float = 0.10

    @property
    def holds(self):
        return all(each.share <= self.limit for each in self.false)

    def __str__(self):
        cells = ["<br>".join(map(str, rates)) for rates in (self.false, self.found)]
        return f"| {self.claim} | {cells[0]} | {cells[1]} |"


def seeded(runs, first=0):
    """A generator for each run."""
    return (np.random.default_rng(seed) for seed in range(first, first + runs))
