import ctypes
import math
import os
import re
import struct
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from pmsrom import InputError
from pmsrom.io import read_matrix
from pmsrom.machine import physical_memory

pytestmark = pytest.mark.serial


@pytest.mark.skipif(not os.path.exists("/proc/meminfo"), reason="needs Linux")
def test_the_memory_is_what_linux_reports():
    kilobytes = int(re.search(r"MemTotal: *(\d+)", Path("/proc/meminfo").read_text())[1])
    assert physical_memory() >= 1024 * kilobytes > 0 and math.isfinite(physical_memory())


def test_windows_is_asked_in_its_own_way(monkeypatch, tmp_path):
    def memory_status(pointer):
        """As documented: the caller states the 64 bytes, and the total follows at byte 8."""
        ctypes.memmove(ctypes.addressof(pointer.contents) + 8, struct.pack("Q", 1000), 8)
        return ctypes.string_at(pointer, 4) == struct.pack("I", 64)

    monkeypatch.delattr(os, "sysconf")
    kernel = SimpleNamespace(kernel32=SimpleNamespace(GlobalMemoryStatusEx=memory_status))
    monkeypatch.setattr(ctypes, "windll", kernel, raising=False)
    assert physical_memory() == 1000
    np.save(tmp_path / "K.npy", np.eye(9))
    with pytest.raises(InputError, match="over half of this machine's"):
        read_matrix(tmp_path / "K.npy")


def test_a_system_that_does_not_say_sets_no_limit(monkeypatch, tmp_path):
    monkeypatch.delattr(os, "sysconf")
    np.save(tmp_path / "K.npy", np.eye(9))
    assert physical_memory() == math.inf and read_matrix(tmp_path / "K.npy").shape == (9, 9)
