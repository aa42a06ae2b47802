"""The verbs that work on a game's rules and records."""

import sys
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from selfplay.cli.output import AsJson, GameName, print_result, to_stderr
from selfplay_common.files.paths import user_path
from selfplay_common.run.outputs import check_writable


def import_(
    name: GameName,
    files: Annotated[list[Path], Argument(metavar="FILE...", help="Files, folders or archives.")],
    output: Annotated[Path, Option("-o", "--output", metavar="FILE.parquet")],
    as_json: AsJson = False,
) -> None:
    """Check game records, and store them as Parquet."""
    from selfplay.records.importing import import_records
    from selfplay_common.games import load_game

    output = user_path(output)
    check_writable(output)
    summary = import_records(load_game(name), files, output, to_stderr)
    line = (
        f"{output}: {summary.games:,} games ({summary.unfinished:,} unfinished), "
        f"{summary.moves:,} moves, {summary.passes:,} passes; {summary.skipped:,} skipped"
    )
    print_result(as_json, asdict(summary), line)


def perft(
    name: GameName,
    depth: Annotated[int, Argument(metavar="DEPTH")],
    position: Annotated[str | None, Option(help="Instead of the start.")] = None,
    as_json: AsJson = False,
) -> None:
    """Count the lines of play of a given length, to check the rules."""
    from selfplay_common.games import load_game
    from selfplay_common.games.tools.simulator import Simulator

    game = load_game(name)
    simulator = Simulator(game)
    state = simulator.initial() if position is None else game.notation.parse_position(position)
    nodes = simulator.perft(state, depth)
    print_result(as_json, {"nodes": nodes}, str(nodes))


def new_game(
    path: Annotated[Path, Argument(metavar="FILE.py", help="The game takes the file's name.")],
    plain: Annotated[
        bool, Option("--plain", help="An ordinary Python class, in place of compiled rules.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Write a small game, to change into your own."""
    from selfplay.frontends.own_game import write_template

    write_template(path, "plain" if plain else "grid")
    print_result(
        as_json, {"file": str(path)}, f"wrote {path}: edit it, and try selfplay check-game"
    )


def check_game(
    name: Annotated[str, Argument(metavar="FILE", help="A game's Python file, or its name.")],
    as_json: AsJson = False,
) -> None:
    """Test a game of your own, and explain its mistakes."""
    from selfplay.frontends.own_game import run_checks

    passed, findings = [], list[str]()
    for title in run_checks(name, findings.append):
        passed.append(title)
        if sys.stderr.isatty():
            to_stderr(f"ok: {title}")
    print_result(
        as_json,
        {"ok": True, "checks": passed, "findings": findings},
        f"{name} passes all {len(passed)} checks",
        *findings,
    )
