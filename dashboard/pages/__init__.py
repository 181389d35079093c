"""The pages, in the order of their tabs."""

from . import briefing, data
from .analyses import ANALYSES

PAGES = ANALYSES | {page.name: page for page in (briefing.PAGE, data.PAGE)}
