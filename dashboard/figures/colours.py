"""Colours for light and dark, safe for colour blindness."""

from functools import cache

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex

Colour = int | str  # a series number, or one of the roles below

# Okabe and Ito's palette, extended with Tol's; the dark theme lightens the darkest.
_SERIES = (
    ("#0072b2", "#56b4e9"),
    ("#d55e00", "#f0843c"),
    ("#009e73", "#2fc79b"),
    ("#cc79a7", "#e596c3"),
    ("#e69f00", "#f0e442"),
    ("#56b4e9", "#c4e6fa"),
    ("#882255", "#c9628f"),
    ("#999933", "#bbbb55"),
    ("#332288", "#9d8df1"),
)
_ROLES = {
    "ink": ("#1c2430", "#f1f4f8"),
    "muted": ("#7b8594", "#939dac"),
    "faint": ("#c9cfd8", "#49515e"),
    "accent": ("#0057b8", "#5fd0ff"),
    "paper": ("#ffffff", "#161b22"),
    "land": ("#f1f2f4", "#232a34"),
    "water": ("#bfdcee", "#1d3d55"),
    "green": ("#cfe6c9", "#243f2d"),
}
# A scheme is a colour map and the stretch of it used from low to high, in light and in dark.
_SCHEMES = {
    "heat": (("inferno", 0.97, 0.22), ("inferno", 0.25, 0.97)),
    "cool": (("viridis", 0.98, 0.05), ("viridis", 0.12, 0.98)),
    "dots": (("viridis", 0.7, 0.0), ("viridis", 0.4, 1.0)),
    "doubt": (("cividis", 0.98, 0.05), ("cividis", 0.1, 0.98)),
    "diverging": (("RdBu", 0.92, 0.08), ("berlin", 0.07, 0.93)),
}


def resolve(colour: Colour, dark: bool) -> str:
    if isinstance(colour, int):
        return _SERIES[colour % len(_SERIES)][dark]
    return _ROLES[colour][dark] if colour in _ROLES else colour


@cache
def ramp(scheme: str, count: int, dark: bool) -> tuple[str, ...]:
    name, low, high = _SCHEMES[scheme][dark]
    stops = np.linspace(low, high, count) if count > 1 else [(low + high) / 2]
    return tuple(to_hex(colormaps[name](stop)) for stop in stops)
