"""Alpha-beta below the root, with quiescence: one function, for every game without chance."""

import math
from typing import Any

from selfplay.search.draws import ends_in_draw, table_key
from selfplay.search.interface import Player
from selfplay.search.tree import (
    NO_MOVE,
    causes_cutoff,
    extend_line,
    kind_of,
    must_halt,
    pick_move,
    record_cutoff,
    score_moves,
)
from selfplay_common.compiler.array_types import Ints
from selfplay_common.compiler.intrinsics import unsigned
from selfplay_common.compiler.jit import compiled, inline
from selfplay_common.episodes.search_trace import EXACT, MAX_LEVEL, WAYPOINT, WHOLE_TREE
from selfplay_common.games.interface import Rules, State

WIN_DISTANCE_BONUS = 1e-9  # a win gains this much for each ply by which it comes sooner


@compiled
def alphabeta(
    rules: Rules, player: Player, state: State, level: int, depth: int, alpha: float, beta: float
) -> float:
    """The value of a state to its mover, `depth` plies on, and then once the captures are over.

    It is exact between alpha and beta, and otherwise a bound that lies outside them. Once the
    search is halted it means nothing.
    """
    tree = player.search
    frame, info = tree.frames[unsigned(level)], tree.info[0]
    frame.length = 0
    if must_halt(tree, info):
        return 0.0
    if rules.is_over(state):
        points = rules.score(state) * (1 - 2 * rules.to_move(state))
        bonus = WIN_DISTANCE_BONUS * (MAX_LEVEL + depth) * ((points > 0) - (points < 0))
        return float(player.value.state_value(rules, state) + bonus)
    if ends_in_draw(rules, tree, state, level):
        return 0.0

    key, moves = table_key(rules, tree, state, level, depth), player.moves[unsigned(level)]
    entry = tree.table[unsigned(key & len(tree.table) - 1)]
    best, best_move, traced = -math.inf, NO_MOVE, -1
    if level == MAX_LEVEL or (depth <= 0 and not rules.must_answer(state)):
        info.estimates += 1
        best = player.value.state_value(rules, state)
        count = 0 if best >= beta or level == MAX_LEVEL else rules.capture_moves(state, moves)
        if count == 0:
            return float(best)
    else:
        if depth > 0 and entry.key == key and entry.iteration >= info.first_iteration:
            if causes_cutoff(entry, info, depth, alpha, beta):
                return float(entry.value)
            best_move = entry.move
        traced = begin_trace_node(tree, level) if depth > 0 else -1
        count = rules.legal_moves(state, moves)
        if depth == 1:
            player.value.prepare_children(rules, state)

    score_moves(rules, tree, state, level, moves[:count], best_move)
    below, side = tree.frames[unsigned(level + 1)], rules.to_move(state)
    for left in range(count, 0, -1):
        move = below.move = pick_move(moves, tree.move_scores[unsigned(level)], left)
        child, floor = rules.play(state, move), max(alpha, best)
        again = rules.to_move(child) == side
        low, high = (floor, beta) if again else (-beta, -floor)
        value = alphabeta(rules, player, child, level + 1, depth - 1, low, high)
        value = value if again else -value
        if info.halted:
            return 0.0
        if value > best:
            best, best_move = value, move
            if best >= beta:
                if depth > 0:
                    record_cutoff(rules, tree, state, level, move, depth)
                break
            if best > alpha:
                extend_line(frame, move, below)
    if depth > 0:
        entry.key, entry.iteration, entry.depth = key, info.iteration, depth
        entry.value, entry.kind, entry.move = best, kind_of(best, alpha, beta), best_move
        end_trace_node(rules, player, state, traced, best, entry.kind)
    return best


@inline
def begin_trace_node(tree: Any, level: int) -> int:
    """Add a node to the trace, if there is room. Returns its place, or −1."""
    info = tree.info[0]
    if info.traced == len(tree.tree_trace):
        return -1
    node = tree.tree_trace[info.traced]
    node.level, node.kind, node.move, node.worth = level, WAYPOINT, tree.frames[level].move, 0
    info.traced += 1
    return int(info.traced - 1)


@inline
def end_trace_node(
    rules: Rules, player: Player, state: State, place: int, value: float, kind: int
) -> None:
    """Give the node its value. One that teaches nothing stays only if it leads to one that does."""
    tree = player.search
    if place < 0:
        return
    node, wanted = tree.tree_trace[place], kind == EXACT or tree.tracing == WHOLE_TREE
    # A search values only quiet positions, so the others have nothing to teach.
    if wanted and _is_quiet(rules, state, player.moves[node.level + 1]):
        node.worth, node.kind = value, kind
    elif place == tree.info[0].traced - 1:
        tree.info[0].traced = place


@inline
def _is_quiet(rules: Rules, state: State, scratch: Ints) -> bool:
    return not rules.must_answer(state) and rules.capture_moves(state, scratch) == 0
