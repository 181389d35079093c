"""Street tiles: an MBTiles file, a tile server's address, or OpenStreetMap's."""

import re
import sqlite3
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from crimescape.data import InputError

_PICTURES = {b"\x89PNG": "image/png", b"\xff\xd8": "image/jpeg", b"RIFF": "image/webp"}


@dataclass(frozen=True)
class Basemap:
    url: str = ""  # as the browser asks for a tile; blank where there is to be no street map
    file: Path | None = None
    credit: str = ""
    deepest: int = 19  # zoom level

    @classmethod
    def parse(cls, text: str) -> "Basemap":
        if text == "none":
            return cls()
        if re.match(r"https?://", text):
            url = re.sub(r"\{[xyz]\}", lambda slot: slot[0].upper(), text)
            if not all(slot in url for slot in ("{X}", "{Y}", "{Z}")):
                raise InputError("A tile address needs {z}, {x} and {y} in it.")
            return cls(url)
        path = Path(text).resolve()
        try:
            with closing(_opened(path)) as tiles:
                about = dict(tiles.execute("SELECT name, value FROM metadata"))
                deepest, sample = tiles.execute(
                    "SELECT zoom_level, tile_data FROM tiles ORDER BY zoom_level DESC LIMIT 1"
                ).fetchone()
        except (sqlite3.Error, TypeError):
            raise InputError(f"{text} is not an MBTiles file with tiles, or an address.") from None
        if not picture_type(sample):
            raise InputError(f"{text} holds vector tiles. Use one of PNG, JPEG or WebP pictures.")
        credit = re.sub(r"<[^>]*>", "", about.get("attribution", "")).replace("&copy;", "©")
        return cls("tiles/{Z}/{X}/{Y}", path, credit, deepest)

    def tile(self, z: int, x: int, y: int) -> bytes | None:
        assert self.file
        with closing(_opened(self.file)) as tiles:
            row = tiles.execute(
                "SELECT tile_data FROM tiles WHERE zoom_level=? AND tile_column=? AND tile_row=?",
                (z, x, 2**z - 1 - y),  # MBTiles counts rows from the south
            ).fetchone()
        return bytes(row[0]) if row else None


# It needs no key, but refuses a request with no Referer: the page's policy must send its origin.
OPEN_STREET_MAP = Basemap(
    url="https://tile.openstreetmap.org/{Z}/{X}/{Y}.png", credit="© OpenStreetMap contributors"
)


def picture_type(content: bytes) -> str:
    return next((kind for start, kind in _PICTURES.items() if content.startswith(start)), "")


def _opened(path: Path) -> sqlite3.Connection:
    return sqlite3.connect(f"{path.as_uri()}?mode=ro&immutable=1", uri=True)
