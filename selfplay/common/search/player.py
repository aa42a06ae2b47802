"""A compiled player: a value, how far it looks ahead, and how it explores."""

from typing import Any

import numpy as np

from selfplay.common.games.interface import Game
from selfplay.common.search.alphabeta import AlphaBeta
from selfplay.common.search.expectimax import WIDTH, Expectimax
from selfplay.common.search.interface import Exploration as Exploration
from selfplay.common.search.interface import Player as Player

RANDOM = 0  # the depth of a player that does not look at all
OUTSIDE = -1  # the depth of a player whose moves come from Python
MAX_DEPTH = 64


def make_player(
    game: Game, value: Any, depth: int, exploration: Exploration | None = None
) -> Player:
    moves = np.zeros((max(depth, 1), game.max_moves), np.int32)
    worths = np.zeros(game.max_moves, np.float32)
    # The search is part of the player's type, so a game compiles only the one that it needs.
    has_chance = hasattr(game.rules, "outcomes")
    search = Expectimax(WIDTH, np.zeros(moves.shape, np.float32)) if has_chance else AlphaBeta()
    return Player(value, search, depth, exploration or Exploration(), moves, worths)
