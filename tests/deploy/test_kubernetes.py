"""ON=k8s against a real API server, with its admission and its controllers."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from deploy import __main__ as verbs
from deploy.state import State
from selfplay_common.values.weights import read_weights
from tests.deploy.clients import calls
from tests.deploy.cluster import RUNNING, control_plane, ray_cluster_definition
from tests.deploy.support import Service
from tests.support import eventually

pytestmark = pytest.mark.slow

IMAGE = "example.test/selfplay:1"
CRASHING = {
    "restartCount": 3,
    "state": {"waiting": {"reason": "CrashLoopBackOff", "message": "back-off 40s"}},
    "lastState": {
        "terminated": {"exitCode": 1, "message": "starting\nselfplay: No space left on device\n"}
    },
}


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with control_plane(tmp_path_factory.mktemp("cluster")) as running:
        yield running


@pytest.fixture
def space(cluster, service):
    return cluster.serve(service)


def up(service, space, *words, head=RUNNING, fails=False):
    with ThreadPoolExecutor() as pool:
        place = ["ON=k8s", f"IMAGE={IMAGE}", f"NAMESPACE={space.name}"]
        said = pool.submit(service.make, "up", *place, *words, fails=fails)
        eventually(lambda: said.done() or space.answers("get", "raycluster/selfplay"))
        assert not said.done(), said.result()
        space.make_ray_pods()
        space.set_container("head", head)
        return said.result()


def weights_through_a_reader(service, space):
    """Returns the reader's pod."""
    output = service.folder / "pulled"
    output.unlink(missing_ok=True)
    with ThreadPoolExecutor() as pool:
        said = pool.submit(service.make, "weights", f"OUT={output}")
        eventually(lambda: said.done() or space.kubectl("get", "pods", "--selector=app=reader"))
        assert not said.done(), said.result()
        (reader,) = space.get("pods", "--selector=app=reader")["items"]
        space.set_container(reader["metadata"]["name"], RUNNING)
        assert "version 14" in said.result()
    assert read_weights(output).about.version == 14
    left = space.get("pods", "--selector=app=reader")["items"]
    assert all("deletionTimestamp" in each["metadata"] for each in left)
    return reader


def test_a_service_runs_in_a_restricted_namespace_and_keeps_its_weights(service, space):
    space.kubectl("create", "secret", "generic", "registry")
    shown = up(service, space, "RUN=stored", "WORKERS=2", "CPUS=8", "PULL_SECRET=registry")
    assert "othello, ON=k8s: running" in shown
    assert f"--context test -n {space.name} port-forward service/grafana 3000" in shown
    eventually(lambda: len(space.get("pods")["items"]) == 5)  # so admission took every template
    for pod in space.get("pods")["items"]:
        assert pod["spec"]["imagePullSecrets"] == [{"name": "registry"}]
    assert space.get("pod", "worker")["spec"]["containers"][0]["resources"] == {
        "requests": {"cpu": "8", "memory": "4Gi"},
        "limits": {"memory": "48Gi"},
    }
    assert space.get("configmap", "run")["data"]["RUN"] == "stored"

    for workers, actors in ((0, "0"), (7, "auto")):
        service.make("scale", f"WORKERS={workers}")
        (group,) = space.get("raycluster", "selfplay")["spec"]["workerGroupSpecs"]
        assert group["replicas"] == workers
        assert space.get("configmap", "actors")["data"] == {"actors": actors}
        assert space.get("pod", "head")["metadata"]["annotations"] == {"selfplay/actors": actors}
    assert "up already" in service.make("up")
    assert "the head's log" in service.make("logs")
    assert "version 14" in service.make("weights")
    assert "head" in calls(service)[-1]["argv"]

    (service.bin / "crashes").touch()
    space.set_container("head", CRASHING)
    target = {"metadata": {"name": "head"}, "target": {"name": "first-node"}}
    space.create({"apiVersion": "v1", "kind": "Binding", **target})
    shown += (status := service.make("status"))
    assert "ON=k8s: cannot start" in status
    assert "head cannot start: it ended with status 1: No space left on device" in status
    reader = weights_through_a_reader(service, space)
    assert reader["spec"]["nodeName"] == "first-node"
    assert reader["spec"]["imagePullSecrets"] == [{"name": "registry"}]

    space.kubectl("delete", "pods", "--selector=app in (head, worker, reader)", "--force")
    assert "stopped" in service.make("down")
    assert space.get("pods,deployments,rayclusters")["items"] == []
    assert len(space.get("persistentvolumeclaims")["items"]) == 2
    assert "nodeName" not in weights_through_a_reader(service, space)["spec"]
    assert not any(secret in shown for secret in service.secrets().values())


def test_another_state_leaves_a_service_alone(cluster, service, space, tmp_path):
    up(service, space)
    (tmp_path / "other").mkdir()
    other = Service(tmp_path / "other")
    foreign = cluster.serve(other)
    place = ["up", "ON=k8s", f"IMAGE={IMAGE}", "PRESET=nim"]
    before = space.get("secrets,configmaps,rayclusters")
    assert "started elsewhere" in other.make(*place, f"NAMESPACE={space.name}", fails=True)

    State(other.state).remember(State(service.state).recall())  # as if it had been there first
    assert "is not up" in other.make("scale", "WORKERS=0", fails=True)
    assert "started elsewhere" in other.make("weights", fails=True)
    other.make("down")
    assert space.get("secrets,configmaps,rayclusters") == before

    service.make("down")
    assert "started elsewhere" in other.make("up", fails=True)
    place.append(f"NAMESPACE={foreign.name}")
    assert "no secret absent" in other.make(*place, "PULL_SECRET=absent", fails=True)
    foreign.kubectl("create", "service", "clusterip", "redis", "--tcp=6379")
    assert "holds other programs" in other.make(*place, fails=True)


def test_whatever_keeps_a_pod_from_starting_is_named(service, space, monkeypatch, capsys):
    space.kubectl("create", "quota", "none", "--hard=pods=0")
    eventually(lambda: space.get("quota", "none")["status"].get("used"))
    monkeypatch.setenv("PATH", service.environment["PATH"])
    monkeypatch.setattr(verbs, "BLOCKED_SECONDS", 0)
    state = State(service.state)

    def waits_for(cause):
        with pytest.raises(TimeoutError, match="starts once that is mended"):
            verbs.up(state, {"on": "k8s", "image": IMAGE, "namespace": space.name})
        assert f"Waiting: {cause}" in capsys.readouterr().out
        assert space.answers("get", "raycluster/selfplay")

    def status():
        verbs.status(state)
        return capsys.readouterr().out

    waits_for("head cannot start: KubeRay has made no pod yet: is its operator running?")
    eventually(lambda: "exceeded quota" in status())
    assert "redis cannot start: FailedCreate" in status()
    refused = {"type": "ReplicaFailure", "status": "True", "reason": "Denied", "message": "policy"}
    refused["lastTransitionTime"] = "2026-01-01T00:00:00Z"
    space.set_status("raycluster", "selfplay", conditions=[refused])
    assert "head cannot start: Denied: policy" in status()

    space.kubectl("delete", "quota", "none")
    space.make_ray_pods()
    (service.bin / "crashes").touch()
    pull = {"state": {"waiting": {"reason": "ImagePullBackOff", "message": "401 Unauthorized"}}}
    space.set_container("head", pull)
    waits_for("head cannot start: ImagePullBackOff: 401 Unauthorized; a private registry needs")

    pull["state"]["waiting"]["message"] = "no match for platform"
    space.set_container("worker", pull, "initContainerStatuses")
    space.set_container("head", {"state": {"waiting": {"reason": "ContainerCreating"}}})
    about = {"kind": "Pod", "namespace": space.name} | {
        "uid": space.get("pod", "head")["metadata"]["uid"]
    }
    event = {"type": "Warning", "reason": "FailedMount", "message": "busy", "involvedObject": about}
    space.create({"apiVersion": "v1", "kind": "Event", "metadata": {"name": "mount"}, **event})
    shown = status()
    assert "worker cannot start: ImagePullBackOff: no match for platform; build the" in shown
    assert "head cannot start: FailedMount: busy" in shown
    full = {"type": "PodScheduled", "status": "False", "reason": "Unschedulable", "message": "full"}
    space.set_status("pod", "head", conditions=[full])
    assert "head cannot start: Unschedulable: full" in status()


def test_a_head_that_ends_at_the_start_gives_its_cause_and_is_taken_down(service, space):
    (service.bin / "crashes").touch()
    ended = {"exitCode": 1, "message": "selfplay: choose another folder with --run"}
    head = CRASHING | {"lastState": {"terminated": ended}}
    said = up(service, space, head=head, fails=True)
    assert "the head's log" in said
    assert "choose another folder with RUN=" in said
    assert space.get("deployments,rayclusters")["items"] == []


def test_a_cluster_without_kuberay_is_refused_before_anything_is_made(service, space):
    space.kubectl("delete", "crd", "rayclusters.ray.io")
    space.kubectl("api-resources")  # which renews kubectl's cache
    try:
        said = service.make("up", "ON=k8s", f"IMAGE={IMAGE}", f"NAMESPACE={space.name}", fails=True)
    finally:
        space.create(ray_cluster_definition())
        eventually(lambda: space.answers("get", "rayclusters"))
    assert "no KubeRay" in said
    assert space.get("secrets")["items"] == []
