"""The record that goes into every export."""

from collections.abc import Mapping
from importlib.metadata import version

from crimescape.data import Study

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


def _plain(value: object) -> str:
    return (
        " + ".join(map(str, value)) if isinstance(value, tuple) else str(value).removesuffix(".0")
    )
