"""The verbs that use one player: its opinions, its weights, and games against it."""

import json
import signal
import sys
import threading
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Argument, Option

from selfplay.cli.output import (
    AsJson,
    GameFile,
    GameName,
    PlayerName,
    WithCube,
    input_lines,
    print_result,
    to_stderr,
)
from selfplay_common.errors import SelfplayError
from selfplay_common.files.paths import user_path

if TYPE_CHECKING:
    from selfplay.frontends.game_folder import GameFolder
    from selfplay_common.games.interface import Game

MAX_LINE = 4096
MAX_COMMAND = 1 << 16  # a UCI position lists every move of the game
SaveFolder = Annotated[
    Path | None, Option(metavar="FOLDER", help="Save each game there, to learn from later.")
]
WeightsPath = Annotated[Path, Argument(metavar="FILE|RUN", help="A weights file or a run folder.")]


def analyze(name: GameName, player: PlayerName, as_json: AsJson = True) -> None:
    """Rank the moves of each position on standard input, as one line of JSON each."""
    from selfplay.matches.players.agent import Agent
    from selfplay.matches.players.spec import parse_player
    from selfplay_common.games import load_game
    from selfplay_common.games.backgammon.notation import NoRollError

    game = load_game(name)
    agent = Agent(game, parse_player(game, player))

    def opinion(position: str) -> dict[str, object]:
        try:
            return {"moves": agent.rank(position)}
        except NoRollError:
            return {"cube": agent.cube(position)}

    for line in input_lines(MAX_LINE):
        try:
            if len(line) > MAX_LINE:
                raise SelfplayError(f"the line is over the limit of {MAX_LINE} characters")
            answer = opinion(line)
        except SelfplayError as error:
            answer = {"error": str(error)}
        print(json.dumps(answer), flush=True)


def cube(
    name: GameName,
    player: PlayerName,
    files: Annotated[list[Path], Argument(metavar="FILE...", help="Files, folders or archives.")],
    as_json: AsJson = False,
) -> None:
    """Compare the cube actions in backgammon records with a player's, for money play."""
    from selfplay.frontends.reports.cube_review import CubeReview, recorded_games
    from selfplay.matches.players.cube import CubePlayer
    from selfplay.matches.players.spec import parse_player
    from selfplay_common.games import load_game
    from selfplay_common.games.backgammon.cube import require_cube

    game, review = load_game(name), CubeReview()
    require_cube(game)
    player_spec = parse_player(game, player)
    with player_spec.engine(game) as outside:
        cube_player = CubePlayer(game, player_spec, engine=outside)
        if not cube_player.has_opinions:
            raise SelfplayError(f"{player} has no opinion on the cube: name weights or a heuristic")
        for recorded in recorded_games(game, files, to_stderr):
            review.add(game, cube_player, recorded)
    if not review.games:
        raise SelfplayError("there is no game whose cube actions can be followed")
    print_result(as_json, asdict(review), *review.lines())
    if others := review.games_with_other_rules:
        to_stderr(
            f"{others:,} of {review.games:,} games are from a match or have the Jacoby rule, "
            "and were judged as plain money play: their players may have been right"
        )


def _game_folder(game: "Game", path: Path | None) -> "GameFolder | None":
    """With one, the game in play is saved also when a GUI or a terminal ends the program."""
    from selfplay.frontends.game_folder import GameFolder

    if path is None:
        return None
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda number, _: sys.exit(128 + number))
    return GameFolder(game, user_path(path), to_stderr)


def engine(name: GameName, player: PlayerName, save: SaveFolder = None) -> None:
    """Be an engine on standard input and output: UCI for chess, GTP for Othello."""
    from selfplay.matches.players.spec import parse_player
    from selfplay_common.games import load_game

    game, speaking = load_game(name), threading.Lock()
    folder = _game_folder(game, save)

    def say(line: str) -> None:
        with speaking:
            print(line, flush=True)

    if game.protocol == "uci":
        from selfplay.frontends.protocols.uci import UciServer

        UciServer(game, parse_player(game, player), say, folder).serve(input_lines(MAX_COMMAND))
    elif game.protocol == "gtp":
        from selfplay.frontends.protocols.gtp import GtpServer

        GtpServer(game, parse_player(game, player), say, folder).serve(input_lines(MAX_COMMAND))
    else:
        raise SelfplayError(
            f"{game.name} has no engine protocol: `selfplay analyze` serves any game"
        )


def play(
    name: GameName,
    player: PlayerName,
    seat: Annotated[int, Option(min=1, max=2, help="Whether you move 1st or 2nd.")] = 1,
    position: Annotated[str | None, Option(help="Instead of the start.")] = None,
    seed: Annotated[int | None, Option(help="Of the dice and the player's choices.")] = None,
    cube: WithCube = False,
    save: SaveFolder = None,
) -> None:
    """Play against a player in the terminal."""
    from selfplay.frontends.terminal import Terminal
    from selfplay.matches.players.spec import parse_player
    from selfplay.matches.position import set_up
    from selfplay_common.games import load_game

    game, piped = load_game(name), input_lines(MAX_LINE)
    player_spec = parse_player(game, player)
    folder = _game_folder(game, save)
    start, other_rules = set_up(game, position, cube)
    if other_rules:
        to_stderr(f"the position has {other_rules}, which is ignored: this is plain money play")

    def ask(prompt: str) -> str | None:
        if not sys.stdin.isatty():
            return next(piped, None)
        with suppress(ImportError):
            import readline  # noqa: F401  (it gives `input` editing and history)
        with suppress(EOFError):
            return input(prompt)
        print()
        return None

    with player_spec.engine(game) as outside:
        terminal = Terminal(game, player_spec, outside, seat - 1, start.state, seed, start.cube)
        try:
            terminal.play(ask)
        finally:
            if folder:
                terminal.save(folder)


def weights(
    path: WeightsPath,
    matching: Annotated[str, Option(metavar="TEXT", help="Only the names that hold this.")] = "",
    game: GameFile = None,
    as_json: AsJson = False,
) -> None:
    """Print a linear function's weights by the names of its features."""
    from selfplay.matches.players.spec import open_weights
    from selfplay_common.values.linear import LinearSpec

    loaded = open_weights(user_path(path), str(game) if game else None)
    spec = loaded.about.value
    if not isinstance(spec, LinearSpec):
        raise SelfplayError(
            f"{path}: only a linear function's weights have names, and this is {spec.kind}"
        )
    named = {
        name: round(weight, 6)
        for name, weight in zip(spec.weight_names(loaded.game), loaded.vector.tolist(), strict=True)
        if matching in name
    }
    width = max(map(len, named), default=0)
    lines = [f"{name:<{width}} {weight:+9.4f}" for name, weight in named.items()]
    print_result(as_json, {"game": loaded.about.game, "weights": named}, *lines)


def export(
    path: WeightsPath,
    output: Annotated[Path, Option("-o", "--output", metavar="FILE", help="The file to write.")],
    kind: Annotated[
        Literal["onnx", "bullet"] | None,
        Option("--format", help="onnx for a FILE that ends in .onnx; bullet is for chess engines."),
    ] = None,
    game: GameFile = None,
    as_json: AsJson = False,
) -> None:
    """Write the value function in a format that other programs run."""
    from selfplay.frontends.export import export_weights

    facts, lines = export_weights(user_path(path), user_path(output), kind, game)
    print_result(as_json, facts, *lines)
