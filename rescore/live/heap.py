"""Giving freed memory back to the system, in a process that runs for days."""

import ctypes
import sys

_LIBC = ctypes.CDLL(None) if sys.platform == "linux" else None
_malloc_trim = getattr(_LIBC, "malloc_trim", lambda _: None)


def trim_heap() -> None:
    """glibc keeps the memory that the largest lattice so far needed, unless it is told not to."""
    _malloc_trim(ctypes.c_size_t(0))
