"""Coordinate systems: choosing the working one, and moving between them."""

import os
import re
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import lru_cache

import numpy as np
from pyproj import CRS, Geod, Proj, Transformer
from pyproj.aoi import AreaOfInterest
from pyproj.database import query_crs_info
from pyproj.enums import PJType
from pyproj.exceptions import CRSError, ProjError
from tzfpy import get_tz

from ..basics.arrays import Floats
from ..basics.errors import InputError

DEGREES = "EPSG:4326"
MAX_SCALE_ERROR = 0.02
_FOOT = 1200 / 3937  # metres, as surveyors in the United States have it

# pyproj builds each transformation anew on every thread, which takes up to a fifth of a second.
# So all small jobs go to one thread.
_projector = ThreadPoolExecutor(1, "projection")
_LARGE = 200_000


def _renew_projector() -> None:
    """A forked process has none of its parent's threads, and would wait for ever."""
    global _projector
    _projector = ThreadPoolExecutor(1, "projection")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_projector)


def parse_crs(text: str) -> CRS:
    if re.search(r"(?i)(init|grids?|file|model)\s*=\s*\S*[/\\]|PARAMETERFILE", text):
        raise InputError(
            "A coordinate system cannot name a file. Write it like EPSG:27700.", field="crs"
        )
    try:
        return CRS.from_user_input(text)
    except CRSError:
        raise InputError(
            f"'{text}' is not a known coordinate system. Write it like EPSG:27700.", field="crs"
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


def outside_area_of_use(x: Floats, y: Floats, crs: str, name: str) -> str | None:
    """Say if a point, given as arrays of one, is far from where its system is meant for."""
    parsed = parse_crs(crs)
    if not parsed.is_projected or not parsed.area_of_use or _is_usable_at(x, y, crs, margin=0.5):
        return None
    longitude, latitude = project(x, y, crs, DEGREES)
    advice = "Check the coordinate system (--crs, or `crs`)."
    in_metres = parsed.axis_info[0].unit_name == "metre"
    scale, unit = (_FOOT, "feet") if in_metres else (1 / _FOOT, "metres")
    if _is_usable_at(x * scale, y * scale, crs, margin=0):
        twin = _system_that_gives(x, y, *project(x * scale, y * scale, crs, DEGREES))
        like = f", as {twin} has them" if twin else ""
        advice = f"They would lie inside it if they were in {unit}{like}. {advice}"
    return (
        f"The points of {name} lie at longitude {longitude[0]:.2f}, latitude {latitude[0]:.2f}, "
        f"outside the area of use of {crs} ({parsed.name}). {advice}"
    )


def _is_usable_at(x: Floats, y: Floats, crs: str, margin: float) -> bool:
    """A country often uses one zone throughout, so `margin` widens the area by that share."""
    area = parse_crs(crs).area_of_use
    assert area
    (longitude,), (latitude,) = project(x, y, crs, DEGREES)
    if not np.isfinite([longitude, latitude]).all():
        return False
    width = (area.east - area.west) % 360 or 360
    across, up = margin * width, margin * min(area.north - area.south, 4)
    is_between = (longitude - area.west + across) % 360 <= width + 2 * across
    return bool(is_between and area.south - up <= latitude <= area.north + up)


def _system_that_gives(x: Floats, y: Floats, longitude: Floats, latitude: Floats) -> str | None:
    """A known projection in which these coordinates are that place."""
    spot = AreaOfInterest(longitude[0], latitude[0], longitude[0], latitude[0])
    for system in query_crs_info(pj_types=PJType.PROJECTED_CRS, area_of_interest=spot):
        area, code = system.area_of_use, f"{system.auth_name}:{system.code}"
        if area and area.north - area.south < 12 and area.east - area.west < 12:
            with suppress(ProjError):
                east, north = Proj(code)(longitude[0], latitude[0])
                if np.hypot(east - x[0], north - y[0]) < 100:
                    return code
    return None


def check_working_crs(crs: str, longitude: float, latitude: float) -> None:
    """Refuse a projection whose unit is not a true metre at this place."""
    parsed = parse_crs(crs)
    advice = f"Leave `crs` out, or use {local_utm(longitude, latitude)}."
    if not parsed.is_projected or parsed.axis_info[0].unit_name != "metre":
        unit = parsed.axis_info[0].unit_name
        raise InputError(
            f"The study's coordinate system must be in metres, but {crs} is in {unit}.",
            advice=advice,
        )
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
            f"latitude {latitude:.2f}, where the data lie.",
            advice=advice,
        )
