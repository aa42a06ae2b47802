"""What keeps a private Ray private. It changes its whole process, so each case has its own."""

import sys
import time
from functools import partial

import psutil
import pytest

from selfplay.service.runtime import cluster
from selfplay.service.runtime.child import Child, LostError
from selfplay.service.runtime.driver import on_ray
from selfplay_common.errors import SelfplayError
from selfplay_common.files.scratch import scratch_folder, scratch_parent
from tests.end_to_end.ray_nodes import cluster_environment, ray_node
from tests.support import eventually


def warn_the_driver():
    import ray

    for _ in range(10):
        ray._private.utils.push_error_to_driver(ray._private.worker.global_worker, "test", "beware")
        time.sleep(0.1)
    yield "warned"


@pytest.mark.slow
def test_a_clusters_warnings_stay_out_of_standard_output(capfd, monkeypatch):
    for name, value in (shared := cluster_environment()).items():
        monkeypatch.setenv(name, value)
    with ray_node(shared, 1) as address:
        assert list(on_ray(address, 0, warn_the_driver)) == ["warned"]
    out, err = capfd.readouterr()
    assert (out, "beware" in err) == ("", True)


def start_tampered(tamper, scratch, _):
    tamper(pytest.MonkeyPatch())
    cluster.private_ray(1, scratch)


def refusal(tamper, scratch):
    child = Child(partial(start_tampered, tamper, scratch), {})
    try:
        with pytest.raises((SelfplayError, LostError)) as raised:
            eventually(lambda: list(child.receive()) or child.is_done)
    finally:
        child.close()
    return str(raised.value)


def unstartable(patches):
    import ray._private.node

    patches.setattr(ray, "init", lambda **_: sys.exit("Ray was started"))


def without(name, patches):
    unstartable(patches)
    patches.delattr(name)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "ray._private.ray_constants.ENABLE_RAY_CLUSTER",
        "ray._private.node.Node.start_api_server",
        "ray._raylet.AuthenticationTokenLoader",
    ],
)
def test_a_ray_with_other_internals_is_not_started(tmp_path, name):
    text = refusal(partial(without, name), tmp_path)
    assert "kept private" in text
    assert name.rpartition(".")[2] in text


def with_an_outside_address(patches):
    unstartable(patches)
    patches.setattr("ray.util.get_node_ip_address", lambda: "192.0.2.1")


@pytest.mark.slow
def test_a_ray_that_would_leave_loopback_is_not_started(tmp_path):
    assert "it would use 192.0.2.1" in refusal(with_an_outside_address, tmp_path)


def with_loopback_only_at_first(patches):
    answers = iter([True])
    patches.setattr(cluster, "is_loopback", lambda _: next(answers, False))


@pytest.mark.slow
def test_a_ray_that_listens_elsewhere_is_ended():
    with scratch_folder(scratch_parent()) as scratch:
        assert "it listens on 127.0.0.1" in refusal(with_loopback_only_at_first, scratch)
        lines = (one.info["cmdline"] for one in psutil.process_iter(["cmdline"]))
        assert not [line for line in lines if str(scratch) in str(line)]


def kill_and_wait(name):
    time.sleep(1)
    next(one for one in psutil.Process().children() if one.name() == name).kill()
    yield time.sleep(600)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["raylet", "gcs_server"])
def test_work_on_a_ray_that_dies_ends_with_the_cause(name):
    with pytest.raises(SelfplayError, match=f"Ray was lost: its {name} died"):
        list(on_ray(None, 1, partial(kill_and_wait, name)))
