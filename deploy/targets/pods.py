"""Kubernetes's objects: why pods do not run, and a pod for reading the volume of runs."""

from collections.abc import Iterator
from typing import Any

from deploy.targets.containers import RUNS, ending

Object = dict[str, Any]

_STARTING = {None, "ContainerCreating", "PodInitializing"}
_USER = 10001  # the image's
_READER_SECONDS = 3600  # after which one that was left behind lets go of the volume


def container(pod: Object) -> Object:
    """The status of the pod's own container, beside which a cluster may have put others."""
    statuses = pod.get("status", {}).get("containerStatuses", [])
    return next((each for each in statuses if each["name"] == _app(pod)), {})


def last_ending(status: Object) -> str | None:
    """With terminationMessagePolicy, the message is the end of the container's log."""
    for when in ("state", "lastState"):
        if (end := status.get(when, {}).get("terminated")) and end["exitCode"]:
            how = f"it ended with status {end['exitCode']}"
            killed = end.get("reason") == "OOMKilled"
            return ending("it ran out of memory" if killed else how, end.get("message", ""))
    return None


def obstacles(objects: list[Object], warnings: list[Object]) -> Iterator[tuple[str, str]]:
    """Each program that lacks a running pod, and why. `warnings` are events, oldest first."""
    warned = {each["involvedObject"].get("uid"): _said(each) for each in warnings}
    pods = [each for each in objects if each["kind"] == "Pod"]
    apps = [_app(pod) for pod in pods]
    for each in objects:
        warning = warned.get(each["metadata"]["uid"])
        if each["kind"] == "Pod":
            is_pending = each["status"].get("phase") == "Pending"
            cause = _pod_obstacle(each) or (warning if is_pending else None)
            if cause and not each["metadata"].get("deletionTimestamp"):
                yield _app(each), cause
            continue
        refusal = next((_said(one) for one in _conditions(each, "ReplicaFailure", "True")), None)
        if each["kind"] == "Deployment":
            if refusal:
                yield each["metadata"]["name"], refusal
            continue
        wanted = {"head": 1, "worker": each["spec"]["workerGroupSpecs"][0]["replicas"]}
        for app, count in wanted.items():
            known = refusal or warning or each.get("status", {}).get("reason")
            if apps.count(app) < count and (known or app not in apps):
                yield app, known or "KubeRay has made no pod yet: is its operator running?"


def _pod_obstacle(pod: Object) -> str | None:
    status = pod["status"]
    if status.get("phase") == "Failed" and status.get("reason"):  # evicted, for one
        return _said(status)
    for condition in _conditions(pod, "PodScheduled", "False"):
        return _said(condition)
    for each in (*status.get("initContainerStatuses", []), *status.get("containerStatuses", [])):
        waiting = each.get("state", {}).get("waiting", {})
        if waiting.get("reason") not in {*_STARTING, "CrashLoopBackOff"}:
            return _said(waiting)
        if not each.get("ready") and (ended := last_ending(each)):
            return ended
        if waiting.get("reason") not in _STARTING:
            return _said(waiting)
    return None


def _conditions(owner: Object, kind: str, status: str) -> list[Object]:
    conditions = owner.get("status", {}).get("conditions", [])
    return [each for each in conditions if (each["type"], each["status"]) == (kind, status)]


def _said(cause: Object) -> str:
    return ": ".join(filter(None, (cause.get("reason"), cause.get("message"))))


def _app(pod: Object) -> str:
    return str(pod["metadata"].get("labels", {}).get("app", "a pod"))


def reader(image: str, pull_secrets: list[dict[str, str]], head: Object) -> Object:
    """It goes to the head's node, if the head has one: only one node can mount the volume."""
    own = {
        "name": "reader",
        "image": image,
        "command": ["sleep", str(_READER_SECONDS)],
        "securityContext": {"allowPrivilegeEscalation": False, "capabilities": {"drop": ["ALL"]}},
        "resources": {"requests": {"cpu": "50m", "memory": "256Mi"}, "limits": {"memory": "4Gi"}},
        "volumeMounts": [{"name": "runs", "mountPath": RUNS, "readOnly": True}],
    }
    spec = {
        "nodeName": head.get("spec", {}).get("nodeName"),
        "restartPolicy": "Never",
        "terminationGracePeriodSeconds": 1,
        "automountServiceAccountToken": False,
        "imagePullSecrets": pull_secrets,
        "securityContext": {
            "runAsNonRoot": True,
            "runAsUser": _USER,
            "seccompProfile": {"type": "RuntimeDefault"},
        },
        "containers": [own],
        "volumes": [{"name": "runs", "persistentVolumeClaim": {"claimName": "runs"}}],
    }
    metadata = {"generateName": "reader-", "labels": {"app": "reader"}}
    return {"apiVersion": "v1", "kind": "Pod", "metadata": metadata, "spec": spec}
