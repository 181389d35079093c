"""The result cache: keyed by data content, parameters and code, bounded, and shared by users."""

from .memory import cached, clear_memory, fetch, on_request
from .turns import admitted

__all__ = ["admitted", "cached", "clear_memory", "fetch", "on_request"]
