"""Kubernetes with KubeRay: kustomization.yaml, under an overlay of the service's own."""

import base64
import json
import os
import re
import shlex
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from deploy import FILES
from deploy.settings import USUAL_PORTS, Settings
from deploy.state import SECRET_FILES, write_private
from deploy.targets import pods
from deploy.targets.containers import Containers, worded
from deploy.targets.interface import LOG_LINES, call
from selfplay_common.errors import SelfplayError, excerpt

READER_SECONDS = 300  # for the pod that reads the volume to start
_CLUSTERS = "rayclusters.ray.io"
_OURS = "app.kubernetes.io/name=selfplay"
_HEAD = "--selector=app=head"
_HEAD_POD = "/spec/headGroupSpec/template/spec"
_WORKERS = "/spec/workerGroupSpecs/0"
_WORKER_POD = f"{_WORKERS}/template/spec"
_ACTOR_MEMORY = {"requests": 512, "limits": 6144}  # MiB, as k8s/ray.yaml has for one


class Kubernetes(Containers):
    takes = frozenset({"run", "cpus", "image", "namespace", "pull_secret"})
    _restarts_before = 0

    def prepared(self) -> Settings:
        self._check_run()
        if not self.settings.image:
            raise SelfplayError(
                "ON=k8s needs IMAGE=, built from deploy/Dockerfile, that the cluster can pull"
            )
        for name in ("namespace", "pull_secret"):
            if not re.fullmatch(r"([a-z\d][a-z\d.-]*)?", text := getattr(self.settings, name)):
                raise SelfplayError(f"{name.upper()}={excerpt(text)} is not a Kubernetes name")
        # The cluster is remembered, so that `make down` cannot act on another.
        context = call(["kubectl", "config", "current-context"]).decode().strip()
        settings = replace(self.settings, context=context, ports=USUAL_PORTS)
        Kubernetes(settings, self.state)._check_cluster()
        return settings

    def _check_cluster(self) -> None:
        """Before anything is made."""
        try:
            running = self._get(_CLUSTERS)
        except SelfplayError as error:
            if "have a resource type" in str(error):
                raise SelfplayError("the cluster has no KubeRay: install its operator") from None
            raise
        if running or not self._is_ours():
            raise self._taken()
        others = ["deployments,statefulsets,services", f"--selector={_OURS.replace('=', '!=')}"]
        if not self._get("secret", "secrets") and self._get(*others):
            raise SelfplayError(
                f"the namespace {self.settings.namespace} holds other programs, which the service "
                "would disturb: give it its own with NAMESPACE="
            )
        if (secret := self.settings.pull_secret) and not self._get("secret", secret):
            raise SelfplayError(
                f"there is no secret {secret}: make it with `kubectl -n {self.settings.namespace} "
                f"create secret docker-registry {secret} ...`"
            )

    def _is_ours(self) -> bool:
        """A namespace belongs to the state folder whose secrets it holds."""
        token = base64.b64encode(self.state.secret("RAY_AUTH_TOKEN").encode()).decode()
        held = self._get("secret", "secrets")
        return all(each.get("data", {}).get("RAY_AUTH_TOKEN") == token for each in held)

    def _taken(self) -> SelfplayError:
        return SelfplayError(
            f"the namespace {self.settings.namespace} holds a service that was started elsewhere: "
            "use its STATE=, or start another with NAMESPACE="
        )

    def is_up(self) -> bool:
        return bool(self._get(_CLUSTERS, "selfplay")) and self._is_ours()

    def start(self) -> None:
        self._restarts_before = pods.container(self._head()).get("restartCount", 0)
        self._kubectl("apply", f"--kustomize={self._write_overlay()}", show=True)
        self._refresh_head()

    def scale(self) -> None:
        """Only the count changes: applying the whole overlay might also replace other pods."""
        self._kubectl("apply", f"--kustomize={self._write_overlay()}", "--selector=app=actors")
        self._refresh_head()
        steps = _steps({f"{_WORKERS}/replicas": self._workers})
        self._kubectl("patch", _CLUSTERS, "selfplay", "--type=json", f"--patch={steps}", show=True)

    def _refresh_head(self) -> None:
        """A pod sees a changed ConfigMap after a minute or so, or at once if it changes too."""
        self._kubectl("annotate", "pods", _HEAD, "--overwrite", f"selfplay/actors={self._actors}")

    def obstacles(self) -> list[str]:
        return worded(pods.obstacles(self._get(f"pods,deployments,{_CLUSTERS}"), self._warnings()))

    def failure(self) -> str | None:
        container = pods.container(self._head())
        if container.get("restartCount", 0) <= self._restarts_before:
            return None
        with suppress(SelfplayError):  # the cause is known without the log
            self._kubectl("logs", _HEAD, "--previous", f"--tail={LOG_LINES}", show=True)
        return worded([("head", pods.last_ending(container) or "it ended")])[0]

    def status(self) -> dict[str, Any]:
        return super().status() if self._is_ours() else {}

    def addresses(self) -> dict[str, str]:
        place = f"--context {shlex.quote(self.settings.context)} -n {self.settings.namespace}"
        forward = f"kubectl {place} port-forward service"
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
        for kind in (_CLUSTERS, "deployments") if self._is_ours() else ():
            self._kubectl("delete", kind, f"--selector={_OURS}", "--cascade=foreground", show=True)

    def _write_overlay(self) -> Path:
        folder, settings = self.state.path, self.settings
        secrets = [f"{variable}={self.state.secret(variable)}" for variable in SECRET_FILES]
        secrets.append(f"auth_token={self.state.secret('RAY_AUTH_TOKEN')}")  # KubeRay's name for it
        cluster: dict[str, Any] = {
            f"{_HEAD_POD}/containers/0/image": settings.image,
            f"{_WORKER_POD}/containers/0/image": settings.image,
            f"{_WORKERS}/replicas": self._workers,
        }
        if cpus := settings.cpus:
            resources = f"{_WORKER_POD}/containers/0/resources"
            cluster[f"{resources}/requests/cpu"] = str(cpus)
            for bound, each in _ACTOR_MEMORY.items():
                cluster[f"{resources}/{bound}/memory"] = f"{each * cpus}Mi"
        patches = [
            _patch("ConfigMap", "run", {"/data": self._head_variables()}),
            _patch("ConfigMap", "actors", {"/data/actors": self._actors}),
        ]
        if pulls := self._pull_secrets:
            cluster |= {f"{pod}/imagePullSecrets": pulls for pod in (_HEAD_POD, _WORKER_POD)}
            patches.append(
                _patch("Deployment", ".*", {"/spec/template/spec/imagePullSecrets": pulls})
            )
        overlay = {
            "resources": [os.path.relpath(FILES, folder)],
            "namespace": settings.namespace,
            # kustomize would not carry a hashed name into the RayCluster.
            "generatorOptions": {"disableNameSuffixHash": True},
            "secretGenerator": [{"name": "secrets", "literals": secrets}],
            "patches": [_patch("RayCluster", "selfplay", cluster), *patches],
        }
        write_private(folder / "kustomization.yaml", json.dumps(overlay, indent=2))
        return folder

    @property
    def _pull_secrets(self) -> list[dict[str, str]]:
        return [{"name": self.settings.pull_secret}] if self.settings.pull_secret else []

    def _in_head(self, *command: str) -> bytes:
        if not (head := self._head()):
            raise SelfplayError("the trainer has no pod")
        return self._kubectl("exec", head["metadata"]["name"], "--", *command)

    def _on_volume(self, *command: str) -> bytes:
        if not self._is_ours():
            raise self._taken()
        if pods.container(head := self._head()).get("ready"):
            return self._in_head(*command)
        if not self._get("persistentvolumeclaim", "runs"):
            raise SelfplayError(f"the namespace {self.settings.namespace} has no volume of runs")
        reader = json.dumps(pods.reader(self.settings.image, self._pull_secrets, head)).encode()
        pod = (
            self._kubectl("create", "--filename=-", "--output=name", given=reader).decode().strip()
        )
        try:
            self._await_reader(pod)
            return self._kubectl("exec", pod, "--", *command)
        finally:
            self._kubectl("delete", pod, "--wait=false")

    def _await_reader(self, name: str) -> None:
        deadline, told = time.monotonic() + READER_SECONDS, list[str]()
        while not any(pods.container(each).get("ready") for each in self._get(name)):
            causes = worded(pods.obstacles(self._get(name), self._warnings()))
            if time.monotonic() > deadline:
                raise SelfplayError([*causes, "the pod that reads the volume did not start"][0])
            if causes and causes != told:
                print(f"Waiting: {causes[0]}", flush=True)
            told = causes
            time.sleep(1)

    def _head(self) -> dict[str, Any]:
        return next(iter(self._get("pods", _HEAD)), {})

    def _warnings(self) -> list[dict[str, Any]]:
        return self._get("events", "--field-selector=type=Warning", "--sort-by=.lastTimestamp")

    def _get(self, *words: str) -> list[dict[str, Any]]:
        text = self._kubectl("get", *words, "--ignore-not-found", "--output=json")
        found = json.loads(text) if text.strip() else {"items": []}
        return list(found.get("items", [found]))

    def _kubectl(self, *words: str, show: bool = False, given: bytes = b"") -> bytes:
        options = [f"--context={self.settings.context}", f"--namespace={self.settings.namespace}"]
        return call(["kubectl", *options, *words], show=show, given=given)


def _patch(kind: str, name: str, values: dict[str, Any]) -> dict[str, Any]:
    return {"target": {"kind": kind, "name": name}, "patch": _steps(values)}


def _steps(values: dict[str, Any]) -> str:
    """A JSON patch, in which `add` also replaces."""
    return json.dumps([{"op": "add", "path": at, "value": new} for at, new in values.items()])
