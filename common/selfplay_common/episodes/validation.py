"""The check that episodes must pass before a kernel trusts them."""

from typing import NamedTuple

import numpy as np

from selfplay_common.compiler.array_types import Bytes, Ints, Words
from selfplay_common.compiler.intrinsics import load, store
from selfplay_common.compiler.jit import compiled, inline, kernel
from selfplay_common.episodes.arrays import Episodes
from selfplay_common.episodes.search_trace import MAX_LEVEL
from selfplay_common.games.interface import Game, Rules, State

SOUND, BAD_LENGTH, BAD_START, BAD_ROLL, BAD_MOVE, BAD_RESULT, BAD_NOTE = range(7)
FAULTS = {
    BAD_LENGTH: "it has no moves, or more than a game can have",
    BAD_START: "its start is not a position",
    BAD_ROLL: "it has an impossible roll",
    BAD_MOVE: "it has an illegal move",
    BAD_RESULT: "its result does not follow from its moves",
    BAD_NOTE: "its searches do not follow from its moves",
}


class _Check(NamedTuple):
    max_plies: int
    early_score: int  # the most that a game can be won by before it is over; −1 if none ends so
    thorough: bool
    legal: Ints  # [move]
    line: Words  # [level, word]: the states from a search's root down


def find_faults(game: Game, episodes: Episodes, *, thorough: bool) -> Bytes:
    """For each game, SOUND or a key of FAULTS. The arrays' shapes must already agree.

    A quick check shows that replaying is safe. A thorough one shows that every move is legal.
    """
    check = _Check(
        game.max_plies,
        game.max_score if game.ends_early else -1,
        thorough,
        np.empty(game.max_moves, np.int32),
        np.empty((MAX_LEVEL + 1, game.words), np.int64),
    )
    faults = np.empty(episodes.games, np.uint8)
    _find_faults(game.rules, episodes, check, faults)
    if len(episodes.notes):
        _find_bad_notes(game.rules, episodes, check, faults)
    return faults


@kernel
def _find_faults(rules: Rules, episodes: Episodes, check: _Check, faults: Bytes) -> None:
    for g in range(len(faults)):
        length = episodes.offsets[g + 1] - episodes.offsets[g]
        fits = 0 < length <= check.max_plies
        faults[g] = _fault(rules, episodes, g, check) if fits else BAD_LENGTH


@inline
def _fault(rules: Rules, episodes: Episodes, g: int, check: _Check) -> int:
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
        if not _is_playable(rules, state, episodes.moves[ply], check):
            return BAD_MOVE
        state = rules.play(state, episodes.moves[ply])
    result = episodes.results[g]
    if rules.is_over(state):
        return SOUND if result == rules.score(state) else BAD_RESULT
    return SOUND if np.isnan(result) or abs(result) <= check.early_score else BAD_RESULT


@inline
def _is_playable(rules: Rules, state: State, move: int, check: _Check) -> bool:
    if not check.thorough and rules.allows(state, move):
        return True
    found = False
    for i in range(rules.legal_moves(state, check.legal)):
        found |= check.legal[i] == move
    return found


@kernel
def _find_bad_notes(rules: Rules, episodes: Episodes, check: _Check, faults: Bytes) -> None:
    for g in range(len(faults)):
        if faults[g] == SOUND and not _notes_follow(rules, episodes, g, check):
            faults[g] = BAD_NOTE


@compiled
def _notes_follow(rules: Rules, episodes: Episodes, g: int, check: _Check) -> bool:
    root, first = load(rules.initial(), episodes.starts[g]), episodes.offsets[g]
    ply, level = 0, -1
    for note in episodes.notes[episodes.note_offsets[g] : episodes.note_offsets[g + 1]]:
        if rules.outcomes(root) or not np.isfinite(note.worth):
            return False
        if note.level == 0:
            if not ply + (level >= 0) <= note.ply < episodes.offsets[g + 1] - first:
                return False
            for earlier in range(ply, note.ply):
                root = rules.play(root, episodes.moves[first + earlier])
            state = root
        else:
            if note.ply != ply or note.level > min(level + 1, MAX_LEVEL):
                return False
            state = load(root, check.line[note.level - 1])
            if rules.is_over(state) or not _is_playable(rules, state, note.move, check):
                return False
            state = rules.play(state, note.move)
        ply, level = note.ply, note.level
        store(state, check.line[level])
    return True
