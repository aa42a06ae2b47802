"""A stand-in for `docker` and `kubectl`, and services that are started through it."""

import json

from tests.deploy.support import Service, load

# Enough of either client for one service. It notes each call in calls.jsonl.
CLIENT = """
from pathlib import Path
here, words = Path(sys.argv[0]).parent, set(sys.argv)
with (here / "calls.jsonl").open("a") as calls:
    print(json.dumps({"argv": sys.argv[1:], "env": dict(os.environ)}), file=calls)
if not os.environ.get("LISTEN", "0").strip("[]").replace(":", "0").replace(".", "").isdecimal():
    sys.exit("invalid IP address")
up, restarts = (here / "up").exists(), int((here / "crashes").exists())
if words & {"up", "apply"}:
    (here / "up").touch()
elif words & {"down", "delete"}:
    (here / "up").unlink(missing_ok=True)
elif "current-context" in words:
    print(os.environ.get("CONTEXT", "first"))
elif "inspect" in words:
    print(restarts)
elif "logs" in words:
    print("the head's log")
elif "--output=json" in words:
    pod = {"status": {"containerStatuses": [{"restartCount": restarts}]}}
    if (here / "pending").exists():
        refusal = {"type": "PodScheduled", "reason": "Unschedulable", "message": "too few CPUs"}
        pod = {"metadata": {"labels": {"app": "head"}}, "status": {"conditions": [refusal]}}
    print(json.dumps({"items": [pod] * up}))
elif words & {"ps", "pods"}:
    print("head" * up)
elif "exec" in words and (not up or (here / "pending").exists()):
    sys.exit("not running")
elif "status" in words:
    games = (here / "calls.jsonl").stat().st_size
    rest = dict.fromkeys(["td_error", "seconds_left", "error"]) | {"scores": {}}
    print(json.dumps({"state": "running", "games": games, "games_per_second": 1, **rest}))
elif "exec" in words:
    print("weights")
"""
ARGS = """--set 'evaluation.opponents=["random"]'"""
PLACES = {"compose": ["ON=compose"], "k8s": ["ON=k8s", "IMAGE=example.test/selfplay:1"]}
COMPOSE = load("compose.yaml")


def with_clients(service):
    for name in ("docker", "kubectl"):
        service.fallback(name, CLIENT)
    return service


def calls(service):
    return [json.loads(line) for line in (service.bin / "calls.jsonl").read_text().splitlines()]


def started(folder, on):
    service = with_clients(Service(folder))
    service.make("up", *PLACES[on], "PRESET=tictactoe", f"ARGS={ARGS}", "WORKERS=3")
    return service
