"""The result cache: keyed by data content, parameters and code, bounded, and shared by users."""

from .fit_queue import admitted
from .memory import cached, clear_memory, fetch, on_request

__all__ = ["admitted", "cached", "clear_memory", "fetch", "on_request"]
