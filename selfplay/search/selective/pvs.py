"""Principal variation search below the root, and its quiescence search.

Both give a state's score for its mover. A score outside the window is a bound, and once the search
is halted it means nothing. A node whose window is not null is on the principal variation.

numba compiles a function that calls itself, but not two that call each other. So each step that
searches is in `search` itself, and only the decisions are in `pruning`.
"""

import math
from typing import Any

from selfplay.search.draws import ends_in_draw, is_draw_near, table_key
from selfplay.search.interface import Player
from selfplay.search.selective import pruning
from selfplay.search.selective.ordering import (
    loses_material,
    move_to_end,
    reward_cutoff,
    score_moves,
    slot_of,
)
from selfplay.search.selective.scores import (
    is_lost,
    is_proven,
    just_above,
    quickest_win,
    result_score,
    static_score,
)
from selfplay.search.selective.table import (
    entry_for,
    holds,
    is_beyond,
    prefetch_entry,
    save,
    stored_score,
)
from selfplay.search.selective.techniques import NULL_MOVE, PVS, uses
from selfplay.search.tree import MAX_FAILED, NO_MOVE, extend_line, kind_of, must_halt, pick_move
from selfplay_common.compiler.intrinsics import unsigned
from selfplay_common.compiler.jit import compiled, inline
from selfplay_common.episodes.search_trace import MAX_LEVEL
from selfplay_common.games.interface import Rules, State

_SHORT_MATE = 6  # plies within which nothing is pruned in the search for a quicker win
_VERIFIED_DEPTH = 8  # from which a null move only makes a search shallower, so a zugzwang shows


@compiled
def search(
    rules: Rules, player: Player, state: State, level: int, depth: int, alpha: float, beta: float
) -> float:
    """About `depth` plies deep. Nothing is pruned where that reaches the end of the game."""
    tree = player.search
    if depth <= 0:
        return quiesce(rules, player, state, level, alpha, beta)
    known = _enter(rules, player, state, level)
    if not math.isnan(known):
        return known
    quickest, needed = quickest_win(player, level), max(alpha, -beta)
    if needed >= quickest:  # one side has a quicker win than any from here
        return quickest if alpha >= quickest else -quickest

    info, on_pv = tree.info[0], _is_wide(alpha, beta)
    frame, below = tree.frames[unsigned(level)], tree.frames[unsigned(level + 1)]
    key = table_key(rules, tree, state, level, depth)
    entry, hash_move = entry_for(tree.table, key), NO_MOVE
    stored, stored_kind, found = stored_score(entry, level), entry.kind, holds(entry, info, key)
    if found:
        if not on_pv and entry.depth >= depth and is_beyond(stored_kind, stored, beta):
            return stored
        hash_move = entry.move

    forced = rules.must_answer(state)
    selective = depth < rules.moves_left(state) and needed <= quickest - _SHORT_MATE
    static = static_score(rules, player, state) if tree.margin and not forced else math.nan
    frame.static, below.killer = static, NO_MOVE
    improving = level >= 2 and static > tree.frames[unsigned(level - 2)].static
    trusts_static = not (forced or is_proven(beta) or is_draw_near(rules, tree, state, depth))
    if selective and trusts_static and not on_pv:
        guess = stored if found and is_beyond(stored_kind, stored, static) else static
        if not is_proven(guess) and pruning.is_far_above(tree, guess, beta, depth, improving):
            return (guess + beta) / 2
        if _may_pass(rules, tree, state, level, depth) and not guess < beta:  # it may be NaN
            less = pruning.null_move_reduction(tree, depth, guess - beta)
            descend(tree, level, NO_MOVE, 0)
            passed = rules.null_move(state)
            score = -search(rules, player, passed, level + 1, depth - less, -beta, -alpha)
            if score >= beta:
                if depth < _VERIFIED_DEPTH:
                    return beta if is_proven(score) else score
                depth -= depth // 2
    if selective and depth >= 4 and hash_move == NO_MOVE:
        depth -= 1  # no earlier search cared for this node, and its moves are badly ordered

    moves, side = player.moves[unsigned(level)], rules.to_move(state)
    count = rules.legal_moves(state, moves)
    if depth == 1:
        player.value.approach_children(rules, state)
    # The table's move often refutes the node, and then the others need no scores.
    unscored = int(hash_move != NO_MOVE and move_to_end(moves, count, hash_move))
    best, best_move, failed = -math.inf, NO_MOVE, 0
    for tried in range(count):
        if tried == unscored:
            score_moves(rules, tree, state, level, moves[: count - tried])
        move = hash_move
        if tried >= unscored:
            move = pick_move(moves, tree.move_scores[unsigned(level)], count - tried)
        quiet, floor = not rules.is_capture(state, move), max(alpha, best)
        # Every reply to the move that will be played is looked at.
        prunes = selective and not (is_lost(best) or forced or (on_pv and level == 1))
        if prunes and quiet and pruning.is_too_late(tree, depth, tried, improving):
            break
        child = rules.play(state, move)
        prefetch_entry(tree.table, rules.fingerprint(child))
        if prunes and quiet:
            left = max(depth - int(pruning.late_move_reduction(depth, tried)), 1)
            if pruning.is_futile(tree, static, floor, left) and not rules.must_answer(child):
                continue
        if prunes and pruning.gives_too_much(rules, tree, state, move, depth):
            continue

        descend(tree, level, move, slot_of(rules, state, move))
        full, less = depth - (count > 1 or forced), 0  # a pass is free
        if selective:
            more = int(not (on_pv or improving)) - int(on_pv) * int(tree.margin > 0)
            less = pruning.reduction(rules, tree, state, level, move, depth, tried, more)
        # A later move must first beat the best in a shallow search, and then in a null window.
        ceiling = min(just_above(floor), beta) if tried and uses(tree, PVS) else beta
        again = rules.to_move(child) == side
        while True:
            low, high = (floor, ceiling) if again else (-ceiling, -floor)
            score = search(rules, player, child, level + 1, full - less, low, high)
            score = score if again else -score
            if info.halted:
                return 0.0
            if score <= floor or not (less or (ceiling < beta and score < beta)):
                break
            less, ceiling = 0, ceiling if less else beta

        if score > floor:
            best_move = move
            if on_pv:
                extend_line(frame, move, below)
        best = max(best, score)
        if best >= beta:
            if quiet:
                reward_cutoff(rules, tree, state, level, depth, move, frame.failed[:failed])
            break
        if quiet and failed < MAX_FAILED:
            frame.failed[unsigned(failed)] = move
            failed += 1
    save(
        entry, info, key, level, min(depth, MAX_LEVEL), best, kind_of(best, alpha, beta), best_move
    )
    return best


@compiled
def quiesce(
    rules: Rules, player: Player, state: State, level: int, alpha: float, beta: float
) -> float:
    """Once the captures that lose no material, and all forced replies, are over."""
    tree = player.search
    known = _enter(rules, player, state, level)
    if not math.isnan(known):
        return known
    info, on_pv = tree.info[0], _is_wide(alpha, beta)
    frame, below = tree.frames[unsigned(level)], tree.frames[unsigned(level + 1)]
    key = table_key(rules, tree, state, level, 0)
    entry, moves = entry_for(tree.table, key), player.moves[unsigned(level)]
    forced = rules.must_answer(state)
    best = -math.inf if forced else static_score(rules, player, state)
    if not on_pv and holds(entry, info, key):  # only now, when the entry has reached the cache
        stored = stored_score(entry, level)
        if is_beyond(entry.kind, stored, beta):
            return stored
    if best >= beta:
        return best
    count = rules.legal_moves(state, moves) if forced else rules.capture_moves(state, moves)
    if count == 0:
        return best

    score_moves(rules, tree, state, level, moves[:count])
    best_move = NO_MOVE
    for left in range(count, 0, -1):
        move = pick_move(moves, tree.move_scores[unsigned(level)], left)
        if not is_lost(best) and loses_material(rules, tree, state, move, 0):
            continue
        descend(tree, level, move, slot_of(rules, state, move))
        child, floor = rules.play(state, move), max(alpha, best)
        prefetch_entry(tree.table, rules.fingerprint(child))
        again = rules.to_move(child) == rules.to_move(state)
        low, high = (floor, beta) if again else (-beta, -floor)
        score = quiesce(rules, player, child, level + 1, low, high)
        score = score if again else -score
        if info.halted:
            return 0.0
        if score > floor:
            best_move = move
            if on_pv:
                extend_line(frame, move, below)
        best = max(best, score)
        if best >= beta:
            break
    save(entry, info, key, level, 0, best, kind_of(best, alpha, beta), best_move)
    return best


@inline
def descend(tree: Any, level: int, move: int, slot: int) -> None:
    """Tell the next level which moves led to it."""
    below = tree.frames[unsigned(level + 1)]
    below.move, below.slots[0], below.slots[1] = move, slot, tree.frames[unsigned(level)].slots[0]


@inline
def _enter(rules: Rules, player: Player, state: State, level: int) -> float:
    """Count a node. Returns its score if that needs no search, and otherwise NaN."""
    tree = player.search
    tree.frames[unsigned(level)].length = 0
    if tree.info[0].halted or must_halt(tree, tree.info[0]):
        return 0.0
    if rules.is_over(state):
        return result_score(rules, player, state, level)
    if ends_in_draw(rules, tree, state, level):
        return 0.0
    return static_score(rules, player, state) if level == MAX_LEVEL else math.nan


@inline
def _is_wide(alpha: float, beta: float) -> bool:
    return alpha == -math.inf or beta > just_above(just_above(alpha))


@inline
def _may_pass(rules: Rules, tree: Any, state: State, level: int, depth: int) -> bool:
    passed_last = tree.frames[unsigned(level)].move == NO_MOVE
    return (
        depth >= 3 and not passed_last and uses(tree, NULL_MOVE) and rules.allows_null_move(state)
    )
