"""What tests of several packages share."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest

from selfplay.common.games.referee import Referee
from selfplay.common.play import blank_sheets, play_games
from selfplay.common.search.player import RANDOM, make_player
from selfplay.common.values.interface import Heuristic


def missing(reason):
    """Skip, except in CI, which installs everything."""
    if os.environ.get("SELFPLAY_TEST_ALL"):
        pytest.fail(reason)
    pytest.skip(reason)


def data_folder():
    if not (folder := os.environ.get("SELFPLAY_TEST_DATA")):
        missing("SELFPLAY_TEST_DATA does not name the folder of real game records")
    return Path(folder)


def program(name):
    search_path = f"{os.environ['PATH']}:/usr/games:/usr/sbin"
    return shutil.which(name, path=search_path) or missing(f"{name} is not installed")


def oracle(module):
    try:
        return __import__(module)
    except ImportError:
        missing(f"{module} is not installed")


def random_episodes(game, games, seed=0):
    sheets = blank_sheets(game, Referee(game).initial(), games, np.random.default_rng(seed))
    player = make_player(game, Heuristic(0), RANDOM)
    play_games(game.rules, player, player, sheets, 0, games)
    return sheets.episodes()


def turns(game, episodes, g):
    """Each ply of game `g` as (state before the dice, state after them, move, afterstate)."""
    referee = Referee(game)
    state = game.state_type(*episodes.starts[g].tolist())
    for ply in range(episodes.offsets[g], episodes.offsets[g + 1]):
        chances = referee.chances(state)
        rolled = chances[episodes.rolls[ply]][1] if chances else state
        move = int(episodes.moves[ply])
        after = referee.play(rolled, move)
        yield state, rolled, move, after
        state = after
