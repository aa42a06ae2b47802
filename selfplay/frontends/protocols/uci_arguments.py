"""The arguments of UCI's `setoption` and `go`. One that cannot be used is reported."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise, takewhile

from selfplay.frontends.protocols.searcher import MAX_THREADS
from selfplay.frontends.protocols.time_control import MOVE_OVERHEAD, MoveLimits, on_clock
from selfplay.matches.position import Position
from selfplay.search.player import MAX_DEPTH
from selfplay.search.selective.table import DEFAULT_MEGABYTES, MAX_MEGABYTES
from selfplay_common.errors import SelfplayError, excerpt, suggestion


@dataclass(frozen=True)
class Spin:
    default: int
    least: int
    most: int


_SPINS = {
    "Hash": Spin(DEFAULT_MEGABYTES, 1, MAX_MEGABYTES),
    "Threads": Spin(1, 1, MAX_THREADS),
    "Move Overhead": Spin(round(1000 * MOVE_OVERHEAD), 0, 5000),
    "MultiPV": Spin(1, 1, 256),
}
_CHECKS = ("Ponder", "UCI_ShowWDL")
# lichess-bot sets these two by default, and stops if an engine does not declare them.
_IGNORED = {"SyzygyPath": "reads no tablebases", "UCI_ShowWDL": "predicts no chance of a draw"}
DECLARATIONS = (
    *(
        f"option name {name} type spin default {spin.default} min {spin.least} max {spin.most}"
        for name, spin in _SPINS.items()
    ),
    *(f"option name {name} type check default false" for name in _CHECKS),
    "option name SyzygyPath type string default <empty>",
)
DEFAULTS = {name: spin.default for name, spin in _SPINS.items()} | {"Ponder": 0}
_NUMBERS = ("wtime", "btime", "winc", "binc", "movestogo", "depth", "nodes", "mate", "movetime")
_KEYWORDS = (*_NUMBERS, "searchmoves", "ponder", "infinite")
Warn = Callable[[str], None]


def read_option(words: list[str]) -> dict[str, int]:
    """The setting in what follows `setoption`, if it makes one."""
    if not (match := re.fullmatch(r"name (.+?)(?: value\b ?(.*))?", " ".join(words))):
        raise SelfplayError("setoption takes name, an option, value and its value")
    names = {name.lower(): name for name in (*DEFAULTS, *_IGNORED)}
    name, value = names.get(match[1].lower()), (match[2] or "").lower()
    if name is None:
        hint = suggestion(match[1], names)
        raise SelfplayError(f"there is no option {excerpt(match[1])}: {hint}")
    if name in _IGNORED:
        if value in ("", "<empty>", "false"):
            return {}
        raise SelfplayError(f"{name} is ignored: this engine {_IGNORED[name]}")
    if name in _CHECKS:
        if value not in ("true", "false"):
            raise SelfplayError(f"{name} is true or false")
        return {name: int(value == "true")}
    spin = _SPINS[name]
    if not (re.fullmatch(r"[0-9]{1,9}", value) and spin.least <= int(value) <= spin.most):
        raise SelfplayError(f"{name} is a whole number from {spin.least} to {spin.most}")
    return {name: int(value)}


def read_limits(words: list[str], side: int, overhead: float, warn: Warn) -> MoveLimits:
    given = _numbers(words, warn)
    clock, limits = "wb"[side], MoveLimits()
    if f"{clock}time" in given:
        left, increment = given[f"{clock}time"] / 1000, given.get(f"{clock}inc", 0) / 1000
        limits = on_clock(left, increment, given.get("movestogo", 0), overhead)
    elif given.keys() & {"wtime", "btime"}:
        warn(f"there is no {clock}time, so the side to move has no clock")
    if "movetime" in given:
        most = math.inf if limits.seconds is None else limits.seconds
        limits = replace(limits, seconds=min(given["movetime"] / 1000, most))
    depth = given.get("depth", 2 * given["mate"] - 1 if "mate" in given else None)
    return replace(
        limits,
        depth=None if depth is None else min(max(depth, 1), MAX_DEPTH),
        nodes=max(given["nodes"], 1) if "nodes" in given else None,
        until_mate="mate" in given,
    )


def read_search_moves(words: list[str], position: Position, warn: Warn) -> list[int]:
    """The moves to choose among. An empty list stands for all."""
    if "searchmoves" not in words:
        return []
    after, legal = words[words.index("searchmoves") + 1 :], position.legal_by_name
    listed = list(takewhile(lambda word: word not in _KEYWORDS, after))
    if wrong := [name for name in listed if name not in legal]:
        warn(f"searchmoves ignores what is not a legal move: {excerpt(' '.join(wrong))}")
    return [move for name, move in legal.items() if name in listed]


def _numbers(words: list[str], warn: Warn) -> dict[str, int]:
    given = {}
    for key, number in pairwise([*words, ""]):
        if key in _NUMBERS:
            try:
                given[key] = min(max(int(number), 0), 1 << 50)
            except ValueError:
                warn(f"{key} is ignored: it needs a whole number")
    return given
