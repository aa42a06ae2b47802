"""Alpha-beta below the root, with quiescence: one function, for every game without chance."""

import math
from typing import Any

from selfplay.search.interface import Player
from selfplay.search.tree import (
    NO_MOVE,
    extend_line,
    kind_of,
    rank,
    reward,
    settles,
    take_best,
)
from selfplay_common.compiler.array_types import Ints
from selfplay_common.compiler.intrinsics import clock, unsigned
from selfplay_common.compiler.jit import compiled, inline
from selfplay_common.episodes.search_trace import EXACT, MAX_LEVEL, WAYPOINT
from selfplay_common.games.interface import Rules, State
from selfplay_common.games.tools.repetition import repeats

HASTE = 1e-9  # a win is worth this much more for each ply by which it comes sooner
_NODES_BETWEEN_LOOKS = 1024  # at the clock


@compiled
def alphabeta(
    rules: Rules, player: Player, state: State, level: int, depth: int, alpha: float, beta: float
) -> float:
    """The worth of a state to its mover, `depth` plies on, and then once the captures are over.

    It is exact between alpha and beta, and otherwise a bound that lies outside them. Once the meter
    is halted it means nothing. A position that has stood before counts as a draw.
    """
    tree = player.search
    frame, meter = tree.frames[unsigned(level)], tree.meter[0]
    frame.length = 0
    if _must_halt(tree, meter):
        return 0.0
    if rules.is_over(state):
        points = rules.score(state) * (1 - 2 * rules.to_move(state))
        haste = HASTE * (MAX_LEVEL + depth) * ((points > 0) - (points < 0))
        return float(player.value.judge(rules, state) + haste)
    if repeats(rules, state, tree.past, meter.root_ply + level) or rules.is_drawn(state):
        return 0.0

    key, moves = tree.past[meter.root_ply + level], player.moves[unsigned(level)]
    entry = tree.table[unsigned(key & len(tree.table) - 1)]
    best, best_move, noted = -math.inf, NO_MOVE, -1
    if level == MAX_LEVEL or (depth <= 0 and not rules.must_answer(state)):
        meter.guesses += 1
        best = player.value.judge(rules, state)
        count = 0 if best >= beta or level == MAX_LEVEL else rules.capture_moves(state, moves)
        if count == 0:
            return float(best)
    else:
        if depth > 0 and entry.key == key and entry.round >= meter.first_round:
            if settles(entry, meter, depth, alpha, beta):
                return float(entry.worth)
            best_move = entry.move
        noted = open_note(rules, tree, state, level, moves) if depth > 0 else -1
        count = rules.legal_moves(state, moves)
        if depth == 1:
            player.value.approach(rules, state)

    rank(rules, tree, state, level, moves[:count], best_move)
    below, side = tree.frames[unsigned(level + 1)], rules.to_move(state)
    for left in range(count, 0, -1):
        move = below.move = take_best(moves, tree.ranks[unsigned(level)], left)
        child, floor = rules.play(state, move), max(alpha, best)
        again = rules.to_move(child) == side
        low, high = (floor, beta) if again else (-beta, -floor)
        worth = alphabeta(rules, player, child, level + 1, depth - 1, low, high)
        worth = worth if again else -worth
        if meter.halted:
            return 0.0
        if worth > best:
            best, best_move = worth, move
            if best >= beta:
                if depth > 0:
                    reward(rules, tree, state, level, move, depth)
                break
            if best > alpha:
                extend_line(frame, move, below)
    if depth > 0:
        entry.key, entry.round, entry.depth = key, meter.round, depth
        entry.worth, entry.kind, entry.move = best, kind_of(best, alpha, beta), best_move
        close_note(tree, noted, best, entry.kind)
    return best


@inline
def _must_halt(tree: Any, meter: Any) -> bool:
    """Count a node. The first round always ends, so that there is a move to play."""
    meter.nodes += 1
    if meter.nodes % _NODES_BETWEEN_LOOKS == 0 or meter.nodes >= tree.most_nodes:
        spent = meter.nodes >= tree.most_nodes or meter.stop or clock() >= meter.deadline
        meter.halted = spent and meter.depth > 0
    return bool(meter.halted)


@inline
def open_note(rules: Rules, tree: Any, state: State, level: int, scratch: Ints) -> int:
    """Begin a note on a node, if there is room. Returns its place, or −1."""
    meter = tree.meter[0]
    if meter.noted == len(tree.trail):
        return -1
    note = tree.trail[meter.noted]
    note.level, note.move, note.worth = level, tree.frames[level].move, 0
    # A search values only quiet positions, so the others have nothing to teach.
    unquiet = rules.must_answer(state) or rules.capture_moves(state, scratch) > 0
    note.kind = WAYPOINT if unquiet else EXACT
    meter.noted += 1
    return int(meter.noted - 1)


@inline
def close_note(tree: Any, place: int, worth: float, kind: int) -> None:
    if place >= 0 and tree.trail[place].kind != WAYPOINT:
        tree.trail[place].worth, tree.trail[place].kind = worth, kind
