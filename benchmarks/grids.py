"""2048, gomoku and Hex, and the Monte Carlo tree search beside OpenSpiel's."""

import time
from functools import partial
from pathlib import Path

import numpy as np

import selfplay as library
from benchmarks import harness
from benchmarks.harness import ratio, selfplay, show, with_interval
from benchmarks.openspiel_search import SIMULATIONS, in_our_game
from selfplay.matches.players.spec import parse_player
from selfplay.search.play import empty_buffers, play_games
from selfplay.search.player import RANDOM, make_player
from selfplay_common.games import load_game
from selfplay_common.games.tools.simulator import Simulator
from selfplay_common.values.interface import Heuristic

HEX = str(Path(__file__).parents[1] / "examples/hex.py")
SEED = 1


def compare_with_openspiel(ours: str, theirs: str, games: int) -> int:
    """Legal moves and results in random games. Returns how many positions agree: all of them."""
    import pyspiel

    game, other = load_game(ours), pyspiel.load_game(theirs)
    simulator, player = Simulator(game), make_player(game, Heuristic(0), RANDOM)
    buffers = empty_buffers(game, simulator.initial(), games, np.random.default_rng(SEED))
    play_games(game.rules, player, player, buffers, 0, games)
    for moves, length, result in zip(buffers.moves, buffers.lengths, buffers.results, strict=True):
        state, board = simulator.initial(), other.new_initial_state()
        for move in moves[:length].tolist():
            assert simulator.legal_moves(state) == board.legal_actions(), board
            state = simulator.play(state, move)
            board.apply_action(move)
        assert board.is_terminal(), board
        assert board.returns()[0] == result == simulator.score(state), board
    return int(buffers.lengths.sum())


def rules() -> None:
    """Gomoku and Hex against OpenSpiel's, in 2,000 random games each."""
    for ours, theirs in (("gomoku", "gomoku"), (HEX, "hex(board_size=7)")):
        show(theirs, f"{compare_with_openspiel(ours, theirs, 2000):,} positions agree")


def _train(name: str, preset: str, *options: object) -> Path:
    run = harness.train(name, preset, "--seed", SEED, *options)
    show(f"{name}: games learned", f"{run.status['games']:,}")
    return run.folder


def tiles() -> None:
    """Ten minutes of 2048: its mean score at 1 ply and with expectimax, and its speed."""
    folder = _train("2048", "2048")
    for depth, games in ((1, 2000), (2, 100)):
        result = selfplay(
            "eval", "2048", f"{folder}:depth={depth}", "--games", games, "--seed", SEED
        )
        low, high = result["score_interval"]
        show(f"Depth {depth}", f"{result['score']:,.0f} ({low:,.0f} to {high:,.0f}), {games} games")
    game = load_game("2048")
    player = parse_player(game, str(folder)).player(game)
    buffers = empty_buffers(game, Simulator(game).initial(), 100, np.random.default_rng(SEED))
    play_games(game.rules, player, player, buffers, 0, 1)
    started = time.process_time()
    play_games(game.rules, player, player, buffers, 1, 100)
    show(
        "Moves a second, on one core",
        f"{buffers.lengths[1:].sum() / (time.process_time() - started):,.0f}",
    )


def gomoku() -> None:
    """Ten minutes of gomoku, against the open-fives heuristic."""
    setup = "--random-plies", 2, "--seed", SEED, "--games", 2000
    folder = _train("gomoku", "gomoku")
    show(
        "Against open fives", with_interval(selfplay("eval", "gomoku", folder, "heuristic", *setup))
    )


def _beside_openspiel(ours: str, theirs: str) -> None:
    game, start, choose = load_game(ours), library.new_game(ours), in_our_game(theirs, SEED)
    result = library.evaluate(ours, "mcts", choose, games=200, seed=SEED)
    show(f"{theirs}: our score", with_interval(result.model_dump()))
    agent = library.Agent(game, parse_player(game, "mcts"))
    own, others = (harness.seconds_for(partial(work, start)) for work in (agent.rank, choose))
    show(f"{theirs}: speed", ratio(SIMULATIONS / own, SIMULATIONS / others, "simulations"))


def mcts() -> None:
    """Our search against OpenSpiel's C++ one, at 1,000 simulations each."""
    _beside_openspiel("connect4", "connect_four")
    _beside_openspiel(HEX, "hex(board_size=7)")


if __name__ == "__main__":
    harness.main(rules, tiles, gomoku, mcts)
