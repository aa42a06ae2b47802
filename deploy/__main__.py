"""`make up`, `scale`, `status`, `logs`, `weights` and `down`."""

import sys
import time
from argparse import ArgumentParser
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from deploy.settings import Settings
from deploy.state import TOKEN, State
from deploy.targets import target_of
from deploy.targets.compose import engine_answers
from deploy.targets.interface import Target
from selfplay.service.monitoring.display import describe, describe_budget, describe_copy
from selfplay.service.network import given_token
from selfplay_common.errors import SelfplayError, excerpt, one_line

START_SECONDS = 900  # for images to be pulled and kernels compiled
BLOCKED_SECONDS = 120  # for a cluster to find room
_PAUSE_SECONDS = 20  # for the trainer to say that it has paused
_POLL_SECONDS = 1.0
_NUMBERS = {"port": (0, 65535), "workers": (0, 4096), "cpus": (1, 1024)}  # and their ranges
_TEXTS = (
    "on",
    "preset",
    "args",
    "run",
    "host",
    "ray",
    "redis",
    "image",
    "namespace",
    "pull_secret",
)
_AUTO = "auto"
# Advice from the `selfplay` command, and the same for make.
_ADVICE = {"folder with --run": "folder with RUN=", "another output": "another output with OUT="}
_INTERRUPTED = 130


def up(state: State, given: dict[str, Any]) -> None:
    with state.locked():
        before = state.recall()
        target = target_of((before or Settings(given.get("on") or _place())).updated(given), state)
        _check(target, given)
        old = target_of(before, state) if before and not before.stopped else None
        if old and old.is_up():
            _require_same(old.settings, given)
            print("The service is up already.", flush=True)
            state.remember(target.settings)
            target.start()
            _await_learning(target)
        else:
            if old:  # a trainer that died leaves the rest running
                old.stop()
            _start(target_of(target.prepared(), state), before)
    status(state)


def _place() -> str:
    on, why = ("compose", "a") if engine_answers() else ("local", "no")
    print(f"ON={on}, since {why} Docker engine with Compose answers.", flush=True)
    return on


def _check(target: Target, given: dict[str, Any]) -> None:
    if strays := given.keys() - target.takes - {"on", "preset", "args", "workers"}:
        raise SelfplayError(f"{min(strays).upper()} does not apply to ON={target.settings.on}")
    target.settings.check()
    if given.get("workers") is not None or given.get("cpus"):
        target.check_workers()


def _require_same(running: Settings, given: dict[str, Any]) -> None:
    for name, value in given.items():
        if name != "workers" and value != getattr(running, name):
            now = f"{name.upper()}={_AUTO if (was := getattr(running, name)) is None else was}"
            raise SelfplayError(f"the service is up with {now}: `make down` first")


def _start(target: Target, before: Settings | None) -> None:
    state, settings = target.state, target.settings
    if token := given_token():
        state.keep_secret(TOKEN, token)
    print(f"Starting {settings.preset}, ON={settings.on}. A first start compiles.", flush=True)
    state.remember(settings)
    try:
        target.start()
        _await_learning(target)
    except TimeoutError:  # it may yet start, so it stays
        raise
    except (SelfplayError, OSError):
        with suppress(SelfplayError):  # if it cannot be stopped, `make down` must still find it
            target.stop()
            state.remember(before)
        raise


def _await_learning(target: Target) -> None:
    """The count of games must be seen to grow: the status may be left from an earlier start."""
    started = unblocked = time.monotonic()
    games, told = sys.maxsize, set[str]()
    while time.monotonic() < started + START_SECONDS:
        if cause := target.failure():
            raise SelfplayError(f"the service did not start: {cause}")
        if (facts := target.status()).get("state") == "running":
            if facts["games"] > games:
                return
            games = facts["games"]
        if target.settings.workers == 0 and _count(facts, "learner"):  # no game may ever come
            return
        obstacles = target.obstacles()
        for obstacle in sorted(set(obstacles) - told):
            print(f"Waiting: {obstacle}", flush=True)
        told.update(obstacles)
        if not obstacles or _count(facts, "actor"):
            unblocked = time.monotonic()
        elif time.monotonic() > unblocked + BLOCKED_SECONDS:
            raise TimeoutError(f"{obstacles[0]}; it starts once that is mended, or `make down`")
        time.sleep(_POLL_SECONDS)
    raise TimeoutError(f"nothing was learned in {START_SECONDS} s: see `make logs`, or `make down`")


def _count(facts: dict[str, Any], role: str) -> int:
    return sum(process["role"] == role for process in facts.get("processes", []))


def scale(state: State, given: dict[str, Any]) -> None:
    if not given:
        raise SelfplayError("give the number of workers, as in `make scale WORKERS=8`")
    with state.locked():
        running = _started(state)
        if running.settings.stopped or not running.is_up():
            raise SelfplayError("the service is not up: give WORKERS to `make up`")
        target = target_of(running.settings.updated(given), state)
        _check(target, given)
        target.scale()
        state.remember(target.settings)
    workers = _AUTO if given["workers"] is None else given["workers"]
    print(f"Scaling to WORKERS={workers}. `make status` shows the actors at work.", flush=True)
    deadline = time.monotonic() + _PAUSE_SECONDS
    while workers == 0 and time.monotonic() < deadline and target.status().get("paused") is False:
        time.sleep(_POLL_SECONDS)


def status(state: State) -> None:
    target = _started(state)
    settings, facts, is_up = target.settings, target.status(), target.is_up()
    obstacles = target.obstacles() if is_up else []
    unseen = "cannot start" if obstacles else "starting" if is_up else "stopped"
    condition = facts.get("state", unseen)
    if condition == "running" and facts.get("paused"):
        condition = "paused"
    print(f"{settings.preset}, ON={settings.on}: {condition}")
    for line in [*describe(facts), *describe_budget(facts), facts["error"]] if facts else []:
        if line:
            print(f"  {line}")
    if not is_up:
        print("`make up` resumes it.")
        return
    for obstacle in obstacles:
        print(f"  {_for_make(obstacle)}")
    print(f"{'Actors':<11} {_count(facts, 'actor')}")
    for title, line in target.addresses().items():
        print(f"{title:<11} {line}")


def logs(state: State, follow: bool) -> None:
    _started(state).show_log(follow=follow)


def weights(state: State, version: str, out: str | None) -> None:
    from selfplay.service.http.download import pull_weights  # slow, for it imports numba

    target = _started(state)
    usual = state.path.parent / f"{Path(target.settings.preset).stem}-{version}.safetensors"
    output = Path(out).expanduser() if out else usual
    pulled = pull_weights(lambda: target.weights(version), output)
    facts = {"file": output, "evaluation": pulled.evaluation} | pulled.about.model_dump()
    print(*describe_copy(facts), sep="\n")


def down(state: State) -> None:
    with state.locked():
        if (settings := state.recall()) is None:
            print("No service has been started here.")
            return
        target_of(settings, state).stop()
        state.remember(replace(settings, stopped=True))
    status(state)


def _started(state: State) -> Target:
    if (settings := state.recall()) is None:
        raise SelfplayError("no service has been started here: `make up` starts one")
    return target_of(settings, state)


def _given(options: dict[str, Any]) -> dict[str, Any]:
    given = {name: value for name, value in options.items() if value is not None}
    for name in given.keys() & _NUMBERS:
        text, (least, most) = given[name], _NUMBERS[name]
        if text == _AUTO and name != "port":
            given[name] = None
            continue
        if not text.isdecimal() or len(text) > 9 or not least <= int(text) <= most:
            allowed = f"a number from {least} to {most}"
            raise SelfplayError(f"{name.upper()} is {allowed}, not {excerpt(text)}")
        given[name] = int(text)
    for name in given.keys() & {"on", "preset", "host", "namespace"}:
        if not given[name]:  # an empty host would mean every interface
            raise SelfplayError(f"{name.upper()} is empty")
    return given


def _for_make(message: str) -> str:
    for theirs, ours in _ADVICE.items():
        message = message.replace(theirs, ours)
    return message


def _parser() -> ArgumentParser:
    parser = ArgumentParser(prog="python -m deploy", description=__doc__)
    parser.add_argument("--state", type=Path, default=Path("runs/.service"))
    verbs = parser.add_subparsers(required=True)
    parsers = {
        verb: verbs.add_parser(verb.__name__) for verb in (up, scale, status, logs, weights, down)
    }
    for verb, each in parsers.items():
        each.set_defaults(verb=verb)
    for name in (*_TEXTS, *_NUMBERS):
        parsers[up].add_argument(f"--{name}")
    parsers[scale].add_argument("--workers")
    parsers[logs].add_argument("--follow", action="store_true")
    parsers[weights].add_argument("--version", default="latest")
    parsers[weights].add_argument("--out")
    return parser


def main() -> None:
    options = vars(_parser().parse_args())
    verb, state = options.pop("verb"), State(options.pop("state"))
    try:
        verb(state, **({"given": _given(options)} if verb in (up, scale) else options))
    except (SelfplayError, OSError) as error:
        sys.exit(f"selfplay: {_for_make(one_line(error))}")
    except KeyboardInterrupt:
        sys.exit(_INTERRUPTED)


if __name__ == "__main__":
    main()
