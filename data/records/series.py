"""A series of linked crimes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..basics.arrays import Floats, fingerprint
from ..basics.errors import InputError
from ..spatial.projection import DEGREES, project

Place = tuple[float, float]  # longitude, latitude


@dataclass(frozen=True)
class Series:
    """Linked crimes as longitude and latitude, with the offender's anchor point if it is known."""

    name: str
    sites: tuple[Place, ...]
    anchor: Place | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "sites", tuple((float(x), float(y)) for x, y in self.sites))
        for longitude, latitude in self.sites:
            if not (abs(longitude) <= 180 and abs(latitude) <= 90):
                raise InputError(
                    f"{longitude}, {latitude} is not a longitude and a latitude. "
                    "They may be swapped, or not in degrees."
                )

    def __len__(self) -> int:
        return len(self.sites)

    @cached_property
    def key(self) -> str:
        return fingerprint(self.name, self.sites, self.anchor)

    def points(self, crs: str) -> Floats:
        """The sites as rows of x and y."""
        return in_crs(np.array(self.sites).reshape(-1, 2), crs)


def in_crs(degrees: Floats, crs: str) -> Floats:
    """Project rows that hold one or more pairs of longitude and latitude."""
    pairs = degrees.reshape(-1, 2)
    return np.column_stack(project(pairs[:, 0], pairs[:, 1], DEGREES, crs)).reshape(degrees.shape)
