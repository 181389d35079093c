"""The department's name, logo, handling marking and PowerPoint template: one zip for the home."""

import json
import zipfile
import zlib
from dataclasses import dataclass, field, replace
from io import BytesIO
from pathlib import Path
from typing import Any

from PIL import Image, ImageOps

from ..basics.errors import InputError
from .files import store_lock
from .home import home, replacing

FORMAT = 1
LONGEST = {"name": 80, "marking": 80}  # letters, which fit on one line of a slide
_WORDS, _FILES = "department.json", {"logo": "logo.png", "template": "template.pptx"}
_LOGO_SIDE, _MOST_PIXELS = 600, 50_000_000


@dataclass(frozen=True)
class Department:
    """What is not set is empty."""

    name: str = ""
    marking: str = ""  # such as OFFICIAL, or Law Enforcement Sensitive
    logo: bytes = field(default=b"", repr=False)  # a PNG
    template: bytes = field(default=b"", repr=False)  # a PowerPoint file with no slides


def department_file() -> Path:
    return home() / "department.zip"


def read_department() -> Department:
    """A file that cannot be read is refused, lest a briefing leave without its marking."""
    path = department_file()
    try:
        with zipfile.ZipFile(path) as archive:
            words, held = json.loads(archive.read(_WORDS)), archive.namelist()
            if words["format"] == FORMAT:
                files = {part: archive.read(name) for part, name in _FILES.items() if name in held}
                return Department(str(words["name"]), str(words["marking"]), **files)
    except (FileNotFoundError, NotADirectoryError):
        return Department()
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error):
        raise InputError(
            f"The department's name and marking ({path}) cannot be read. Put the file back from a "
            "backup, or delete it and set them again."
        ) from None
    raise InputError(
        f"The department's settings have format {words['format']}, but this Crimescape reads "
        f"format {FORMAT}. If a newer Crimescape wrote them, upgrade."
    )


def change_department(**changes: Any) -> Department:
    """Set some of its fields, and keep the others."""
    for part, longest in LONGEST.items():
        if part in changes:
            changes[part] = " ".join(changes[part].split())
            if len(changes[part]) > longest or not changes[part].isprintable():
                raise InputError(f"The department's {part} can be {longest} plain letters at most.")
    with store_lock():
        department = replace(read_department(), **changes)
        words = {"format": FORMAT, "name": department.name, "marking": department.marking}
        with replacing(department_file()) as scratch, zipfile.ZipFile(scratch, "w") as archive:
            archive.writestr(_WORDS, json.dumps(words, indent=1))
            for part, name in _FILES.items():
                if content := getattr(department, part):
                    archive.writestr(name, content)
    return department


def read_logo(path: Path) -> bytes:
    """As a small PNG, without whatever else the picture's file says of itself."""
    try:
        with Image.open(path, formats=("PNG", "JPEG", "GIF", "BMP", "TIFF", "WEBP")) as picture:
            if picture.width * picture.height > _MOST_PIXELS:
                raise Image.DecompressionBombError
            logo = ImageOps.exif_transpose(picture).convert("RGBA")
    except FileNotFoundError:
        raise InputError(f"There is no file {path}.") from None
    except Image.DecompressionBombError:
        raise InputError(f"{path.name} is too large for a logo. Save it smaller.") from None
    except (OSError, ValueError, SyntaxError):
        raise InputError(f"{path.name} is not a picture. Save the logo as PNG or JPEG.") from None
    logo.thumbnail((_LOGO_SIDE, _LOGO_SIDE))
    logo.info.clear()
    logo.save(content := BytesIO(), "PNG")
    return content.getvalue()
