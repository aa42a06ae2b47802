"""A real Kubernetes control plane, in a network namespace that has only loopback.

It has no kubelet and no KubeRay operator. So the test makes Ray's pods and sets their status, and
`kubectl exec` and `kubectl logs`, which a kubelet answers, go to a stand-in.
"""

import json
import secrets
import shlex
import subprocess
from contextlib import ExitStack, contextmanager

import yaml

from tests.deploy.clients import IN_CONTAINER, with_volume
from tests.deploy.support import script, succeeds
from tests.end_to_end.namespaces import inside, ip, namespace
from tests.support import data_folder, eventually, program

ADVERTISED = "10.77.0.1"  # the API server refuses to advertise 127.0.0.1
CONTROLLERS = "deployment,replicaset,garbagecollector,resourcequota,serviceaccount"
KUBECTL = """#!/bin/sh
case " $* " in *" exec "* | *" logs "*) exec "$(dirname "$0")/kubelet" "$@" ;; esac
exec {} "$@"
"""
RUNNING = {"ready": True, "state": {"running": {}}}


class Cluster:
    def __init__(self, command):
        self._command = command

    def kubectl(self, *words, given=None):
        return succeeds(*self._command, *words, input=given and json.dumps(given))

    def answers(self, *words):
        return not subprocess.run([*self._command, *words], capture_output=True).returncode

    def serve(self, service):
        """Give the service this cluster's kubectl, and return a `restricted` namespace for it."""
        script(service.bin / "kubectl", KUBECTL.format(shlex.join(self._command)))
        with_volume(service).fallback("kubelet", IN_CONTAINER)
        labels = {"pod-security.kubernetes.io/enforce": "restricted"}
        metadata = {"name": f"test-{secrets.token_hex(4)}", "labels": labels}
        self.create({"apiVersion": "v1", "kind": "Namespace", "metadata": metadata})
        return Namespace([*self._command, f"--namespace={metadata['name']}"], metadata["name"])

    def create(self, manifest):
        self.kubectl("create", "--filename=-", given=manifest)


class Namespace(Cluster):
    def __init__(self, command, name):
        super().__init__(command)
        self.name = name

    def get(self, *words):
        return json.loads(self.kubectl("get", *words, "--output=json"))

    def make_ray_pods(self):
        """As KubeRay would, but with one worker."""
        eventually(lambda: self.answers("get", "raycluster/selfplay", "serviceaccount/default"))
        spec = self.get("raycluster", "selfplay")["spec"]
        for group in (spec["headGroupSpec"], *spec["workerGroupSpecs"]):
            pod = group["template"]
            pod["metadata"]["name"] = pod["metadata"]["labels"]["app"]
            self.create({"apiVersion": "v1", "kind": "Pod", **pod})

    def set_status(self, *what, **status):
        patch = f"--patch={json.dumps({'status': status})}"
        self.kubectl("patch", *what, "--subresource=status", "--type=merge", patch)

    def set_container(self, pod, status, field="containerStatuses"):
        own = {"name": pod.partition("-")[0], "ready": False, "restartCount": 0}
        self.set_status("pod", pod, **{field: [own | {"image": "", "imageID": ""} | status]})


@contextmanager
def control_plane(folder):
    programs = {
        name: program(name)
        for name in ("etcd", "kube-apiserver", "kube-controller-manager", "kubectl", "openssl")
    }
    definition, token = ray_cluster_definition(), secrets.token_hex(16)
    key, config, server = folder / "key.pem", folder / "kubeconfig", "https://127.0.0.1:6443"
    succeeds(programs["openssl"], "genrsa", "-out", key, "2048")
    (folder / "tokens").write_text(f"{token},admin,admin,system:masters\n")
    trusted = {"server": server, "certificate-authority": str(folder / "apiserver.crt")}
    entries = {
        "clusters": [{"name": "test", "cluster": trusted}],
        "users": [{"name": "test", "user": {"token": token}}],
        "contexts": [{"name": "test", "context": {"cluster": "test", "user": "test"}}],
    }
    config.write_text(json.dumps(entries | {"current-context": "test"}))
    with ExitStack() as stack:
        name = stack.enter_context(namespace())
        ip("-n", name, "address", "add", f"{ADVERTISED}/32", "dev", "lo")

        def start(which, *options):
            log = stack.enter_context((folder / f"{which}.log").open("w"))
            command = [*inside(name), programs[which], *options]
            process = stack.enter_context(subprocess.Popen(command, stdout=log, stderr=log))
            stack.callback(process.kill)
            return process

        start("etcd", f"--data-dir={folder / 'etcd'}")
        api = start(
            "kube-apiserver",
            *("--etcd-servers=http://127.0.0.1:2379", "--bind-address=127.0.0.1"),
            *(f"--advertise-address={ADVERTISED}", "--service-cluster-ip-range=10.78.0.0/16"),
            *(f"--cert-dir={folder}", f"--token-auth-file={folder / 'tokens'}"),
            *(f"--service-account-key-file={key}", f"--service-account-signing-key-file={key}"),
            f"--service-account-issuer={server}",
        )
        options = [f"--kubeconfig={config}", f"--cache-dir={folder / 'cache'}"]
        cluster = Cluster([*inside(name), programs["kubectl"], *options])
        log = folder / "kube-apiserver.log"
        eventually(lambda: api.poll() is not None or "Serving securely" in log.read_text())
        assert api.poll() is None, log.read_text()
        eventually(lambda: cluster.answers("get", "--raw=/readyz"))
        cluster.create(definition)
        eventually(lambda: cluster.answers("get", "rayclusters"))
        start(
            "kube-controller-manager",
            *(f"--kubeconfig={config}", f"--controllers={CONTROLLERS}"),
            *("--leader-elect=false", "--secure-port=0"),
        )
        yield cluster


def ray_cluster_definition():
    """From KubeRay's definition of a RayJob, which holds the whole of a RayCluster's."""
    text = (data_folder() / "schemas/kuberay-rayjob-crd.yaml").read_bytes()
    job = yaml.load(text, yaml.CSafeLoader)["spec"]["versions"][0]["schema"]["openAPIV3Schema"]
    parts = {
        "spec": job["properties"]["spec"]["properties"]["rayClusterSpec"],
        "status": job["properties"]["status"]["properties"]["rayClusterStatus"],
    }
    version = {"name": "v1", "served": True, "storage": True, "subresources": {"status": {}}}
    version["schema"] = {"openAPIV3Schema": {"type": "object", "properties": parts}}
    names = {"kind": "RayCluster", "plural": "rayclusters"}
    return {
        "apiVersion": "apiextensions.k8s.io/v1",
        "kind": "CustomResourceDefinition",
        "metadata": {"name": "rayclusters.ray.io"},
        "spec": {"group": "ray.io", "scope": "Namespaced", "names": names, "versions": [version]},
    }
