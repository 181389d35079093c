"""The named shapes of a study: one file, under the study's link, that all its analysts share."""

import json
from pathlib import Path

from ..basics.errors import InputError, unknown
from ..basics.labels import folded
from ..within import LONGEST_NAME, Shape
from .files import store_lock
from .home import replacing, shapes_folder

FORMAT = 1


def saved_shapes(link: str) -> dict[str, str]:
    """Each shape's text, by its name, in the order of the names."""
    path = shapes_file(link)
    try:
        content = json.loads(path.read_bytes())
        if content["format"] == FORMAT:
            shapes = {str(name): str(text) for name, text in content["shapes"].items()}
            return {name: shapes[name] for name in sorted(shapes, key=folded)}
    except (FileNotFoundError, NotADirectoryError):
        return {}
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(
            f"The study's saved shapes ({path.name}) are damaged. Put the file back from a backup."
        ) from None
    raise InputError(
        f"The study's saved shapes have format {content['format']}, but this Crimescape reads "
        f"format {FORMAT}. If a newer Crimescape wrote them, upgrade."
    )


def find_shape(link: str, name: str) -> str:
    shapes = saved_shapes(link)
    if found := _spelling(shapes, name):
        return shapes[found]
    raise unknown("saved shape", name, shapes)


def save_shape(link: str, name: str, shape: Shape) -> Shape:
    """A name that is taken is refused, so that nobody's shape is lost."""
    name = " ".join(name.split())
    if not 0 < len(name) <= LONGEST_NAME - len("in "):
        raise InputError(f"Give the shape a name, of {LONGEST_NAME - len('in ')} letters at most.")
    named = shape.named(f"in {name}")
    with store_lock():
        shapes = saved_shapes(link)
        if (taken := _spelling(shapes, name)) and shapes[taken] != str(named):
            raise InputError(f"There is a shape called “{taken}” already. Choose another name.")
        _write(link, shapes | {name: str(named)})
    return named


def delete_shape(link: str, name: str) -> None:
    """Links and briefings hold a shape whole, so they keep it."""
    with store_lock():
        _write(link, {other: text for other, text in saved_shapes(link).items() if other != name})


def shapes_file(link: str) -> Path:
    return shapes_folder() / f"{link}.json"


def _spelling(shapes: dict[str, str], name: str) -> str | None:
    return next((known for known in shapes if folded(known) == folded(name)), None)


def _write(link: str, shapes: dict[str, str]) -> None:
    with replacing(shapes_file(link)) as scratch:
        scratch.write_text(json.dumps({"format": FORMAT, "shapes": shapes}, indent=1))
