"""Colours for light and dark, safe for colour blindness."""

from enum import Enum
from functools import cache

import numpy as np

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
    "soft": ("#566070", "#a9b3c1"),
    "rise": ("#b84f00", "#f59a5c"),
    "fall": ("#0072b2", "#56b4e9"),
    "paper": ("#ffffff", "#161b22"),
    "land": ("#f1f2f4", "#232a34"),
    "water": ("#bfdcee", "#1d3d55"),
    "green": ("#cfe6c9", "#243f2d"),
}


class Scheme(Enum):
    """What a map's colours mean. Each is a colour map and the stretch of it that is used from
    low to high, in light and then in dark."""

    HOTSPOTS = ("inferno", 0.97, 0.22), ("inferno", 0.25, 0.97)
    INCIDENTS = ("viridis", 0.7, 0.0), ("viridis", 0.4, 1.0)
    RATE = ("Greens", 0.1, 1.0), ("Greens", 0.97, 0.1)
    DOUBT = ("cividis", 0.98, 0.05), ("cividis", 0.1, 0.98)
    CHANCE = ("RdPu", 0.15, 0.95), ("RdPu", 0.9, 0.1)  # of a high risk
    ANCHOR = ("Purples", 0.35, 1.0), ("Purples", 0.85, 0.1)
    SEARCH_ORDER = ("PuRd", 0.3, 0.95), ("PuRd", 0.9, 0.15)
    NEXT_OFFENCE = ("YlOrBr", 0.25, 0.95), ("YlOrBr", 0.9, 0.1)
    TARGETS = ("BuGn", 0.25, 1.0), ("BuGn", 0.95, 0.15)
    BACKGROUND = ("bone", 0.85, 0.15), ("bone", 0.3, 0.95)  # what a method is given, such as homes
    BEHIND = ("Blues", 0.12, 0.68), ("Blues", 0.98, 0.52)  # pale, so that marks stand out on it
    FIT = ("PuBu", 0.15, 1.0), ("PuBu", 0.95, 0.1)  # how well a model, or a part of one, does
    EXCESS = ("RdBu", 0.92, 0.08), ("berlin", 0.07, 0.93)  # over what a model expects
    LINK = ("PiYG", 0.92, 0.08), ("vanimo", 0.93, 0.07)


def resolve(colour: Colour, dark: bool) -> str:
    if isinstance(colour, int):
        return _SERIES[colour % len(_SERIES)][dark]
    return _ROLES[colour][dark] if colour in _ROLES else colour


@cache
def ramp(scheme: Scheme, count: int, dark: bool) -> tuple[str, ...]:
    """Colours from low to high, in even steps of lightness."""
    import matplotlib as mpl  # slow to import

    name, low, high = scheme.value[dark]
    colours = mpl.colormaps[name](np.linspace(low, high, 256))[:, :3]
    lightness = np.cbrt(colours**2.2 @ [0.2126, 0.7152, 0.0722])
    travelled = np.abs(np.diff(lightness, prepend=lightness[0])).cumsum()
    if scheme in (Scheme.EXCESS, Scheme.LINK):  # the middle must stay in the middle
        travelled = np.arange(len(colours))
    stops = np.linspace(0, 1, count) if count > 1 else np.array([0.5])
    return tuple(map(mpl.colors.to_hex, colours[np.searchsorted(travelled / travelled[-1], stops)]))
