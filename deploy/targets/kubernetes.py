"""Kubernetes with KubeRay: kustomization.yaml, under an overlay of the service's own."""

import json
import os
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

from deploy import FILES
from deploy.settings import USUAL_PORTS, Settings
from deploy.state import SECRET_FILES, write_private
from deploy.targets.containers import Containers
from deploy.targets.interface import LOG_LINES, SEE_LOG, call
from selfplay_common.errors import SelfplayError, printable

NAMESPACE = "selfplay"
_CLUSTERS = "rayclusters.ray.io"
_HEAD = "--selector=app=head"
_WORKERS = "/spec/workerGroupSpecs/0"
_STARTING = {"ContainerCreating", "PodInitializing"}
_HOPELESS = {"ImagePullBackOff", "InvalidImageName", "CreateContainerConfigError"}


class Kubernetes(Containers):
    takes = frozenset({"image"})
    _restarts_before = 0

    def prepared(self) -> Settings:
        self._require_preset()
        if not self.settings.image:
            raise SelfplayError(
                "ON=k8s needs IMAGE=, built from deploy/Dockerfile, that the cluster can pull"
            )
        # The cluster is remembered, so that `make down` cannot act on another.
        context = call(["kubectl", "config", "current-context"]).decode().strip()
        # Fails, before anything is made, if the cluster does not answer or has no KubeRay.
        call(["kubectl", f"--context={context}", f"--namespace={NAMESPACE}", "get", _CLUSTERS])
        return replace(self.settings, context=context, ports=USUAL_PORTS)

    def is_up(self) -> bool:
        return bool(self._kubectl("get", "pods", _HEAD, "--output=name").strip())

    def start(self) -> None:
        self._restarts_before = self._head_container().get("restartCount", 0)
        self._kubectl("apply", f"--kustomize={self._write_overlay()}", show=True)

    def scale(self) -> None:
        """Only the count changes: applying the overlay again might also replace other pods."""
        steps = _replacements({f"{_WORKERS}/replicas": self._workers})
        self._kubectl("patch", _CLUSTERS, "selfplay", "--type=json", f"--patch={steps}", show=True)
        self._write_overlay()

    def obstacles(self) -> list[str]:
        pods = json.loads(self._kubectl("get", "pods", "--output=json"))["items"]
        causes = Counter(filter(None, map(_obstacle, pods)))
        return [
            cause if count == 1 else f"{cause} ({count} pods)" for cause, count in causes.items()
        ]

    def failure(self) -> str | None:
        container = self._head_container()
        waiting = container.get("state", {}).get("waiting", {})
        if waiting.get("reason") in _HOPELESS:
            return printable(f"{waiting['reason']}: {waiting.get('message', '')}")
        if container.get("restartCount", 0) > self._restarts_before:
            self._kubectl("logs", _HEAD, "--previous", f"--tail={LOG_LINES}", show=True)
            return SEE_LOG
        return None

    def addresses(self) -> dict[str, str]:
        forward = f"kubectl --context {self.settings.context} -n {NAMESPACE} port-forward service"
        services = {"Grafana": "grafana", "Prometheus": "prometheus"}
        lines = {}
        for title, line in self._urls(token=True).items():
            port = USUAL_PORTS[services.get(title, "trainer")]
            lines[title] = f"{line}, after `{forward}/{services.get(title, 'head')} {port}`"
        return lines

    def show_log(self, *, follow: bool = False) -> None:
        options = [f"--tail={LOG_LINES}", *(["--follow"] if follow else [])]
        self._kubectl("logs", _HEAD, *options, show=True)

    def stop(self) -> None:
        """The trainer goes first, while it still has Redis. Volumes and secrets stay."""
        options = ["--selector=app.kubernetes.io/name=selfplay", "--cascade=foreground"]
        for kind in (_CLUSTERS, "deployments"):
            self._kubectl("delete", kind, *options, show=True)

    def _write_overlay(self) -> Path:
        folder, settings = self.state.path, self.settings
        secrets = [f"{variable}={self.state.secret(variable)}" for variable in SECRET_FILES]
        secrets.append(f"auth_token={self.state.secret('RAY_AUTH_TOKEN')}")  # KubeRay's name for it
        cluster = {
            "/spec/headGroupSpec/template/spec/containers/0/image": settings.image,
            f"{_WORKERS}/template/spec/containers/0/image": settings.image,
            f"{_WORKERS}/replicas": self._workers,
        }
        overlay = {
            "resources": [os.path.relpath(FILES, folder)],
            "namespace": NAMESPACE,
            # kustomize would not carry a hashed name into the RayCluster.
            "generatorOptions": {"disableNameSuffixHash": True},
            "secretGenerator": [{"name": "secrets", "literals": secrets}],
            "patches": [
                _patch("RayCluster", "selfplay", cluster),
                _patch("ConfigMap", "run", {"/data": self._head_variables()}),
            ],
        }
        write_private(folder / "kustomization.yaml", json.dumps(overlay, indent=2))
        return folder

    def _in_head(self, *command: str) -> bytes:
        pods = self._kubectl("get", "pods", _HEAD, "--output=name").decode().split()
        if not pods:
            raise SelfplayError("the trainer has no pod")
        return self._kubectl("exec", pods[0], "--", *command)

    def _head_container(self) -> dict[str, Any]:
        pods = json.loads(self._kubectl("get", "pods", _HEAD, "--output=json"))["items"]
        containers = [each for pod in pods for each in pod["status"].get("containerStatuses", [])]
        return dict(containers[0]) if containers else {}

    def _kubectl(self, *words: str, show: bool = False) -> bytes:
        options = [f"--context={self.settings.context}", f"--namespace={NAMESPACE}"]
        return call(["kubectl", *options, *words], show=show)


def _obstacle(pod: dict[str, Any]) -> str | None:
    """Why a pod has no node, or why its container cannot start."""
    status, name = pod["status"], pod.get("metadata", {}).get("labels", {}).get("app", "a pod")
    causes = [each for each in status.get("conditions", []) if each["type"] == "PodScheduled"]
    causes += [
        each.get("state", {}).get("waiting", {}) for each in status.get("containerStatuses", [])
    ]
    for cause in causes:
        if (reason := cause.get("reason")) and reason not in _STARTING:
            return printable(f"{name} cannot start: {reason}: {cause.get('message', '')}")
    return None


def _patch(kind: str, name: str, values: dict[str, Any]) -> dict[str, Any]:
    return {"target": {"kind": kind, "name": name}, "patch": _replacements(values)}


def _replacements(values: dict[str, Any]) -> str:
    return json.dumps([{"op": "replace", "path": at, "value": new} for at, new in values.items()])
