"""The files of ON=compose and ON=k8s, and what make asks of a stand-in for `docker`."""

import re
import shutil

import pytest
import yaml

from deploy import FILES
from deploy.settings import USUAL_PORTS, Settings
from deploy.state import State
from deploy.targets import compose, containers, target_of
from selfplay.service.runtime import cluster
from selfplay_common.values.weights import read_weights
from tests.deploy.clients import ARGS, COMPOSE, calls, with_docker
from tests.deploy.support import ROOT, address, load, succeeds, tool
from tests.support import program

pytestmark = pytest.mark.slow

NODE = (FILES / "container/node.sh").read_text()


@pytest.fixture(scope="module")
def manifests(tmp_path_factory):
    """What `make up` applies, by kind and name."""
    settings = Settings("k8s", "tictactoe", ARGS, workers=3, image="example.test/selfplay:1")
    overlay = target_of(settings, State(tmp_path_factory.mktemp("k8s")))._write_overlay()
    objects = yaml.safe_load_all(succeeds(program("kubectl"), "kustomize", overlay))
    return {(each["kind"], each["metadata"]["name"]): each for each in objects}


def pods(manifests):
    ray = manifests["RayCluster", "selfplay"]["spec"]
    owners = [each["spec"] for (kind, _), each in manifests.items() if kind == "Deployment"]
    templates = [
        one["template"] for one in [ray["headGroupSpec"], *ray["workerGroupSpecs"], *owners]
    ]
    return {each["metadata"]["labels"]["app"]: each["spec"] for each in templates}


def test_the_verbs_act_on_the_place_that_was_remembered(service):
    shown = with_docker(service).make("up", "ON=compose", "RUN=stored", "CPUS=4")
    shown += service.make("up", "WORKERS=5") + service.make("status")
    assert shown.count("othello, ON=compose: running") == 3
    assert "the head's log" in service.make("logs")
    assert "stopped" in service.make("down")
    assert calls(service)[-1]["env"].items() >= {"RUN": "stored", "CPUS": "4"}.items()

    words = " ".join(word for call in calls(service) for word in call["argv"])
    assert "--volumes" not in words
    assert len(set(service.secrets().values())) == 4
    assert not any(secret in words + shown for secret in service.secrets().values())


def test_weights_are_checked_guarded_and_there_whatever_the_head_does(service):
    with_docker(service).make("up", "ON=compose", "RUN=stored")
    output = service.folder / "my best"
    pull = ["weights", f"OUT={output}"]
    assert "is a folder" in service.make("weights", f"OUT={service.folder}", fails=True)
    before = shutil.copy(
        ROOT / "tests/formats/weights_v1_checkers.safetensors", output
    ).read_bytes()
    assert "another run's weights" in service.make(*pull, fails=True)
    assert output.read_bytes() == before
    output.unlink()

    (service.bin / "crashes").touch()
    assert "head cannot start: it ended: No space left on device" in service.make("status")
    said, about = service.make(*pull), read_weights(output).about
    assert f"version {about.version}, {about.games:,} games\nscores against" in said
    service.make("down")
    before = output.read_bytes()
    (service.bin / "cuts").touch()
    assert "cut short" in service.make(*pull, "VERSION=best", fails=True)
    assert output.read_bytes() == before
    assert {"run", "--rm", "--version=best"} <= set(calls(service)[-1]["argv"])


def test_a_head_that_crashes_has_its_log_shown_and_is_taken_down(service):
    (service.bin / "crashes").touch()
    said = with_docker(service).make("up", "ON=compose", fails=True)
    assert "the head's log" in said
    assert "did not start: it ended: No space left on device" in said
    assert not (service.bin / "up").exists()


def test_scaling_changes_the_workers_alone_and_is_remembered(service, composed):
    with_docker(service).make("up", "ON=compose")
    service.make("scale", "WORKERS=0")
    assert (service.state / "actors").read_text() == "0\n"
    service.make("scale", "WORKERS=7")
    assert (service.state / "actors").read_text() == "auto\n"
    told, last = calls(service)[-2:]
    assert told["argv"][-3:] == ["cp", str(service.state / "actors"), f"head:{compose.ACTORS_FILE}"]
    assert composed["head"]["environment"]["SELFPLAY_ACTORS_FILE"] == compose.ACTORS_FILE
    assert last["argv"][-5:] == ["up", "--detach", "--no-deps", "--no-recreate", "worker"]
    assert last["env"]["WORKERS"] == "7"
    assert "WORKERS=8" in service.make("scale", fails=True)
    service.make("down")
    assert "is not up" in service.make("scale", "WORKERS=1", fails=True)
    assert State(service.state).recall().workers == 7
    service.make("up", "ARGS=--actors 3")
    assert "ARGS fixes the number" in service.make("scale", "WORKERS=1", fails=True)


def test_compose_is_given_a_named_host_as_its_address(service):
    shown = with_docker(service).make("up", "ON=compose", "HOST=localhost")
    assert address(shown, "Metrics").startswith("http://localhost:")
    assert {call["env"].get("LISTEN") for call in calls(service)} == {None, "127.0.0.1"}
    assert "stopped" in service.make("down")


def test_compose_is_the_default_where_an_engine_answers(service):
    assert "ON=compose, since a Docker engine" in with_docker(service).make("up")


def test_the_compose_file_fits_its_schema_and_names_only_what_exists(composed):
    succeeds(
        tool("check-jsonschema"), "--builtin-schema=vendor.compose-spec", FILES / "compose.yaml"
    )
    for each in composed.values():
        assert set(each.get("depends_on", [])) <= composed.keys()
        assert "test" in each["healthcheck"]
        assert all(port.startswith("127.0.0.1:") for port in each.get("ports", []))
        for source in (volume.split(":")[0] for volume in each.get("volumes", [])):
            assert source in COMPOSE["volumes"]  # and so is no bind mount
    assert composed["worker"]["deploy"]["replicas"] == "3"


def test_each_program_owns_the_files_that_are_copied_into_its_image(composed, manifests):
    for name in ("redis", "prometheus", "grafana"):
        build, user = composed[name]["build"], pods(manifests)[name]["securityContext"]["runAsUser"]
        context = FILES / build["context"]
        text = (context / build["dockerfile"]).read_text()
        assert set(re.findall(r"^ARG (\w+)", text, re.MULTILINE)) == build["args"].keys()
        assert (context / build["args"]["SOURCE"]).exists()
        assert build["args"]["OWNER"] == str(user)


@pytest.mark.parametrize("name", ["Dockerfile", "container/configured.Dockerfile"])
def test_an_image_passes_hadolint_and_needs_no_buildkit(name):
    succeeds(tool("hadolint"), FILES / name)
    steps = re.sub(r"(?m)^#.*", "", (FILES / name).read_text())
    assert set(re.findall(r"(?m)^(?:COPY|ADD|RUN) (--\w+)", steps)) <= {"--from", "--chown"}
    assert "<<" not in steps


def test_the_requests_fit_two_cpus_beside_kubernetes_own_pods(manifests):
    requests = [pod["containers"][0]["resources"]["requests"] for pod in pods(manifests).values()]
    assert sum(int(each["cpu"].removesuffix("m")) for each in requests) <= 1000


def test_the_image_has_its_sources_and_is_not_root():
    text, admitted = (
        (FILES / "Dockerfile").read_text(),
        (ROOT / ".dockerignore").read_text().split(),
    )
    for sources in re.findall(r"^COPY (?!--from)(?:--\S+ )?(.+) \S+$", text, re.MULTILINE):
        assert all((ROOT / one).exists() and f"!{one}" in admitted for one in sources.split())
    assert int(re.search(r"^USER (\d+)", text, re.MULTILINE)[1]) > 0
    assert f"WORKDIR {containers.RUNS}\n" in text


def test_a_stalled_head_is_restarted_but_can_be_scraped_and_joined(manifests):
    (head,) = pods(manifests)["head"]["containers"]
    assert head["livenessProbe"]["httpGet"]["path"] == "/healthz"
    assert head["readinessProbe"].keys() == {"tcpSocket"}


def test_the_manifests_name_only_what_exists(manifests):
    ray = manifests["RayCluster", "selfplay"]["spec"]
    assert f"ray=={ray['rayVersion']}\n" in (ROOT / "constraints.txt").read_text()
    assert "auth_token" in manifests["Secret", ray["authOptions"]["secretName"]]["data"]
    assert ray["workerGroupSpecs"][0]["replicas"] == 3
    for name, pod in pods(manifests).items():
        (container,) = pod["containers"]
        assert pod["securityContext"]["runAsNonRoot"]
        assert container["resources"]["requests"].keys() == {"cpu", "memory"}
        for variable in container.get("env", []):
            if secret := variable.get("valueFrom", {}).get("secretKeyRef"):
                assert secret["key"] in manifests["Secret", secret["name"]]["data"]
        volumes = {volume["name"]: volume for volume in pod.get("volumes", [])}
        assert {mount["name"] for mount in container.get("volumeMounts", [])} == volumes.keys()
        for volume in volumes.values():
            if claim := volume.get("persistentVolumeClaim"):
                assert ("PersistentVolumeClaim", claim["claimName"]) in manifests
            if files := volume.get("configMap"):
                data = manifests["ConfigMap", files["name"]]["data"]
                for item in files.get("items", []):
                    assert data[item["key"]] == (FILES / name / item["path"]).read_text("utf-8")
        if name != "worker":
            service = manifests["Service", name]["spec"]
            assert service["selector"] == {"app": name}
            assert {"containerPort": service["ports"][0]["port"]}.items() <= container["ports"][
                -1
            ].items()


def test_kubernetes_runs_what_compose_runs(manifests, composed):
    assert pods(manifests).keys() == composed.keys()
    for name, pod in pods(manifests).items():
        (container,), service = pod["containers"], composed[name]
        assert container.get("command") == service.get("command", service.get("entrypoint"))
        variables = {each["name"] for each in container.get("env", [])}
        if name in ("head", "worker"):
            assert container["image"] == "example.test/selfplay:1"
            variables.add("RAY_AUTH_TOKEN")  # from KubeRay
        else:
            assert container["image"] == service["build"]["args"]["IMAGE"]
        for source in container.get("envFrom", []):
            run = manifests["ConfigMap", source["configMapRef"]["name"]]["data"]
            assert run.items() <= service["environment"].items()
            variables |= run.keys()
        assert variables - {"NODE_IP"} == service.get("environment", {}).keys()


def test_ports_and_variables_agree_with_the_product(composed):
    trainer = USUAL_PORTS["trainer"]
    assert f"--port={trainer} " in NODE
    (scrape,) = load("prometheus/prometheus.yml")["scrape_configs"]
    assert scrape["static_configs"] == [{"targets": [f"head:{trainer}"]}]
    for name, port in USUAL_PORTS.items():
        assert composed["head" if name == "trainer" else name]["ports"][0].endswith(f":{port}")

    def text_of(folder):
        files = (path for path in folder.rglob("*") if path.is_file() and path.suffix != ".pyc")
        return " ".join(path.read_text("utf-8") for path in files)

    product = text_of(ROOT / "selfplay") + text_of(ROOT / "common")
    assert all(f'"{name}"' in product for name in re.findall(r"SELFPLAY_\w+", text_of(FILES)))
    for name, value in (cluster._QUIET | cluster._PRIVATE).items():
        assert f" {name}={value}" in NODE
    wanted = set(re.findall(r"\$\{(\w+)\}", text_of(FILES / "grafana")))
    assert wanted | {"GF_SECURITY_ADMIN_PASSWORD"} == composed["grafana"]["environment"].keys()
