"""What the operating system says of this machine."""

from __future__ import annotations

import ctypes
import math
import os
from contextlib import suppress


class _MemoryStatus(ctypes.Structure):
    """Windows's MEMORYSTATUSEX, of which only the first three fields matter here."""

    _fields_ = (
        ("length", ctypes.c_uint32),
        ("load", ctypes.c_uint32),
        ("total_physical", ctypes.c_uint64),
        ("other_sizes", ctypes.c_uint64 * 6),
    )


def physical_memory() -> float:
    """The machine's memory in bytes, or infinity if the system does not say."""
    with suppress(AttributeError, ValueError, OSError):
        if (pages := os.sysconf("SC_PHYS_PAGES")) > 0:
            return pages * os.sysconf("SC_PAGE_SIZE")
    if windows := getattr(ctypes, "windll", None):
        status = _MemoryStatus(length=ctypes.sizeof(_MemoryStatus))
        if windows.kernel32.GlobalMemoryStatusEx(ctypes.pointer(status)):
            return status.total_physical
    return math.inf
