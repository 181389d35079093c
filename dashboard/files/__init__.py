"""Figures as files. The command line's `--out` and the screen's downloads both come here."""

from .saving import FORMATS, SLIDE_FORMATS, check_format, formats_of, save

__all__ = ["FORMATS", "SLIDE_FORMATS", "check_format", "formats_of", "save"]
