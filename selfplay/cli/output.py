"""What the verbs share: their common arguments, and where lines come from and go."""

import json
import os
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from selfplay_common.errors import printable

INTERRUPTED = 130  # the shell's code for Ctrl-C

AsJson = Annotated[bool, Option("--json", help="Print one JSON object.")]
GameName = Annotated[str, Argument(metavar="GAME", help="A game's name, or your own game's file.")]
GameFile = Annotated[
    Path | None, Option(metavar="FILE", help="The game's file, if it is your own.")
]
WithCube = Annotated[bool, Option("--cube", help="In backgammon: money play with the cube.")]
PlayerName = Annotated[
    str,
    Argument(
        metavar="PLAYER",
        help="random, heuristic, a weights file or a run folder, with options such as :depth=4; "
        "or an engine such as uci:COMMAND.",
    ),
]


def print_result(as_json: bool, facts: Mapping[str, Any], *lines: str) -> None:
    print(json.dumps(facts) if as_json else "\n".join(map(printable, lines)), flush=True)


def to_stderr(line: str) -> None:
    print(printable(line), file=sys.stderr)


def input_lines(limit: int) -> Iterator[str]:
    """Each line as soon as it is whole. An overlong one is cut just past the limit."""
    from selfplay_common.files.text import decode

    rest = ""
    for piece in decode(iter(lambda: os.read(sys.stdin.fileno(), 65536), b""), read_ahead=False):
        *lines, rest = (rest + piece).split("\n")
        yield from lines
        rest = rest[: limit + 1]
    if rest:
        yield rest
