"""Games with no settings: five minutes each, and then matches against Monte Carlo tree search.

The parts `uttt` and `go7` read a user's files of those names from the folder $SELFPLAY_GAMES.
"""

import os
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import selfplay as library
from benchmarks import harness
from benchmarks.grids import HEX
from benchmarks.harness import show, with_interval
from benchmarks.openspiel_search import (
    SIMULATIONS,
    Player,
    in_its_own_game,
    in_our_game,
    in_ultimate_tic_tac_toe,
)

SEED, MINUTES = 1, 5
GAMES = int(os.environ.get("SELFPLAY_MATCH_GAMES", 200))
Opponent = Callable[[int], Player | str]  # for a seed


def _match(game: str, player: str, opponent: Opponent, games: int) -> str:
    result = library.evaluate(
        game, player, opponent(SEED), games=games, random_plies=2, seed=SEED, threads=1
    )
    return with_interval(result.model_dump())


def _train(name: str, game: str) -> Path:
    run = harness.train(name, game, "--minutes", MINUTES, "--seed", SEED)
    show(f"{name}: games learned", f"{run.status['games']:,}")
    return run.folder


def _measure(name: str, game: str, opponent: Opponent, slowness: int = 1) -> None:
    """A game in which the agent's search is slow has fewer matches with it."""
    folder = _train(name, game)
    with ProcessPoolExecutor(2) as pool:
        searching = f"{folder}:simulations={SIMULATIONS}"
        matches = {
            "depth 1": pool.submit(_match, game, str(folder), opponent, GAMES),
            "with search": pool.submit(_match, game, searching, opponent, GAMES // slowness),
        }
        for label, match in matches.items():
            show(f"{name}: {label}", match.result())


def _openspiels(name: str, slowness: int = 2) -> None:
    _measure(name.partition("(")[0], f"openspiel:{name}", partial(in_its_own_game, name), slowness)


def _users(name: str) -> str:
    return str(Path(os.environ.get("SELFPLAY_GAMES") or sys.exit("set SELFPLAY_GAMES"), name))


def _our_search(seed: int) -> str:
    return f"mcts:simulations={SIMULATIONS}"


def uttt() -> None:
    """Ultimate tic-tac-toe, compiled: a field says in which board to play."""
    _measure("uttt", _users("uttt.py"), in_ultimate_tic_tac_toe)


def go7() -> None:
    """Go on 7 × 7, compiled. OpenSpiel has another rule for ko, so the search is ours."""
    _measure("go7", _users("go7.py"), _our_search, 2)


def hex_() -> None:
    """Hex on 7 × 7, compiled."""
    _measure("hex", HEX, partial(in_our_game, "hex(board_size=7)"))


def connect_four() -> None:
    """A board with gravity, of which the agent is not told."""
    _openspiels("connect_four")


def breakthrough() -> None:
    """Pieces that move and capture."""
    _openspiels("breakthrough", 5)


def pentago() -> None:
    """Many moves in a turn."""
    _openspiels("pentago", 10)


def havannah() -> None:
    """Hexagons, on a side of 4."""
    _openspiels("havannah(board_size=4)")


def mancala() -> None:
    """Counts, and no board."""
    _openspiels("mancala")


def einstein() -> None:
    """Dice, and no board."""
    _openspiels("einstein_wurfelt_nicht", 1)


def tiles() -> None:
    """OpenSpiel's 2048, for one player."""
    game = "openspiel:2048"
    players = {"depth 1": str(_train("openspiel-2048", game)), "random play": "random"}
    for label, player in players.items():
        result = library.evaluate(game, player, games=GAMES, seed=SEED)
        show(f"2048: {label}", f"{with_interval(result.model_dump())}, {result.cut_off} cut off")


if __name__ == "__main__":
    compiled = uttt, go7, hex_
    harness.main(*compiled, connect_four, breakthrough, pentago, havannah, mancala, einstein, tiles)
