"""The root of the exact search: iterative deepening, until a limit is reached."""

import math
from typing import Any, NamedTuple

import numpy as np

from selfplay.search.alphabeta import alphabeta, begin_trace_node, end_trace_node
from selfplay.search.interface import Limits, Player, Turn
from selfplay.search.root_moves import (
    demote_losses_in_one,
    end_of,
    enter_root,
    points_of,
    rank_lines,
    rank_without_search,
    trace_best_line,
)
from selfplay.search.tree import (
    ENTRY,
    FRAME,
    HISTORY_SIZE,
    SEARCH_INFO,
    begin_line,
    copy_line,
    extend_line,
)
from selfplay_common.compiler.array_types import Doubles, Ints, Structs, Words
from selfplay_common.compiler.interrupts import new_interrupt
from selfplay_common.compiler.intrinsics import clock
from selfplay_common.compiler.jit import inline, shared
from selfplay_common.episodes.search_trace import (
    BEST_LINE,
    EXACT,
    MAX_DEPTH,
    MAX_LEVEL,
    MAX_TRACE_NODES,
    TRACE_NODE,
    TWO_LINES,
)
from selfplay_common.games.interface import Game, Rules, State

_TIE_MARGIN = 1e-6  # below the best, so that an equal move is searched exactly
_MAX_TABLE_BITS = 20
LINES = (BEST_LINE, TWO_LINES)  # the traces that are not taken from the tree


class AlphaBeta(NamedTuple):
    most_nodes: int
    most_seconds: float
    endgame: int
    until_mate: bool  # a proven result ends the search, whatever its depth
    tracing: int
    max_score: int
    draw_plies: int
    interrupt: Structs
    info: Structs  # [1]
    table: Structs  # [a power of two]
    frames: Structs  # [level], then one for the best line of the last whole iteration
    move_scores: Ints  # [level, move]; at the root, the order in which to try the moves
    history: Ints  # [side, the low bits of a move]
    past: Words  # [ply]: fingerprints of the game, then of the line being searched
    root_values: Doubles  # [move]: the root's values in this iteration
    root_lines: Structs  # [move]: and their lines; a bound has only its move
    best_lines: Structs  # [move]: the line that goes with its value in `Player.move_values`
    tree_trace: Structs  # [node]: the whole tree of this iteration

    def value_moves(self, rules: Rules, player: Player, turn: Turn, count: int, exact: bool) -> int:
        _deepen(rules, player, turn, count, exact)
        if self.info[0].depth == 0:
            return 0
        if self.tracing in LINES:
            return trace_best_line(rules, player, turn)
        traced = min(self.info[0].traced, len(turn.search_trace))
        for i in range(traced):
            turn.search_trace[i] = self.tree_trace[i]
            turn.search_trace[i].ply = len(turn.past)
        return int(traced)


def alpha_beta(game: Game, depth: int, limits: Limits, tracing: int) -> AlphaBeta:
    table_bits = min(8 + 2 * max(depth, limits.endgame, 0), _MAX_TABLE_BITS)
    return AlphaBeta(
        most_nodes=limits.nodes,
        most_seconds=limits.seconds,
        endgame=limits.endgame,
        until_mate=False,
        tracing=tracing,
        max_score=game.max_score,
        draw_plies=game.draw_plies,
        interrupt=new_interrupt(),
        info=np.zeros(1, SEARCH_INFO),
        table=np.zeros(1 << table_bits, ENTRY),
        frames=np.zeros(MAX_LEVEL + 2, FRAME),
        move_scores=np.zeros((MAX_LEVEL + 1, game.max_moves), np.int32),
        history=np.zeros((2, HISTORY_SIZE), np.int32),
        past=np.zeros(game.max_plies + MAX_LEVEL + 1, np.int64),
        root_values=np.zeros(game.max_moves),
        root_lines=np.zeros(game.max_moves, FRAME),
        best_lines=np.zeros(game.max_moves, FRAME),
        tree_trace=np.zeros(0 if tracing in LINES else MAX_TRACE_NODES[tracing], TRACE_NODE),
    )


@shared
def _deepen(rules: Rules, player: Player, turn: Turn, count: int, exact: bool) -> None:
    tree, state = player.search, turn.state
    info, order = tree.info[0], tree.move_scores[0]
    _begin(rules, tree, turn)
    player.value.take_side(rules.to_move(state))
    moves_left = rules.moves_left(state)
    solving = moves_left <= max(player.depth, tree.endgame)
    for i in range(count):
        order[i] = i
    while True:
        # Shallow iterations order the moves for a solution. Deep ones would cost as much as it.
        depth = MAX_DEPTH if solving and info.depth > moves_left // 2 else info.depth + 1
        done = _iterate(rules, player, state, count, depth, exact)
        if info.halted and info.depth == 0:
            rank_without_search(rules, player, state, count)
            return
        if not info.halted or (done and _is_refuted(rules, tree, state)):
            for i in order[:done]:
                player.move_values[i] = tree.root_values[i]
                copy_line(tree.best_lines[i], tree.root_lines[i])
            rank_lines(player, count)
        if not info.halted:
            info.depth = depth
            if info.estimates == 0 or depth >= (MAX_DEPTH if solving else player.depth):
                return
            hurries = tree.until_mate or (tree.most_seconds < math.inf and not exact)
            if hurries and _is_decided(rules, tree, state, depth):
                return
        if info.halted or clock() >= info.deadline - tree.most_seconds / 2:  # no time for another
            demote_losses_in_one(rules, player, state, count)
            return


@inline
def _points(rules: Rules, state: State, frame: Any) -> float:
    return points_of(rules, end_of(rules, state, frame), rules.to_move(state))


@inline
def _is_refuted(rules: Rules, tree: Any, state: State) -> bool:
    """Whether this iteration has found that the best move of the last loses all the points."""
    now = _points(rules, state, tree.root_lines[tree.move_scores[0, 0]])
    return bool(now <= -tree.max_score < _points(rules, state, tree.frames[-1]))


@inline
def _is_decided(rules: Rules, tree: Any, state: State, depth: int) -> bool:
    """Whether the best line wins or loses all the points, so soon that none can be quicker."""
    line = tree.frames[-1]
    return bool(abs(_points(rules, state, line)) >= tree.max_score and line.length <= depth + 2)


@inline
def _begin(rules: Rules, tree: Any, turn: Turn) -> None:
    """Forget earlier searches, so that a move depends on nothing but the game and the weights."""
    info = tree.info[0]
    info.first_iteration = info.iteration + 1
    for side in range(2):
        for slot in range(HISTORY_SIZE):
            tree.history[side, slot] = 0
    enter_root(rules, tree, turn)


@inline
def _iterate(
    rules: Rules, player: Player, state: State, count: int, depth: int, exact: bool
) -> int:
    """Returns how many moves it has valued."""
    tree = player.search
    info, below = tree.info[0], tree.frames[1]
    info.iteration, info.estimates, info.traced = info.iteration + 1, 0, 0
    best = -math.inf
    traced = begin_trace_node(tree, 0)
    player.value.prepare_children(rules, state)
    for place in range(count):
        i = tree.move_scores[0, place]
        move = below.move = player.moves[0, i]
        child = rules.play(state, move)
        again = rules.to_move(child) == rules.to_move(state)
        floor = -math.inf if exact else best - _TIE_MARGIN * (1 + abs(best))
        low, high = (floor, math.inf) if again else (-math.inf, -floor)
        value = alphabeta(rules, player, child, 1, depth - 1, low, high)
        if info.halted:
            return place
        value = tree.root_values[i] = value if again else -value
        best = max(best, value)
        if value > floor:
            extend_line(tree.root_lines[i], move, below)
        else:
            begin_line(tree.root_lines[i], move)
    end_trace_node(rules, player, state, traced, best, EXACT)
    return count
