"""A compiled player: a value, how far it looks ahead, and how it explores."""

from typing import Any, NamedTuple

import numpy as np

from selfplay.common.arrays import Floats, Ints
from selfplay.common.games.interface import Game

RANDOM = 0  # the depth of a player that does not look at all
OUTSIDE = -1  # the depth of a player whose moves come from Python
MAX_DEPTH = 64


class Exploration(NamedTuple):
    epsilon: float = 0.0  # the chance of a random move
    temperature: float = 0.0  # of a softmax over the moves' values
    noise: float = 0.0  # up to this much is added to each move's value


class Player(NamedTuple):
    value: Any  # a NamedTuple with the methods of Value
    depth: int
    exploration: Exploration
    moves: Ints  # [plies left, move]; row 0 is for the root
    worths: Floats  # [move]: of the root's moves, to the mover


def make_player(
    game: Game, value: Any, depth: int, exploration: Exploration | None = None
) -> Player:
    moves = np.zeros((max(depth, 1), game.max_moves), np.int32)
    worths = np.zeros(game.max_moves, np.float32)
    return Player(value, depth, exploration or Exploration(), moves, worths)
