"""A user's own game: a first file to change, and the checks of it.

Those run in a process of their own, so that a crash or an endless loop is reported too.
"""

import ast
import json
import os
import re
import shlex
import sys
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path

from selfplay.matches.engines.program import Program
from selfplay_common.errors import SelfplayError
from selfplay_common.files.paths import user_path
from selfplay_common.files.text import read_text
from selfplay_common.games import game_names, is_file
from selfplay_common.games.interface import NAME

TIMEOUT_SECONDS = 300.0  # for one check, with its compiling
_MARK = "selfplay-check:"  # the game's own code may print too


def write_template(path: Path, template: str) -> None:
    """The game takes the file's name."""
    if not (is_file(path.name) and re.fullmatch(NAME, path.stem)):
        raise SelfplayError(f"{path}: name it with up to 40 letters, digits, - and _, and then .py")
    if path.stem in game_names():
        raise SelfplayError(f"{path}: {path.stem} is a built-in game, so choose another name")
    text = (Path(__file__).with_name("templates") / f"{template}.txt").read_text(encoding="utf-8")
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("x", encoding="utf-8") as file:
        file.write(text.replace("{name}", path.stem))


def run_checks(given: str, tell: Callable[[str], None]) -> Iterator[str]:
    """The title of each check as it passes. Raises SelfplayError at the first that fails."""
    command = shlex.join([sys.executable, "-P", "-m", __name__, given])
    doing = None
    with closing(Program(command, os.environ | {"NUMBA_BOUNDSCHECK": "1"})) as child:
        while True:
            child.ask("", seconds=TIMEOUT_SECONDS)
            try:
                while _MARK not in (line := child.read_line()):
                    pass
            except SelfplayError:
                raise SelfplayError(
                    f"the game crashed or never returned, while checking that {doing or 'it loads'}"
                ) from None
            message = json.loads(line.partition(_MARK)[2])
            if "problem" in message:
                raise SelfplayError(message["problem"])
            if "finding" in message:
                tell(message["finding"])
                continue
            if doing:
                yield doing
            if (doing := message["next"]) is None:
                return


def _send(**message: str | None) -> None:
    print(_MARK + json.dumps(message), flush=True)


def _with_line(given: str, problem: str) -> str:
    """A problem that names no line gets that of the first method or setting that it names."""
    from selfplay_common.games.tools.user_game import MAX_BYTES

    if re.search(r", line \d+", problem):
        return problem
    try:
        path = user_path(given).absolute()
        tree = ast.parse(read_text(path, MAX_BYTES))
    except (SelfplayError, OSError, SyntaxError, ValueError):
        return problem
    lines: dict[str | None, int] = {}
    for node in ast.walk(tree):
        if isinstance(node, ast.keyword | ast.FunctionDef):
            lines.setdefault(getattr(node, "name", None) or getattr(node, "arg", ""), node.lineno)
    problem = problem.removeprefix(f"{path}: ")
    quoted, words = re.findall(r"`(\w+)`", problem), re.findall(r"\w+", problem)
    line = next((lines[name] for name in (*quoted, *words, "rules") if name in lines), None)
    return f"{path}, line {line}: {problem}" if line else problem


def _main(given: str) -> None:
    from selfplay.matches.conformance import Conformance
    from selfplay.service.setup.configure import configure
    from selfplay_common.games import find_game

    try:
        _send(next="it loads, and describes itself")
        source = find_game(given)
        source.require_own_name()
        conformance = Conformance(source.load(), source.file.path if source.file else "")
        for title, check in conformance.checks().items():
            _send(next=title)
            check()
        for line in conformance.findings():
            _send(finding=line)
        _send(next="its preset is sound")
        try:
            config = configure(given, {})
        except SelfplayError as error:
            raise SelfplayError(f"in the `preset`, {error}") from error
        for line in conformance.look_alikes(config.value):
            _send(finding=line)
        _send(next=None)
    except SelfplayError as error:
        _send(problem=_with_line(given, str(error)))


if __name__ == "__main__":
    _main(sys.argv[1])
