"""What this machine has to work with."""

import math
import mmap
import os
from contextlib import suppress

import numpy as np

from selfplay_common.compiler.array_types import Floats
from selfplay_common.compiler.cgroups import cpu_quota

_HUGE_PAGE = 2 << 20
# For a child process. Without it glibc gives each batch's memory back to the system, and the next
# batch pays a fault for every page.
KEEP_HEAP = {"MALLOC_TOP_PAD_": str(16 << 20)}


def cpu_count() -> int:
    """That this process may use, with a part of one counted as a whole."""
    cpus = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(cpus, cpu_quota()))


def allocate_weights(size: int) -> Floats:
    """Zeros that begin on a page, and where the system allows it lie on huge pages.

    A large value function reads its weights at random, and with small pages most of those reads
    would miss the processor's table of addresses too.
    """
    if 4 * size < _HUGE_PAGE // 4 or not hasattr(mmap, "MADV_HUGEPAGE"):
        return np.frombuffer(mmap.mmap(-1, 4 * size, mmap.MAP_PRIVATE), np.float32)
    memory = mmap.mmap(-1, 4 * size + 2 * _HUGE_PAGE, mmap.MAP_PRIVATE)
    with suppress(OSError):
        memory.madvise(mmap.MADV_HUGEPAGE)
    whole = np.frombuffer(memory, np.float32)
    return whole[-whole.ctypes.data % _HUGE_PAGE // 4 :][:size]
