"""Trials of the sentences that assert a finding: where nothing is there, and where something is.

Each module has `rows(data)`, for `make bench ARGS=claims`, where `data` is the folder of real data.
The tests in `tests/claims/` run the same trials a few times.
"""

import pkgutil
import threading
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import crimescape.dashboard
from crimescape.data import InputError
from crimescape.data.basics.arrays import fingerprint

TOPICS = [each.name for each in pkgutil.iter_modules(__path__)]
_one_topic = threading.Lock()  # some trials patch the product, which a worker's threads share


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


def trials_version():
    """A fingerprint of the trials and of the code that words the claims."""
    roots = (Path(__file__).parents[1], Path(crimescape.dashboard.__file__).parent)
    return fingerprint(
        *(path.read_bytes() for root in roots for path in sorted(root.rglob("*.py")))
    )


def rows_of(data, topic, version):
    """One topic's rows, in this process or on a Dask worker."""
    if version != trials_version():
        raise InputError("A worker has other trials or other wording. Give all the same checkout.")
    if not data.is_dir():
        raise InputError(f"A worker has no real data at {data}.")
    with _one_topic, threadpool_limits(1):
        return list(import_module(f"{__name__}.{topic}").rows(data))
