"""Process-wide settings that suit a server. A library must not make them, so only `serve` does."""

import ctypes
import gc
import platform

from threadpoolctl import threadpool_limits

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8  # glibc's option numbers


def tune_process() -> None:
    # Views already run side by side, and idle BLAS threads spin on the cores that they need.
    threadpool_limits(1, "blas")
    # A page makes many small objects that last, and each collection would look at them again.
    gc.set_threshold(10_000)
    if platform.libc_ver()[0] == "glibc":
        # Reusing freed arrays, instead of asking the kernel for fresh pages each time, takes a
        # third off a filter change at a million incidents.
        libc = ctypes.CDLL(None)
        libc.mallopt(_MMAP_THRESHOLD, 32 * 2**20)
        libc.mallopt(_TRIM_THRESHOLD, 128 * 2**20)
        libc.mallopt(_ARENA_MAX, 1)
