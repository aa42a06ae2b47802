"""Whole games as flat arrays."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from selfplay_common.compiler.array_types import Bytes, Flags, Floats, Ints, Structs, Words
from selfplay_common.compiler.intrinsics import words_of
from selfplay_common.episodes.search_trace import empty_search_trace
from selfplay_common.games.interface import Game, State

_PLIES_AT_ONCE = 1 << 24


class Episodes(NamedTuple):
    """Game `g` has the plies from `offsets[g]` up to `offsets[g + 1]`. A pass is a ply.

    So is a roll that ends the game. Its move is PASS, which is not played.
    """

    starts: Words  # [game, word]: the state before the first ply
    results: Floats  # [game]: side 0's points; NaN if unfinished
    offsets: Ints  # [game + 1], from 0
    moves: Ints  # [ply]
    rolls: Bytes  # [ply]: the outcome of chance before the move; 0 where there is none
    explored: Flags  # [ply]: the move was not the player's best guess
    trace_offsets: Ints  # [game + 1], from 0
    search_trace: Structs  # [node]: from the searches, if a rule learns from them
    # [ply, output]: what the roll added to side 0's outputs, beyond the mean of all rolls.
    # It has no columns unless a rule learns from it.
    luck: Floats

    @property
    def games(self) -> int:
        return len(self.results)

    def between(self, first: int, end: int) -> "Episodes":
        """The games from `first` up to `end`, sharing these arrays."""
        offsets, trace_offsets = self.offsets[first : end + 1], self.trace_offsets[first : end + 1]
        plies = slice(offsets[0], offsets[-1])
        return Episodes(
            self.starts[first:end],
            self.results[first:end],
            offsets - offsets[0],
            self.moves[plies],
            self.rolls[plies],
            self.explored[plies],
            trace_offsets - trace_offsets[0],
            self.search_trace[trace_offsets[0] : trace_offsets[-1]],
            self.luck[plies],
        )

    def pick(self, games: Words) -> "Episodes":
        """A copy of the games with these numbers, in this order."""
        offsets, plies = _gather(self.offsets, games)
        trace_offsets, search_trace = _gather(self.trace_offsets, games)
        return Episodes(
            self.starts[games],
            self.results[games],
            offsets,
            self.moves[plies],
            self.rolls[plies],
            self.explored[plies],
            trace_offsets,
            self.search_trace[search_trace],
            self.luck[plies],
        )


def _gather(offsets: Ints, games: Words) -> tuple[Ints, Words]:
    """The offsets of these games alone, and where their items are now."""
    lengths = np.diff(offsets)[games]
    packed = offsets_of(lengths)
    return packed, np.repeat(offsets[games] - packed[:-1], lengths) + np.arange(packed[-1])


def plain_episodes(
    starts: Words, results: Floats, offsets: Ints, moves: Ints, rolls: Bytes, explored: Flags
) -> Episodes:
    """Games with no search trace, and no luck."""
    trace, luck = (np.zeros_like(offsets), empty_search_trace()), np.empty((len(moves), 0), "f4")
    return Episodes(starts, results, offsets, moves, rolls, explored, *trace, luck)


def one_episode(
    start: State, moves: Sequence[int], rolls: Sequence[int], result: float | None
) -> Episodes:
    """A game with no exploratory move. Without a result, it is unfinished."""
    return plain_episodes(
        starts=np.array([words_of(start)], np.int64),
        results=np.array([np.nan if result is None else result], np.float32),
        offsets=np.array([0, len(moves)], np.int32),
        moves=np.array(moves, np.int32),
        rolls=np.array(rolls, np.uint8),
        explored=np.zeros(len(moves), np.bool_),
    )


def no_episodes(game: Game) -> Episodes:
    return plain_episodes(
        starts=np.empty((0, game.words), np.int64),
        results=np.empty(0, np.float32),
        offsets=np.zeros(1, np.int32),
        moves=np.empty(0, np.int32),
        rolls=np.empty(0, np.uint8),
        explored=np.empty(0, np.bool_),
    )


def games_at_once(game: Game, most: int) -> int:
    """Fewer than `most` where a row of `max_plies` for each game would take too much memory."""
    return min(most, _PLIES_AT_ONCE // game.max_plies & ~1)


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
        offsets_of(np.concatenate([np.diff(part.trace_offsets) for part in parts])),
        np.concatenate([part.search_trace for part in parts], dtype=parts[0].search_trace.dtype),
        np.concatenate([part.luck for part in parts]),
    )
