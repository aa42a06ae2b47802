"""Stand-ins for what needs a container engine: `docker`, and a command in a container."""

import json
import shutil
import sys

from tests.deploy.support import ROOT, Service, load, script

# The run's status is made up. Any other command runs here, with a folder for the volume.
IN_CONTAINER = """
import subprocess
from pathlib import Path
here, words = Path(sys.argv[0]).parent, set(sys.argv)
with (here / "calls.jsonl").open("a") as calls:
    print(json.dumps({"argv": sys.argv[1:], "env": dict(os.environ)}), file=calls)
if "logs" in words:
    print("the head's log", "selfplay: No space left on device", "Ray has stopped", sep="\\n")
    sys.exit()
gone = (here / "crashes").exists() or ("compose" in words and not (here / "up").exists())
if "exec" in words and gone and "pod/reader" not in " ".join(words):
    sys.exit("not running")
if "status" in words:
    games = (here / "calls.jsonl").stat().st_size
    rest = dict.fromkeys(["td_error", "seconds_left", "error"]) | {"scores": {}, "progress": 0}
    print(json.dumps({"state": "running", "games": games, "games_per_second": 1, **rest}))
    sys.exit()
if "sh" in words:
    command = [word.replace("/runs/", f"{here}/runs/") for word in sys.argv[sys.argv.index("sh"):]]
    done = subprocess.run(command, stdout=subprocess.PIPE)
    sys.stdout.buffer.write(done.stdout[: -1 if (here / "cuts").exists() else None])
    sys.exit(done.returncode)
"""
DOCKER = """
if not os.environ.get("LISTEN", "0").strip("[]").replace(":", "0").replace(".", "").isdecimal():
    sys.exit("invalid IP address")
if "up" in words:
    (here / "up").touch()
elif "down" in words:
    (here / "up").unlink(missing_ok=True)
elif "inspect" in words:
    crashes = (here / "crashes").exists()
    state = {"Status": "restarting" if crashes else "running"}
    config = {"Labels": {"com.docker.compose.service": "head"}}
    print(json.dumps([{"RestartCount": int(crashes), "State": state, "Config": config}]))
elif "ps" in words:
    print("head" * (here / "up").exists())
"""
ARGS = """--set 'evaluation.opponents=["random"]'"""
COMPOSE = load("compose.yaml")
STORED_RUN = ROOT / "tests/formats/run_v1_with_history"


def with_volume(service):
    """In which there is a run named `stored`."""
    shutil.copytree(STORED_RUN, service.bin / "runs/stored")
    script(service.bin / "selfplay", f'#!/bin/sh\nexec {sys.executable} -m selfplay "$@"')
    return service


def with_docker(service):
    service.fallback("docker", IN_CONTAINER + DOCKER)
    return with_volume(service)


def calls(service):
    return [json.loads(line) for line in (service.bin / "calls.jsonl").read_text().splitlines()]


def started(folder):
    service = with_docker(Service(folder))
    service.make("up", "ON=compose", "PRESET=tictactoe", f"ARGS={ARGS}", "WORKERS=3")
    return service
