"""Games with no settings: five minutes each, and then matches against Monte Carlo tree search."""

import importlib
import os
from functools import partial

import selfplay as library
from benchmarks import harness
from benchmarks.harness import show, with_interval

SEED, SIMULATIONS = 1, 1000
GAMES = int(os.environ.get("SELFPLAY_MATCH_GAMES", 100))


def openspiels_search(name: str) -> object:
    """Its own C++ one, with the solver and the constant of its example."""
    pyspiel = importlib.import_module("pyspiel")
    game, playouts = pyspiel.load_game(name), pyspiel.RandomRolloutEvaluator(1, SEED)
    bot = pyspiel.MCTSBot(game, playouts, 2.0, SIMULATIONS, 1000, True, SEED, False)

    def choose(position: library.Position) -> str:
        state = game.new_initial_state()
        for action in filter(str.isdecimal, str(position).split(",")):
            state.apply_action(int(action))
        moves = position.legal_moves
        return moves[state.legal_actions().index(bot.step(state)) if len(moves) > 1 else 0]

    return choose


def _measure(name: str) -> None:
    game = f"openspiel:{name}"
    run = harness.train(name.partition("(")[0], game, "--minutes", 5, "--seed", SEED)
    show(f"{name}: games learned", f"{run.status['games']:,}")
    players = {"depth 1": run.folder, "its own search": f"{run.folder}:simulations={SIMULATIONS}"}
    play = partial(library.evaluate, game, games=GAMES, random_plies=2, seed=SEED)
    for label, player in players.items():
        show(f"{name}: {label}", with_interval(play(player, openspiels_search(name)).model_dump()))


def connect_four() -> None:
    """A board with gravity, of which the agent is not told."""
    _measure("connect_four")


def breakthrough() -> None:
    """Pieces that move and capture."""
    _measure("breakthrough")


def pentago() -> None:
    """Many moves in a turn."""
    _measure("pentago")


def havannah() -> None:
    """Hexagons, on a side of 4."""
    _measure("havannah(board_size=4)")


def mancala() -> None:
    """Counts, and no board."""
    _measure("mancala")


def einstein() -> None:
    """Dice, and no board."""
    _measure("einstein_wurfelt_nicht")


if __name__ == "__main__":
    harness.main(connect_four, breakthrough, pentago, havannah, mancala, einstein)
