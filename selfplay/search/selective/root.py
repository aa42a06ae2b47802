"""The root of the selective search: iterative deepening, aspiration windows, and when to stop."""

import math
from typing import Any, NamedTuple

import numpy as np

from selfplay.search.draws import repeated_key
from selfplay.search.interface import Limits, Player, Turn
from selfplay.search.root_moves import (
    end_of,
    enter_root,
    loses_in_one,
    rank_lines,
    rank_without_search,
    sort_moves,
    trace_best_line,
)
from selfplay.search.selective import pruning
from selfplay.search.selective.ordering import HISTORY, clear_history, score_moves, slot_of
from selfplay.search.selective.pvs import descend, search
from selfplay.search.selective.scores import (
    as_value,
    is_lost,
    is_proven,
    just_above,
    proven_result,
    result_score,
)
from selfplay.search.selective.table import next_age
from selfplay.search.selective.techniques import ASPIRATION, KEPT_TABLE, PVS, uses
from selfplay.search.tree import (
    FRAME,
    NO_MOVE,
    SEARCH_INFO,
    begin_line,
    copy_line,
    extend_line,
    pick_move,
)
from selfplay_common.compiler.array_types import Doubles, Ints, Structs, Words
from selfplay_common.compiler.interrupts import new_interrupt
from selfplay_common.compiler.intrinsics import clock
from selfplay_common.compiler.jit import compiled, inline
from selfplay_common.episodes.search_trace import MAX_DEPTH, MAX_LEVEL
from selfplay_common.games.interface import Game, Rules, State
from selfplay_common.values.wrappers import PlayerPair

_ASPIRATION_DEPTH, _FIRST_WINDOW, _WIDEST_WINDOW = 4, 0.04, 4.0


class Selective(NamedTuple):
    most_nodes: int
    most_seconds: float
    endgame: int
    target_nodes: int
    target_seconds: float
    without: int
    lines: int  # how many of the best moves get a score and a line of their own
    tracing: int
    margin: float
    max_score: int
    draw_plies: int
    interrupt: Structs
    table: Structs
    win_values: Doubles  # [points]: what a win by that many is worth; it goes with the table
    info: Structs  # [1]
    history: Structs  # [1]
    frames: Structs  # [level], then one for the best line so far
    move_scores: Ints  # [level, move]; at the root, the moves' numbers, best first
    past: Words  # [ply]: fingerprints of the game, then of the line being searched
    root_scores: Doubles  # [move]: beyond the first `lines`, an upper bound
    root_nodes: Words  # [move]: spent on it
    root_lines: Structs  # [move]
    best_lines: Structs  # [move]: the line that goes with its value in `Player.move_values`

    def value_moves(self, rules: Rules, player: Player, turn: Turn, count: int, exact: bool) -> int:
        _deepen(rules, player, turn, count, count if exact else min(self.lines, count))
        return trace_best_line(rules, player, turn) if self.tracing and self.info[0].depth else 0


def selective(game: Game, value: Any, limits: Limits, tracing: int, table: Structs) -> Selective:
    # With a function for each player, one side's scores mean nothing to the other.
    if isinstance(getattr(value, "model", None), PlayerPair):
        limits = limits._replace(without=limits.without | KEPT_TABLE)
    return Selective(
        *limits,
        lines=1,
        tracing=tracing,
        margin=float(game.futility_margin),
        max_score=game.max_score,
        draw_plies=game.draw_plies,
        interrupt=new_interrupt(),
        table=table,
        win_values=np.zeros(game.max_score + 1),
        info=np.zeros(1, SEARCH_INFO),
        history=np.zeros(1, HISTORY),
        frames=np.zeros(MAX_LEVEL + 2, FRAME),
        move_scores=np.zeros((MAX_LEVEL + 1, game.max_moves), np.int32),
        past=np.zeros(game.max_plies + MAX_LEVEL + 1, np.int64),
        root_scores=np.zeros(game.max_moves),
        root_nodes=np.zeros(game.max_moves, np.int64),
        best_lines=np.zeros(game.max_moves, FRAME),
        root_lines=np.zeros(game.max_moves, FRAME),
    )


@compiled
def _deepen(rules: Rules, player: Player, turn: Turn, count: int, lines: int) -> None:
    tree, state = player.search, turn.state
    info, order = tree.info[0], tree.move_scores[0]
    _begin(rules, player, turn, count)
    started, moves_left = clock(), rules.moves_left(state)
    solving = moves_left <= tree.endgame
    while True:
        depth = moves_left if solving and info.depth > moves_left // 2 else info.depth + 1
        first = order[0]
        before = tree.root_scores[first]
        _iterate(rules, player, state, count, depth + (count == 1), lines)  # a pass is free
        if info.halted and info.depth == 0:
            rank_without_search(rules, player, state, count)
            return
        if depth == 1 or (info.halted and is_lost(tree.root_scores[first]) and not is_lost(before)):
            _avoid_loss(rules, player, state, count)
        elif info.halted and lines > 1:  # for one line, part of an iteration can find a better move
            rank_lines(player, count)
            return
        _publish(player, count, lines)
        if info.halted:
            return
        info.depth = depth
        if depth >= moves_left or (depth >= min(player.depth, MAX_DEPTH) and not solving):
            return
        if info.nodes >= tree.target_nodes or (lines == 1 and _is_decided(tree, depth)):
            return
        if clock() - started >= tree.target_seconds * _doubt(tree, depth, before):
            return


@inline
def _begin(rules: Rules, player: Player, turn: Turn, count: int) -> None:
    """The table and the history last for one game, so that no game depends on those before it."""
    tree, state = player.search, turn.state
    info = tree.info[0]
    new_game = turn.game == 0 or turn.game != info.game
    next_age(tree.table, info, new_game or not uses(tree, KEPT_TABLE))
    if new_game:
        clear_history(tree.history[0])
    info.game, tree.frames[0].static = turn.game, math.nan
    enter_root(rules, tree, turn)
    info.repeated_key = repeated_key(tree.past, info.root_ply)
    player.value.take_side(rules.to_move(state))
    player.value.prepare_children(rules, state)
    score_moves(rules, tree, state, 1, player.moves[0, :count])
    for i in range(count):
        tree.root_scores[i], tree.root_nodes[i], player.moves[1, i] = 0, 0, i
    for place in range(count):
        tree.move_scores[0, place] = pick_move(player.moves[1], tree.move_scores[1], count - place)


@inline
def _iterate(
    rules: Rules, player: Player, state: State, count: int, depth: int, lines: int
) -> None:
    """Score the first `lines` moves, and any later one that proves better than the last of them."""
    tree = player.search
    info, order = tree.info[0], tree.move_scores[0]
    for place in range(count):
        i, nodes = order[place], info.nodes
        floor = -math.inf if place < lines else tree.root_scores[order[lines - 1]]
        score = _score_move(rules, player, state, i, depth, place, floor)
        tree.root_nodes[i] += info.nodes - nodes
        if info.halted:
            return
        tree.root_scores[i] = score
        if score <= floor:
            begin_line(tree.root_lines[i], player.moves[0, i])
        else:
            extend_line(tree.root_lines[i], player.moves[0, i], tree.frames[1])
            rank = place
            while rank and (rank >= lines or tree.root_scores[order[rank - 1]] < score):
                order[rank] = order[rank - 1]
                rank -= 1
            order[rank] = i


@inline
def _score_move(
    rules: Rules, player: Player, state: State, i: int, depth: int, place: int, floor: float
) -> float:
    """Exactly, if it is above `floor`. A window around the expected score widens to fit."""
    tree, move = player.search, player.moves[0, i]
    expected = tree.root_scores[i]
    if floor > -math.inf:
        less = 0
        if depth < rules.moves_left(state):
            less = pruning.reduction(rules, tree, state, 0, move, depth, place, -1)
        while uses(tree, PVS):
            score = _search_move(rules, player, state, move, depth - less, floor, just_above(floor))
            if score <= floor:
                return score
            if not less:
                break
            less = 0
        expected = floor
    narrow = depth >= _ASPIRATION_DEPTH and uses(tree, ASPIRATION) and not is_proven(expected)
    window = _FIRST_WINDOW * max(1, abs(expected)) if narrow else math.inf
    low, high = max(expected - window, floor), expected + window
    while True:
        score = _search_move(rules, player, state, move, depth, low, high)
        if tree.info[0].halted or score <= floor or low < score < high:
            return score
        if score <= low and is_lost(score):  # in case the next search is cut off
            tree.root_scores[i] = score
            begin_line(tree.root_lines[i], move)
        window = 2 * window if window < _WIDEST_WINDOW and not is_proven(score) else math.inf
        low, high = (max(score - window, floor), high) if score <= low else (low, score + window)


@compiled
def _search_move(
    rules: Rules, player: Player, state: State, move: int, depth: int, alpha: float, beta: float
) -> float:
    child = rules.play(state, move)
    descend(player.search, 0, move, slot_of(rules, state, move))
    player.search.frames[1].killer = NO_MOVE
    if rules.to_move(child) == rules.to_move(state):
        return search(rules, player, child, 1, depth - 1, alpha, beta)
    return -search(rules, player, child, 1, depth - 1, -beta, -alpha)


@inline
def _avoid_loss(rules: Rules, player: Player, state: State, count: int) -> None:
    """While the first move is known to lose, put first the one with the highest bound."""
    tree, order = player.search, player.search.move_scores[0, :count]
    while True:
        i = order[0]
        if loses_in_one(rules, player, state, tree.root_lines[i]):
            end = end_of(rules, state, tree.root_lines[i])
            tree.root_scores[i] = -abs(result_score(rules, player, end, 2))
        if is_lost(tree.root_scores[i]):
            sort_moves(order, tree.root_scores)
        if order[0] == i:
            return


@inline
def _publish(player: Player, count: int, lines: int) -> None:
    tree = player.search
    for place in range(count):
        i = tree.move_scores[0, place]
        player.move_values[i] = (
            as_value(player, tree.root_scores[i]) if place < lines else -math.inf
        )
        if place < lines:
            copy_line(tree.best_lines[i], tree.root_lines[i])
    rank_lines(player, count)


@inline
def _is_decided(tree: Any, depth: int) -> bool:
    """Whether all the points are won or lost, well within the depth."""
    score = tree.root_scores[tree.move_scores[0, 0]]
    if not is_proven(score):
        return False
    points, plies = proven_result(score)
    return bool(points == tree.max_score and depth >= 2 * plies)


@inline
def _doubt(tree: Any, depth: int, before: float) -> float:
    """A factor on the time: more if other moves took long to refute, or the score has fallen."""
    if depth < _ASPIRATION_DEPTH:
        return 1.0
    best = tree.move_scores[0, 0]
    share = tree.root_nodes[best] / tree.info[0].nodes
    fall = min(max((before - tree.root_scores[best]) / _FIRST_WINDOW, 0), 3)
    return float((2.0 - 1.4 * share) * (1 + 0.15 * fall))
