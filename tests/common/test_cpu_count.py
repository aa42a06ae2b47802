import math

import pytest

from selfplay_common import machine
from selfplay_common.machine import cpu_quota

V1 = {"cpu/cpu.cfs_period_us": "100000"}


@pytest.mark.parametrize(
    ("groups", "files", "cpus"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, 1.5),
        ("0::/", {"cpu.max": "max 100000"}, math.inf),
        ("0::/a/b", {"a/cpu.max": "100000 50000", "a/b/cpu.max": "800000 100000"}, 2),
        ("0::/a", {"b/cpu.max": "100000 100000"}, math.inf),
        ("4:cpuset:/\n3:cpu,cpuacct:/docker/c1", V1 | {"cpu/cpu.cfs_quota_us": "50000"}, 0.5),
        ("3:cpu:/\n0::/", V1 | {"cpu/cpu.cfs_quota_us": "-1"}, math.inf),
        ("nonsense", {}, math.inf),
    ],
)
def test_the_quota_is_the_least_of_a_group_and_those_above_it(tmp_path, groups, files, cpus):
    named = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (named | {"proc/self/cgroup": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert cpu_quota(tmp_path) == cpus


def test_a_system_without_control_groups_has_no_quota(tmp_path):
    assert cpu_quota(tmp_path) == math.inf


def test_a_part_of_a_cpu_counts_as_one(monkeypatch):
    monkeypatch.setattr(machine, "cpu_quota", lambda: 0.3)
    assert machine.cpu_count() == 1
