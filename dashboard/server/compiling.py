"""Says so while numba compiles kernels, which it does on a machine's first start."""

import math
import time
from collections.abc import Callable
from typing import Any

from numba.core import event

_LINGER = 1.5  # seconds, so that the notice does not blink between two kernels
_FIRST_WORDS = "Compiling calculations for this machine. Each is compiled only once."


class _Compiler(event.Listener):  # type: ignore[misc]
    """numba compiles under one lock, so only one thread at a time is here."""

    def __init__(self) -> None:
        self.begun = self.done = 0  # a kernel's own kernels begin and end inside it
        self.last_done = -math.inf
        self.say: Callable[[str], None] = lambda text: None

    def on_start(self, compiling: Any) -> None:
        if _is_own(compiling):
            if not self.begun:
                self.say(_FIRST_WORDS)
            self.begun += 1

    def on_end(self, compiling: Any) -> None:
        if _is_own(compiling):
            self.done, self.last_done = self.done + 1, time.monotonic()
            if self.done % 10 == 0:
                self.say(f"  {self.done} compiled")


_compiler = _Compiler()
event.register("numba:compile", _compiler)


def _is_own(compiling: Any) -> bool:
    """Datashader and numba's own helpers compile in every process, so they are not counted."""
    module = compiling.data["dispatcher"].py_func.__module__ or ""  # generated code has none
    return module.startswith("crimescape.")


def report_compiling(say: Callable[[str], None]) -> None:
    _compiler.say = say


def compiling_notice() -> str:
    """It is blank unless a kernel is being compiled."""
    if _compiler.begun == _compiler.done and time.monotonic() > _compiler.last_done + _LINGER:
        return ""
    return f"{_FIRST_WORDS} Done so far: {_compiler.done}."
