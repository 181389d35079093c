"""From the flags that choose a place to the shapes that `Study.select` takes."""

from pathlib import Path

from crimescape.data import InputError, Study
from crimescape.data.reading.outlines import read_outline
from crimescape.data.store.links import link_of
from crimescape.data.store.shapes import find_shape, saved_shapes
from crimescape.data.within import ShapeKind, circle, read_shape
from crimescape.models.names.shapes import named_by_place
from crimescape.models.parameters import Parameter

from .output import protect

_RADIUS = Parameter("radius", "--radius", "distance", None, "", low=0.01)


def shapes_given(
    study: Study, within: tuple[str, ...], near: str | None, radius: str | None
) -> list[str]:
    shapes = [_shape(study, given) for given in within]
    if bool(near) != bool(radius):
        raise InputError(
            "--near and --radius go together, as in --near -122.41,37.78 --radius 200."
        )
    if near:
        try:
            longitude, latitude = map(float, near.split(","))
        except ValueError:
            raise InputError(
                f"--near takes LON,LAT, such as -122.41,37.78, not '{near}'."
            ) from None
        shape = read_shape(study, circle(longitude, latitude, _RADIUS.check(radius)))
        shapes.append(str(named_by_place(study, shape)))
    return shapes


def _shape(study: Study, given: str) -> str:
    """A shape's text as a link has it, a file, or a saved shape's name."""
    if given.partition(":")[0] in list(ShapeKind):
        return given
    path, link = Path(given).expanduser(), link_of(study)
    if path.exists() or not saved_shapes(link):
        protect(path)
        return read_outline(path)
    try:
        return find_shape(link, given)
    except InputError as error:
        raise error.prefixed(f"There is no file {given}.") from None
