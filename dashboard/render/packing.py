"""Arrays, lists and colours in the form that `assets/unpack.js` reads."""

import base64
import json
from typing import Any

from crimescape.data.basics.arrays import Array

from ..figures.colours import Colour, resolve

Properties = dict[str, Any]


def packed(values: Array) -> dict[str, str]:
    """An array as its bytes, which Bokeh need not look through, and which a file can hold."""
    kind = values.dtype.str[1:] if values.dtype.str[1:] in ("i1", "u2", "i4", "f4") else "f8"
    return {"$array": kind, "bytes": base64.b64encode(values.astype(f"<{kind}").tobytes()).decode()}


def texts(values: Any) -> dict[str, str]:
    return {"$json": json.dumps(list(values))}


def pair(colour: Colour) -> list[str]:
    """In light, and in dark."""
    return [resolve(colour, False), resolve(colour, True)]
