"""The CPU quota that Linux gives a container or a systemd unit."""

import math
from contextlib import suppress
from pathlib import Path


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
