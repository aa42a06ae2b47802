"""A compiled player: a value, how far it looks ahead, and how it explores."""

from typing import Any

import numpy as np

from selfplay.search.deepening import alpha_beta
from selfplay.search.expectimax import expectimax
from selfplay.search.greedy import Greedy
from selfplay.search.interface import Exploration as Exploration
from selfplay.search.interface import Limits as Limits
from selfplay.search.interface import Player as Player
from selfplay.search.mcts import mcts
from selfplay.search.selective.root import selective as selective_search
from selfplay.search.selective.table import DEFAULT_MEGABYTES, new_table
from selfplay_common.episodes.search_trace import MAX_DEPTH as MAX_DEPTH
from selfplay_common.episodes.search_trace import MAX_LEVEL, NO_TRACE
from selfplay_common.games.interface import Game
from selfplay_common.values.table import ModelFreeValues, MoveValues

RANDOM = 0  # the depth of a player that does not look at all
OUTSIDE = -1  # the depth of a player whose moves come from Python
_NODES_A_MEGABYTE = 8000  # a short search is faster with a table that fits in the cache


def make_player(
    game: Game,
    value: Any,
    depth: int,
    exploration: Exploration = Exploration(),  # noqa: B008
    limits: Limits = Limits(),  # noqa: B008
    tracing: int = NO_TRACE,
    *,
    selective: bool = False,
) -> Player:
    # The search is part of the player's type, so only the one that is needed gets compiled.
    search: Any
    if isinstance(value, ModelFreeValues) and (depth > 1 or limits.endgame):
        value = MoveValues(*value)  # a search follows the rules, and so sees where a game ends
    if isinstance(value, ModelFreeValues):
        levels, search = 1, Greedy()
    elif game.defines("outcomes"):
        levels = max(depth, 1)
        search = expectimax(game, levels)
    elif selective and game.players == 2:  # it prefers any sure win to any estimate
        nodes = min(limits.nodes, limits.target_nodes)
        table = new_table(min(max(nodes / _NODES_A_MEGABYTE, 0.25), DEFAULT_MEGABYTES))
        levels, search = MAX_LEVEL + 1, selective_search(game, value, limits, tracing, table)
    elif depth < 1 or (depth == 1 and not (limits.endgame or tracing or _needs_a_tree(game))):
        levels, search = 1, Greedy()
    else:
        levels, search = MAX_LEVEL + 1, alpha_beta(game, depth, limits, tracing)
    moves = np.zeros((levels, game.max_moves), np.int32)
    return Player(value, search, depth, exploration, moves, np.zeros(game.max_moves))


def _needs_a_tree(game: Game) -> bool:
    """A game that is not compiled has `is_drawn` only to end the lines of a deep search."""
    methods = "capture_moves", "must_answer", "is_drawn", "reversible_plies"
    return game.is_compiled and game.defines(*methods)


def mcts_player(
    game: Game, value: Any, simulations: int, exploration: Exploration, *, playouts: bool
) -> Player:
    search, moves = (
        mcts(game, simulations, playouts=playouts),
        np.zeros((2, game.max_moves), np.int32),
    )
    return Player(value, search, 1, exploration, moves, np.zeros(game.max_moves))


def halt(player: Player, halted: bool = True) -> None:
    """From another thread: cut short the search under way, and all later ones."""
    if not isinstance(player.search, Greedy):
        player.search.interrupt["stop"] = halted
