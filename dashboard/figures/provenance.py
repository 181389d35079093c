"""How a figure was made: the record that goes into every export, and the notes on its method."""

from collections.abc import Iterable, Mapping
from importlib.metadata import version

from crimescape.data import Study
from crimescape.data.basics.cautions import Caveat, HowMade

_VERSION = version("crimescape")


def provenance(
    study: Study,
    selection: str = "",
    method: str = "",
    parameters: Mapping[str, object] | None = None,
) -> dict[str, str]:
    settings = [f"{name}={_plain(value)}" for name, value in (parameters or {}).items()]
    record = {
        "study": study.name,
        "selection": selection,
        "method": method,
        "parameters": ", ".join(settings),
        "software": f"Crimescape {_VERSION}",
    }
    return {name: text for name, text in record.items() if text}


def how_made(method: str, *notes: str) -> tuple[str, ...]:
    """A method's name, which stays off a card's face, and its result's notes."""
    return off_the_face((f"Method: {method}.", *notes))


def off_the_face(notes: Iterable[str]) -> tuple[str, ...]:
    """A result's notes are on its method, apart from the caveats, which an analyst must see."""
    return tuple(note if isinstance(note, Caveat) else HowMade(note) for note in notes)


def _plain(value: object) -> str:
    if isinstance(value, tuple):
        return " + ".join(map(str, value))
    return str(value).removesuffix(".0")
