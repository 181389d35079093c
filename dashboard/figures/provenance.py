"""How a figure was made: the record that goes into every export, and the notes on its method."""

from collections.abc import Mapping
from importlib.metadata import version

from crimescape.data import Study
from crimescape.data.basics.cautions import HowMade

_VERSION = version("crimescape")


def provenance(
    study: Study,
    selection: str = "",
    method: str = "",
    parameters: Mapping[str, object] | None = None,
) -> dict[str, str]:
    record = {
        "study": study.name,
        "selection": selection,
        "method": method,
        "parameters": ", ".join(
            f"{name}={_plain(value)}" for name, value in (parameters or {}).items()
        ),
        "software": f"Crimescape {_VERSION}",
    }
    return {name: text for name, text in record.items() if text}


def how_made(method: str, *notes: str) -> tuple[HowMade, ...]:
    """A method's name and its result's notes, which stay off a card's face."""
    return tuple(map(HowMade, (f"Method: {method}.", *notes)))


def _plain(value: object) -> str:
    return (
        " + ".join(map(str, value)) if isinstance(value, tuple) else str(value).removesuffix(".0")
    )
