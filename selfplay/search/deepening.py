"""The root of an alpha-beta search: iterative deepening, until a limit is reached."""

import math
from typing import Any, NamedTuple

import numpy as np

from selfplay.search.alphabeta import alphabeta, begin_trace_node, end_trace_node
from selfplay.search.greedy import value_afterstates
from selfplay.search.interface import Limits, Player, Turn
from selfplay.search.tree import (
    ENTRY,
    FRAME,
    HISTORY_SIZE,
    NO_MOVE,
    SEARCH_INFO,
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
    RESULT,
    TRACE_NODE,
    TWO_LINES,
    WAYPOINT,
)
from selfplay_common.games.interface import Game, Rules, State
from selfplay_common.games.tools.repetition import repeats

_TIE_MARGIN = 1e-6  # below the best, so that an equal move is searched exactly
_MAX_TABLE_BITS = 20
LINES = (BEST_LINE, TWO_LINES)  # the traces that are not taken from the tree


class AlphaBeta(NamedTuple):
    most_nodes: int
    most_seconds: float
    endgame: int
    tracing: int
    max_score: int
    interrupt: Structs
    info: Structs  # [1]
    table: Structs  # [a power of two]
    frames: Structs  # [level], then one for the best line of the last whole iteration
    move_scores: Ints  # [level, move]; at the root, the order in which to try the moves
    history: Ints  # [side, the low bits of a move]
    past: Words  # [ply]: fingerprints of the game, then of the line being searched
    root_values: Doubles  # [move]: the root's values in this iteration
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
        tracing=tracing,
        max_score=game.max_score,
        interrupt=new_interrupt(),
        info=np.zeros(1, SEARCH_INFO),
        table=np.zeros(1 << table_bits, ENTRY),
        frames=np.zeros(MAX_LEVEL + 2, FRAME),
        move_scores=np.zeros((MAX_LEVEL + 1, game.max_moves), np.int32),
        history=np.zeros((2, HISTORY_SIZE), np.int32),
        past=np.zeros(game.max_plies + MAX_LEVEL + 1, np.int64),
        root_values=np.zeros(game.max_moves),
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
        _iterate(rules, player, state, count, depth, exact)
        if info.halted:
            if info.depth == 0:
                rank_without_search(rules, player, state, count)
            return
        info.depth = depth
        tree.frames[-1] = tree.frames[0]
        for i in range(count):
            player.move_values[i] = tree.root_values[i]
        sort_moves(order[:count], player.move_values)
        if info.estimates == 0 or depth >= (MAX_DEPTH if solving else player.depth):
            return
        if clock() >= info.deadline - tree.most_seconds / 2:  # no time for another iteration
            return
        if tree.most_seconds < math.inf and not exact and _is_decided(rules, tree, state, depth):
            return


@inline
def rank_without_search(rules: Rules, player: Player, state: State, count: int) -> None:
    tree = player.search
    value_afterstates(rules, player, state, count, True)
    sort_moves(tree.move_scores[0, :count], player.move_values)
    tree.frames[-1].line[0], tree.frames[-1].length = player.moves[0, tree.move_scores[0, 0]], 1


@inline
def _is_decided(rules: Rules, tree: Any, state: State, depth: int) -> bool:
    """Whether the best line wins or loses all the points, so soon that none can be quicker."""
    line = tree.frames[-1]
    for level in range(line.length):
        state = rules.play(state, line.line[level])
    decisive = rules.is_over(state) and abs(rules.score(state)) >= tree.max_score
    return bool(decisive and line.length <= depth + 2)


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
def enter_root(rules: Rules, tree: Any, turn: Turn) -> None:
    """Start the clock and the count of nodes, and note the positions that could be repeated."""
    info = tree.info[0]
    info.nodes, info.depth, info.halted, info.deadline = 0, 0, False, clock() + tree.most_seconds
    for level in range(len(tree.frames)):
        tree.frames[level].killer = NO_MOVE
    room = len(tree.past) - MAX_LEVEL - 1
    info.root_ply = min(len(turn.past), rules.reversible_plies(turn.state), room)
    for ply in range(info.root_ply):
        tree.past[ply] = turn.past[len(turn.past) - info.root_ply + ply]
    repeats(rules, turn.state, tree.past, info.root_ply)


@inline
def _iterate(
    rules: Rules, player: Player, state: State, count: int, depth: int, exact: bool
) -> None:
    tree = player.search
    info, root, below = tree.info[0], tree.frames[0], tree.frames[1]
    info.iteration, info.estimates, info.traced = info.iteration + 1, 0, 0
    best = -math.inf
    traced = begin_trace_node(tree, 0)
    player.value.prepare_children(rules, state)
    for i in tree.move_scores[0, :count]:
        move = below.move = player.moves[0, i]
        child = rules.play(state, move)
        again = rules.to_move(child) == rules.to_move(state)
        floor = -math.inf if exact else best - _TIE_MARGIN * (1 + abs(best))
        low, high = (floor, math.inf) if again else (-math.inf, -floor)
        value = alphabeta(rules, player, child, 1, depth - 1, low, high)
        if info.halted:
            return
        tree.root_values[i] = value if again else -value
        if tree.root_values[i] > best:
            best = tree.root_values[i]
            extend_line(root, move, below)
    end_trace_node(rules, player, state, traced, best, EXACT)


@inline
def sort_moves(order: Ints, move_values: Doubles) -> None:
    """Best first. Equal moves keep their order."""
    for end in range(1, len(order)):
        place, moving = end, order[end]
        while place and move_values[order[place - 1]] < move_values[moving]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = moving


@inline
def trace_best_line(rules: Rules, player: Player, turn: Turn) -> int:
    """Write the principal variation as a trace, whose last node has the search's value."""
    tree, state = player.search, turn.state
    line, root_ply = tree.frames[-1], tree.info[0].root_ply
    if line.length >= len(turn.search_trace):
        return 0
    repeated = 0
    for level in range(line.length + 1):
        node = turn.search_trace[level]
        node.ply, node.level, node.kind = len(turn.past), level, WAYPOINT
        node.move, node.worth = line.line[level - 1] if level else 0, 0
        if level:
            state = rules.play(state, node.move)
            repeated = repeats(rules, state, tree.past, root_ply + level)
    leaf, value = turn.search_trace[line.length], player.move_values[tree.move_scores[0, 0]]
    leaf.kind = RESULT if repeated or rules.is_over(state) or rules.is_drawn(state) else EXACT
    leaf.worth = value if rules.to_move(state) == rules.to_move(turn.state) else -value
    return int(line.length + 1)
