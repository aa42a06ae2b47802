import subprocess
import sys
import tempfile
from pathlib import Path

import psutil
import pytest

from selfplay.service.runtime import cluster
from selfplay_common.errors import SelfplayError

SCRIPT = """
import pathlib, tempfile, time
from selfplay.service.runtime.cluster import private_ray

with tempfile.TemporaryDirectory(dir="/tmp") as scratch, private_ray(1, pathlib.Path(scratch)):
    import ray

    for _ in range(10):
        ray._private.utils.push_error_to_driver(ray._private.worker.global_worker, "test", "beware")
        time.sleep(0.3)
"""


@pytest.mark.slow
def test_rays_warnings_stay_out_of_standard_output():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, ""), done.stderr
    assert "beware" in done.stderr


@pytest.fixture
def unstartable_ray(monkeypatch):
    import ray._private.node

    monkeypatch.setattr(ray, "init", lambda **_: pytest.fail("Ray was started"))


@pytest.mark.parametrize(
    "name",
    [
        "ray._private.ray_constants.ENABLE_RAY_CLUSTER",
        "ray._private.node.Node.start_api_server",
        "ray._raylet.AuthenticationTokenLoader",
    ],
)
def test_a_ray_with_other_internals_is_not_started(unstartable_ray, monkeypatch, tmp_path, name):
    monkeypatch.delattr(name)
    refusal = pytest.raises(SelfplayError, match=f"kept private .*{name.rpartition('.')[2]}")
    with refusal, cluster.private_ray(1, tmp_path):
        pass


def test_a_ray_that_would_leave_loopback_is_not_started(unstartable_ray, monkeypatch, tmp_path):
    monkeypatch.setattr("ray.util.get_node_ip_address", lambda: "192.0.2.1")
    refusal = pytest.raises(SelfplayError, match=r"it would use 192\.0\.2\.1")
    with refusal, cluster.private_ray(1, tmp_path):
        pass


@pytest.mark.slow
def test_a_ray_that_listens_elsewhere_is_ended(monkeypatch):
    """Loopback is made to count as another address once Ray has been let start."""
    answers = iter([True])
    monkeypatch.setattr(cluster, "is_loopback", lambda _: next(answers, False))
    with tempfile.TemporaryDirectory(dir="/tmp") as scratch:
        refusal = pytest.raises(SelfplayError, match=r"it listens on 127\.0\.0\.1")
        with refusal, cluster.private_ray(1, Path(scratch)):
            pass
        assert not [one for one in psutil.Process().children() if scratch in str(one.cmdline())]
