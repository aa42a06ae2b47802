"""From the nodes of a search trace to their states, by replaying the moves."""

from typing import Any

import numpy as np

from selfplay_common.compiler.array_types import Words
from selfplay_common.compiler.intrinsics import load, store
from selfplay_common.compiler.jit import inline
from selfplay_common.episodes.arrays import Episodes
from selfplay_common.episodes.search_trace import MAX_LEVEL
from selfplay_common.games.interface import Game, Rules, State
from selfplay_common.values.interface import LearnedValue
from selfplay_learner.rules.backward import Series, mark
from selfplay_learner.rules.interface import final_outputs


def empty_line(game: Game) -> Words:
    """[level, word]: room for the states from a search's root down."""
    return np.empty((MAX_LEVEL + 1, game.words), np.int64)


@inline
def state_of(
    rules: Rules,
    value: LearnedValue,
    episodes: Episodes,
    g: int,
    node: Any,
    last_ply: int,
    line: Words,
) -> State:
    """Of a game's next node, after one of `last_ply`; for the first, that is 0.

    `line` keeps the states from the root down. `value` takes the side of the root's mover.
    """
    if node.level:
        state = rules.play(load(rules.initial(), line[node.level - 1]), node.move)
    else:
        state = root_of(rules, line) if last_ply else load(rules.initial(), episodes.starts[g])
        for ply in range(last_ply, node.ply):
            state = rules.play(state, episodes.moves[episodes.offsets[g] + ply])
        value.take_side(rules.to_move(state))
    store(state, line[node.level])
    return state


@inline
def root_of(rules: Rules, line: Words) -> State:
    return load(rules.initial(), line[0])


@inline
def begin_series(series: Series, value: LearnedValue, episodes: Episodes, g: int) -> int:
    """With no searches yet. Returns its length.

    It is cut at each exploratory move, and where an unfinished game stops.
    """
    first, end = episodes.offsets[g], episodes.offsets[g + 1]
    finished = final_outputs(value.head, episodes, g, end - 1, series.returns)
    for ply in range(first, end):
        mark(
            series, ply - first, False, episodes.explored[ply] or (ply == end - 1 and not finished)
        )
    return int(end - first)
