"""Whole games as flat arrays, and the check that they must pass before a kernel trusts them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from selfplay.common.arrays import Bytes, Flags, Floats, Ints, Words
from selfplay.common.games.interface import Game, Rules
from selfplay.common.intrinsics import load
from selfplay.common.jit import inline, kernel


class Episodes(NamedTuple):
    """Game `g` has the plies from `offsets[g]` up to `offsets[g + 1]`. A pass is a ply."""

    starts: Words  # [game, word]: the state before the first ply
    results: Floats  # [game]: side 0's points; NaN if unfinished
    offsets: Ints  # [game + 1], from 0
    moves: Ints  # [ply]
    rolls: Bytes  # [ply]: the outcome of chance before the move; 0 where there is none
    explored: Flags  # [ply]: the move was not the player's best guess

    @property
    def games(self) -> int:
        return len(self.results)

    def between(self, first: int, end: int) -> "Episodes":
        """The games from `first` up to `end`, sharing these arrays."""
        offsets = self.offsets[first : end + 1]
        plies = slice(offsets[0], offsets[-1])
        return Episodes(
            self.starts[first:end],
            self.results[first:end],
            offsets - offsets[0],
            self.moves[plies],
            self.rolls[plies],
            self.explored[plies],
        )

    def pick(self, games: Words) -> "Episodes":
        """A copy of the games with these numbers, in this order."""
        lengths = np.diff(self.offsets)[games]
        offsets = offsets_of(lengths)
        plies = np.repeat(self.offsets[games] - offsets[:-1], lengths) + np.arange(offsets[-1])
        return Episodes(
            self.starts[games],
            self.results[games],
            offsets,
            self.moves[plies],
            self.rolls[plies],
            self.explored[plies],
        )


def no_episodes(game: Game) -> Episodes:
    return Episodes(
        starts=np.empty((0, game.words), np.int64),
        results=np.empty(0, np.float32),
        offsets=np.zeros(1, np.int32),
        moves=np.empty(0, np.int32),
        rolls=np.empty(0, np.uint8),
        explored=np.empty(0, np.bool_),
    )


def offsets_of(lengths: Ints) -> Ints:
    offsets = np.zeros(len(lengths) + 1, np.int32)
    np.cumsum(lengths, out=offsets[1:])
    return offsets


def join(parts: Sequence[Episodes]) -> Episodes:
    if len(parts) == 1:
        return parts[0]
    return Episodes(
        np.concatenate([part.starts for part in parts]),
        np.concatenate([part.results for part in parts]),
        offsets_of(np.concatenate([np.diff(part.offsets) for part in parts])),
        np.concatenate([part.moves for part in parts]),
        np.concatenate([part.rolls for part in parts]),
        np.concatenate([part.explored for part in parts]),
    )


SOUND, BAD_LENGTH, BAD_START, BAD_ROLL, BAD_MOVE, BAD_RESULT = range(6)
FAULTS = {
    BAD_LENGTH: "it has no moves, or more than a game can have",
    BAD_START: "its start is not a position",
    BAD_ROLL: "it has an impossible roll",
    BAD_MOVE: "it has an illegal move",
    BAD_RESULT: "its result does not follow from its moves",
}


def find_faults(game: Game, episodes: Episodes, *, thorough: bool) -> Bytes:
    """For each game, SOUND or a key of FAULTS. The arrays' shapes must already agree.

    A quick check shows that replaying is safe. A thorough one shows that every move is legal.
    """
    faults = np.empty(episodes.games, np.uint8)
    legal = np.empty(game.max_moves, np.int32)
    _find_faults(game.rules, episodes, game.max_plies, thorough, legal, faults)
    return faults


@kernel
def _find_faults(
    rules: Rules, episodes: Episodes, max_plies: int, thorough: bool, legal: Ints, faults: Bytes
) -> None:
    for g in range(len(faults)):
        length = episodes.offsets[g + 1] - episodes.offsets[g]
        fits = 0 < length <= max_plies
        faults[g] = _fault(rules, episodes, g, thorough, legal) if fits else BAD_LENGTH


@inline
def _fault(rules: Rules, episodes: Episodes, g: int, thorough: bool, legal: Ints) -> int:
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
        move = episodes.moves[ply]
        if thorough or not rules.allows(state, move):
            found = False
            for i in range(rules.legal_moves(state, legal)):
                found |= legal[i] == move
            if not found:
                return BAD_MOVE
        state = rules.play(state, move)
    result = episodes.results[g]
    follows = result == rules.score(state) if rules.is_over(state) else np.isnan(result)
    return SOUND if follows else BAD_RESULT
