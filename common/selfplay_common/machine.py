"""This machine's CPUs and memory."""

import math
import mmap
import os
from contextlib import suppress
from pathlib import Path

import numpy as np

from selfplay_common.compiler.array_types import Floats

_HUGE_PAGE = 2 << 20
# For a child process. Without it glibc gives each batch's memory back to the system, and the next
# batch pays a fault for every page.
KEEP_HEAP = {"MALLOC_TOP_PAD_": str(16 << 20)}


def cpu_count() -> int:
    """That this process may use, with a part of one counted as a whole."""
    cpus = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(cpus, cpu_quota()))


def cpu_quota(root: Path = Path("/")) -> float:
    """In CPUs: the least of this process's control group and those above it. Infinite if none."""
    quotas = [math.inf]
    with suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                # A container may see its own group at the top, though `path` is the host's.
                group = Path(path.lstrip("/"))
                mount = root / "sys/fs/cgroup" / ("cpu" if controllers else "")
                quotas += [_quota(mount / each) for each in (group, *group.parents)]
    return min(quotas)


def _quota(group: Path) -> float:
    for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):  # versions 2 and 1
        with suppress(OSError, ValueError):  # no quota is written as "max", or as -1
            quota, period = map(int, " ".join((group / name).read_text() for name in names).split())
            if quota > 0:
                return quota / period
    return math.inf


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
