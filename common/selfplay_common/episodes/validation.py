"""The check that episodes must pass before a kernel trusts them."""

from typing import NamedTuple

import numpy as np

from selfplay_common.compiler.array_types import Bytes, Ints, Words
from selfplay_common.compiler.intrinsics import load, store
from selfplay_common.compiler.jit import compiled, inline, kernel
from selfplay_common.episodes.arrays import Episodes
from selfplay_common.episodes.search_trace import MAX_LEVEL
from selfplay_common.games.interface import PASS, Game, Rules, State

VALID, BAD_LENGTH, BAD_START, BAD_ROLL, BAD_MOVE, BAD_RESULT, BAD_TRACE = range(7)
PROBLEMS = {
    BAD_LENGTH: "it has no moves, or more than a game can have",
    BAD_START: "its start is not a position",
    BAD_ROLL: "it has an impossible roll",
    BAD_MOVE: "it has an illegal move",
    BAD_RESULT: "its result does not follow from its moves",
    BAD_TRACE: "its searches do not follow from its moves",
}


class _Check(NamedTuple):
    max_plies: int
    early_score: int  # the most that a game can be won by before it is over; −1 if none ends so
    thorough: bool
    legal: Ints  # [move]
    line: Words  # [level, word]: the states from a search's root down


def validate_episodes(game: Game, episodes: Episodes, *, thorough: bool) -> Bytes:
    """For each game, VALID or a key of PROBLEMS. The arrays' shapes must already agree.

    A quick check shows that replaying is safe. A thorough one shows that every move is legal.
    """
    check = _Check(
        game.max_plies,
        game.max_score if game.ends_early else -1,
        thorough,
        np.empty(game.max_moves, np.int32),
        np.empty((MAX_LEVEL + 1, game.words), np.int64),
    )
    problems = np.empty(episodes.games, np.uint8)
    _validate(game.rules, episodes, check, problems)
    if len(episodes.search_trace):
        _validate_traces(game.rules, episodes, check, problems)
    return problems


@kernel
def _validate(rules: Rules, episodes: Episodes, check: _Check, problems: Bytes) -> None:
    for g in range(len(problems)):
        length = episodes.offsets[g + 1] - episodes.offsets[g]
        fits = 0 < length <= check.max_plies
        problems[g] = _problem(rules, episodes, g, check) if fits else BAD_LENGTH


@inline
def _problem(rules: Rules, episodes: Episodes, g: int, check: _Check) -> int:
    state = load(rules.initial(), episodes.starts[g])
    if not rules.is_sound(state):
        return BAD_START
    for ply in range(episodes.offsets[g], episodes.offsets[g + 1]):
        if rules.is_over(state):
            return BAD_MOVE
        outcomes = rules.outcomes(state)
        if episodes.rolls[ply] >= max(outcomes, 1):
            return BAD_ROLL
        if outcomes:
            state = rules.roll(state, episodes.rolls[ply])
            if rules.is_over(state):
                if episodes.moves[ply] != PASS:
                    return BAD_MOVE
                continue
        if not _is_playable(rules, state, episodes.moves[ply], check):
            return BAD_MOVE
        state = rules.play(state, episodes.moves[ply])
    result = episodes.results[g]
    if rules.is_over(state):
        return VALID if result == rules.score(state) else BAD_RESULT
    return VALID if np.isnan(result) or abs(result) <= check.early_score else BAD_RESULT


@inline
def _is_playable(rules: Rules, state: State, move: int, check: _Check) -> bool:
    if not check.thorough and rules.allows(state, move):
        return True
    found = False
    for i in range(rules.legal_moves(state, check.legal)):
        found |= check.legal[i] == move
    return found


@kernel
def _validate_traces(rules: Rules, episodes: Episodes, check: _Check, problems: Bytes) -> None:
    for g in range(len(problems)):
        if problems[g] == VALID and not _trace_is_valid(rules, episodes, g, check):
            problems[g] = BAD_TRACE


@compiled
def _trace_is_valid(rules: Rules, episodes: Episodes, g: int, check: _Check) -> bool:
    root, first = load(rules.initial(), episodes.starts[g]), episodes.offsets[g]
    ply, level = 0, -1
    for node in episodes.search_trace[episodes.trace_offsets[g] : episodes.trace_offsets[g + 1]]:
        if rules.outcomes(root) or not np.isfinite(node.worth):
            return False
        if node.level == 0:
            if not ply + (level >= 0) <= node.ply < episodes.offsets[g + 1] - first:
                return False
            for earlier in range(ply, node.ply):
                root = rules.play(root, episodes.moves[first + earlier])
            state = root
        else:
            if node.ply != ply or node.level > min(level + 1, MAX_LEVEL):
                return False
            state = load(root, check.line[node.level - 1])
            if rules.is_over(state) or not _is_playable(rules, state, node.move, check):
                return False
            state = rules.play(state, node.move)
        ply, level = node.ply, node.level
        store(state, check.line[level])
    return True
