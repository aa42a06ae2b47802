"""The verbs that use one player: its opinions, its weights, and games against it."""

import json
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from selfplay.cli.output import AsJson, GameName, PlayerName, input_lines, print_result
from selfplay_common.errors import SelfplayError
from selfplay_common.files.paths import user_path

MAX_LINE = 4096
MAX_COMMAND = 1 << 16  # a UCI position lists every move of the game


def analyze(name: GameName, player: PlayerName, as_json: AsJson = True) -> None:
    """Rank the moves of each position on standard input, as one line of JSON each."""
    from selfplay.matches.players.agent import Agent
    from selfplay.matches.players.spec import parse_player
    from selfplay_common.games import load_game

    game = load_game(name)
    agent = Agent(game, parse_player(game, player))
    for line in input_lines(MAX_LINE):
        try:
            if len(line) > MAX_LINE:
                raise SelfplayError(f"the line is over the limit of {MAX_LINE} characters")
            answer: dict[str, object] = {"moves": agent.rank(line)}
        except SelfplayError as error:
            answer = {"error": str(error)}
        print(json.dumps(answer), flush=True)


def engine(name: GameName, player: PlayerName) -> None:
    """Be an engine on standard input and output: UCI for chess, GTP for Othello."""
    from selfplay.matches.players.spec import parse_player
    from selfplay_common.games import load_game

    game, speaking = load_game(name), threading.Lock()

    def say(line: str) -> None:
        with speaking:
            print(line, flush=True)

    if game.protocol == "uci":
        from selfplay.frontends.uci import UciServer

        UciServer(game, parse_player(game, player), say).serve(input_lines(MAX_COMMAND))
    elif game.protocol == "gtp":
        from selfplay.frontends.gtp import GtpServer

        GtpServer(game, parse_player(game, player), say).serve(input_lines(MAX_COMMAND))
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
) -> None:
    """Play against a player in the terminal."""
    from selfplay.frontends.terminal import Terminal
    from selfplay.matches.players.spec import parse_player
    from selfplay_common.games import load_game

    game, piped = load_game(name), input_lines(MAX_LINE)
    player_spec = parse_player(game, player)
    start = None if position is None else game.notation.parse_position(position)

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
        Terminal(game, player_spec, outside, seat - 1, start, seed).play(ask)


def weights(
    path: Annotated[Path, Argument(metavar="FILE|RUN", help="A weights file or a run folder.")],
    matching: Annotated[str, Option(metavar="TEXT", help="Only the names that hold this.")] = "",
    game: Annotated[
        Path | None, Option(metavar="FILE", help="The game's file, if it is your own.")
    ] = None,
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
