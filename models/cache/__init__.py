"""The result cache: keyed by data content, parameters and code, bounded, and shared by users."""

from .memory import cached, clear_memory, fetch, on_request

__all__ = ["cached", "clear_memory", "fetch", "on_request"]
