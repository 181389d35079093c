"""The letters that PDFs and pictures can show. Any other becomes “?”, with a warning."""

import unicodedata
from functools import cache
from pathlib import Path

import matplotlib as mpl
from matplotlib.ft2font import FT2Font

_FONTS = Path(mpl.get_data_path()) / "fonts" / "ttf"
REGULAR, BOLD = _FONTS / "DejaVuSans.ttf", _FONTS / "DejaVuSans-Bold.ttf"
_NAMED = 8  # letters, in the warning


class Lettering:
    """It passes a file's texts, and keeps count of what they lost."""

    def __init__(self) -> None:
        self.missing: set[str] = set()

    def __call__(self, text: str) -> str:
        if text.isascii() and text.isprintable():
            return text
        return "".join(map(self._letter, unicodedata.normalize("NFC", text)))

    def _letter(self, letter: str) -> str:
        kind = unicodedata.category(letter)
        if kind in ("Cc", "Cf", "Zl", "Zp") or "\ufe00" <= letter <= "\ufe0f":  # none is drawn
            return letter if letter == "\n" else " " * letter.isspace()
        # Writing that runs from right to left would come out backwards.
        if ord(letter) in _held() and unicodedata.bidirectional(letter) not in ("R", "AL"):
            return letter
        self.missing.add(letter)
        return "?"

    @property
    def warnings(self) -> tuple[str, ...]:
        if not (missing := sorted(self.missing)):
            return ()
        named = " ".join(missing[:_NAMED]) + (" …" if len(missing) > _NAMED else "")
        return (
            f"The font of PDFs and pictures cannot show some letters ({named}), so each stands as "
            "“?”. The text of HTML, PowerPoint and Excel files has them.",
        )


@cache
def _held() -> frozenset[int]:
    regular, bold = (FT2Font(str(path)).get_charmap() for path in (REGULAR, BOLD))
    return frozenset(regular) & frozenset(bold)
