"""Coordinate systems: choosing the working one, and moving between them."""

import re
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache

import numpy as np
from pyproj import CRS, Geod, Transformer
from pyproj.exceptions import CRSError
from tzfpy import get_tz

from .arrays import Floats
from .errors import InputError

DEGREES = "EPSG:4326"
MAX_SCALE_ERROR = 0.02

# pyproj builds each transformation anew on every thread, which takes up to a fifth of a second.
# So all small jobs go to one thread.
_projector = ThreadPoolExecutor(1, "projection")
_LARGE = 200_000


def parse_crs(text: str) -> CRS:
    if re.search(r"(?i)(init|grids?|file|model)\s*=\s*\S*[/\\]|PARAMETERFILE", text):
        raise InputError("A coordinate system cannot name a file. Write it like EPSG:27700.")
    try:
        return CRS.from_user_input(text)
    except CRSError:
        raise InputError(
            f"'{text}' is not a known coordinate system. Write it like EPSG:27700."
        ) from None


@lru_cache(maxsize=64)
def _transformer(source: str, target: str) -> Transformer:
    return Transformer.from_crs(parse_crs(source), parse_crs(target), always_xy=True)


def project(x: Floats, y: Floats, source: str, target: str) -> tuple[Floats, Floats]:
    """Move points between coordinate systems. Those that cannot be moved become infinite."""
    if source == target:
        return x, y
    transformer = _transformer(source, target)
    if np.size(x) > _LARGE:
        return transformer.transform(x, y)
    # A spare point, because pyproj takes a one-element array for a scalar.
    east, north = _projector.submit(
        transformer.transform, np.append(x, 0), np.append(y, 0)
    ).result()
    return east[:-1].reshape(x.shape), north[:-1].reshape(y.shape)


def project_rows(points: Floats, source: str, target: str) -> tuple[Floats, Floats]:
    """`project` for rows of x and y."""
    return project(points[:, 0], points[:, 1], source, target)


def local_utm(longitude: float, latitude: float) -> str:
    """Name the UTM zone that holds a place."""
    zone = int((longitude + 180) // 6) % 60 + 1
    return f"EPSG:{(32600 if latitude >= 0 else 32700) + zone}"


def time_zone(longitude: float, latitude: float) -> str:
    return str(get_tz(longitude, latitude) or "UTC")


def implausible_place(longitude: float, latitude: float) -> str | None:
    """Say if a place is where swapped coordinates tend to land."""
    if latitude < -60:
        return "in Antarctica"
    return "in the open sea" if time_zone(longitude, latitude).startswith("Etc/") else None


def check_working_crs(crs: str, longitude: float, latitude: float) -> None:
    """Refuse a projection whose unit is not a true metre at this place."""
    parsed = parse_crs(crs)
    hint = f"Leave `crs` out, or use {local_utm(longitude, latitude)}."
    if not parsed.is_projected or parsed.axis_info[0].unit_name != "metre":
        unit = parsed.axis_info[0].unit_name
        raise InputError(f"The study's crs must be in metres, but {crs} is in {unit}. {hint}")
    east, north, _ = Geod(ellps="WGS84").fwd(
        np.full(3, longitude), np.full(3, latitude), np.array([0, 0, 90.0]), np.array([0, 1e2, 1e2])
    )
    x, y = project(east, north, DEGREES, crs)
    with np.errstate(invalid="ignore"):
        error = np.abs(np.hypot(x[1:] - x[0], y[1:] - y[0]) / 100 - 1).max()
    if not error <= MAX_SCALE_ERROR:
        size = f"by {error:.0%}" if np.isfinite(error) else "beyond use"
        raise InputError(
            f"{crs} distorts distances {size} at longitude {longitude:.2f}, "
            f"latitude {latitude:.2f}, where the data lie. {hint}"
        )
