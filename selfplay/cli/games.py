"""The verbs that work on a game's positions, matches and records."""

import json
import os
import sys
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from selfplay.cli.output import AsJson, note, report
from selfplay.common.errors import SelfplayError

GameName = Annotated[str, Argument(metavar="GAME")]
PlayerName = Annotated[
    str,
    Argument(
        metavar="PLAYER",
        help="random, heuristic, a weights file or a run folder, with options such as :depth=4; "
        "or an engine such as gtp:COMMAND.",
    ),
]
MAX_LINE = 4096


def evaluate(
    name: GameName,
    first: PlayerName,
    second: PlayerName,
    games: Annotated[int, Option(min=1, max=100_000_000)] = 1000,
    openings: Annotated[
        Path | None, Option(metavar="FILE", help="Unfinished games to play on from.")
    ] = None,
    epsilon: Annotated[
        float, Option(min=0, max=1, help="Each side's chance of a random move.")
    ] = 0,
    random_plies: Annotated[int, Option(min=0, max=1000, help="That open each pair of games.")] = 0,
    seat: Annotated[
        int | None, Option(min=1, max=2, help="Keep the first player moving 1st or 2nd.")
    ] = None,
    seed: Annotated[int, Option(min=0)] = 0,
    as_json: AsJson = False,
) -> None:
    """Play a match, each opening from both sides, and give the first player's score."""
    from rich.console import Console
    from rich.progress import Progress

    from selfplay.common.games import load_game
    from selfplay.matches.match import Terms, play_match
    from selfplay.matches.openings import read_openings
    from selfplay.matches.players import parse_player

    if not 0 <= epsilon <= 1:  # NaN passes the option's own range
        raise SelfplayError("--epsilon must be from 0 to 1")
    game = load_game(name)
    players = parse_player(game, first), parse_player(game, second)
    book = read_openings(game, openings, note) if openings else None
    terms = Terms(games, seed, book, random_plies, epsilon, seat - 1 if seat else None)
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        bar = progress.add_task("playing", total=games)
        result = play_match(game, players, terms, lambda done: progress.update(bar, completed=done))

    facts = result.model_dump()
    low, high = result.score_interval
    lines = [
        f"{first} scores {result.score:.3f} (95%: {low:.3f} to {high:.3f}) against {second}",
        f"{result.wins:,} wins, {result.draws:,} draws and {result.losses:,} losses "
        f"in {games:,} games, {result.distinct_games:,} of them distinct",
    ]
    if game.max_score > 1:
        low, high = result.ppg_interval
        lines.append(f"{result.ppg:+.3f} points a game (95%: {low:+.3f} to {high:+.3f})")
    for points, win in enumerate(game.big_wins, start=2):
        won, lost = result.rate(points), result.rate(-points)
        facts |= {f"{win}_rate": won, f"{win}_loss_rate": lost}
        lines.append(f"{win}s or more: {won:.1%} won, {lost:.1%} lost")
    report(as_json, facts, *lines)
    if result.distinct_games < games / 2:
        note("most games were repeats: vary them with --openings, --random-plies or --epsilon")


def import_(
    name: GameName,
    files: Annotated[list[Path], Argument(metavar="FILE...", help="Files, folders or archives.")],
    output: Annotated[Path, Option("-o", "--output", metavar="FILE.parquet")],
    as_json: AsJson = False,
) -> None:
    """Check game records, and store them as Parquet."""
    from selfplay.common.games import load_game
    from selfplay.common.records.importing import import_records

    summary = import_records(load_game(name), files, output, note)
    line = (
        f"{output}: {summary.games:,} games ({summary.unfinished:,} unfinished), "
        f"{summary.moves:,} moves, {summary.passes:,} passes; {summary.skipped:,} skipped"
    )
    report(as_json, asdict(summary), line)


def analyze(name: GameName, player: PlayerName, as_json: AsJson = True) -> None:
    """Rank the moves of each position on standard input, as one line of JSON each."""
    from selfplay.common.games import load_game
    from selfplay.matches.agent import Agent
    from selfplay.matches.players import parse_player

    game = load_game(name)
    agent = Agent(game, parse_player(game, player))
    for line in _input_lines():
        try:
            if len(line) > MAX_LINE:
                raise SelfplayError(f"the line is over the limit of {MAX_LINE} characters")
            answer: dict[str, object] = {"moves": agent.rank(line)}
        except SelfplayError as error:
            answer = {"error": str(error)}
        print(json.dumps(answer), flush=True)


def _input_lines() -> Iterator[str]:
    """Each line as soon as it is whole. An overlong one is cut just past the limit."""
    from selfplay.common.records.text import decode

    rest = ""
    for piece in decode(iter(lambda: os.read(sys.stdin.fileno(), 65536), b"")):
        *lines, rest = (rest + piece).split("\n")
        yield from lines
        rest = rest[: MAX_LINE + 1]
    if rest:
        yield rest


def perft(
    name: GameName,
    depth: Annotated[int, Argument(metavar="DEPTH")],
    position: Annotated[str | None, Option(help="Instead of the start.")] = None,
    as_json: AsJson = False,
) -> None:
    """Count the lines of play of a given length, to check the rules."""
    from selfplay.common.games import load_game
    from selfplay.common.games.referee import Referee

    game = load_game(name)
    referee = Referee(game)
    state = referee.initial() if position is None else game.notation.parse_position(position)
    nodes = referee.perft(state, depth)
    report(as_json, {"nodes": nodes}, str(nodes))
