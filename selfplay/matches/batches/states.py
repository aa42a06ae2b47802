"""Many states of one game, with their observations, legal moves and afterstates."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from selfplay_common.compiler.array_types import Flags, Floats, Ints, Words
from selfplay_common.compiler.intrinsics import load, store
from selfplay_common.compiler.jit import kernel
from selfplay_common.errors import SelfplayError, excerpt, suggestion
from selfplay_common.games.interface import Game, Rules
from selfplay_common.values.inputs.features import Features
from selfplay_common.values.inputs.planes import Planes
from selfplay_common.values.inputs.rows import (
    POINTS,
    SIDE,
    fact_rows,
    feature_columns,
    plane_columns,
)

NO_MOVE = -2
Observe = Callable[[Words], Floats]
ValueFunction = Callable[[NDArray[np.float32]], ArrayLike]
_PLANES = "planes"
_UNROLLED = -1  # in place of a count of moves


def observer(game: Game, name: str | None) -> Observe:
    board, known = game.board, [*[_PLANES] * bool(game.board), *game.feature_sets]
    if not known:
        raise SelfplayError(f"{game.name} has neither planes nor features to observe")
    if name is not None and name not in known:
        hint = suggestion(str(name), known)
        raise SelfplayError(f"{game.name} has no observation {excerpt(str(name))}: {hint}")
    if not board or name not in (None, _PLANES):
        return feature_columns(game, Features(game, name or "")).read
    read, shape = plane_columns(game, Planes(board)).read, (board.planes, len(board.cells))
    return lambda states: read(states).reshape(len(states), *shape)


class States:
    """A state of each of many games, from a `Batch`. It never changes.

    Each member is a new array, with a row for each game. A game's legal moves are in its first
    slots, in the order of a Position's `legal_moves`.
    """

    def __init__(
        self, game: Game, observe: Observe, words: Words, results: Floats, done: Flags
    ) -> None:
        self._game, self._observe, self._words = game, observe, words
        self._results, self._done = results, done

    def __len__(self) -> int:
        return len(self._words)

    def __repr__(self) -> str:
        return f"<{len(self):,} states of {self._game.name}>"

    @property
    def observations(self) -> NDArray[np.float32]:
        """As the side to move sees the state: [game, plane, cell], or [game, feature]."""
        return self._observe(self._words)

    @property
    def side(self) -> NDArray[np.int64]:
        """Who is to move: 0 for the first side, or 1."""
        return self._facts[:, SIDE].astype(np.int64)

    @property
    def done(self) -> NDArray[np.bool_]:
        """Whether the game has a result, or was cut off for its length."""
        return self._done.copy()

    @property
    def results(self) -> NDArray[np.float32]:
        """The first side's points. NaN while the game goes on, and if it was cut off."""
        return self._results.copy()

    @property
    def points(self) -> NDArray[np.float32]:
        """The first side's points so far, in a game that gives points on the way. Otherwise 0."""
        return self._facts[:, POINTS].copy()

    @property
    def state(self) -> NDArray[np.int64]:
        """[game, word], for `new_game`, and for an agent's `values` and `inputs`."""
        return self._words.copy()

    @property
    def move_counts(self) -> NDArray[np.int32]:
        """0 in a game that is done. A side that cannot move has one move, its pass."""
        return self._legal[0].copy()

    @property
    def legal(self) -> NDArray[np.bool_]:
        """[game, slot]: whether it holds a move. There are as many slots as any game needs."""
        counts = self._legal[0]
        return np.arange(counts.max(initial=1)) < counts[:, None]

    @property
    def moves(self) -> NDArray[np.int32]:
        """[game, slot]: the move in the game's own numbering. −1 is a pass, and −2 is no move."""
        return self._in_slots(self._legal[1], NO_MOVE)

    def afterstates(self) -> "States":
        """After every legal move and before any roll: a row for each true entry of `legal`."""
        counts, moves = self._legal
        words = np.empty((len(moves), self._game.words), np.int64)
        results = np.empty(len(moves), np.float32)
        _play_every_move(self._game.rules, self._words, counts, moves, words, results)
        return States(self._game, self._observe, words, results, ~np.isnan(results))

    def move_values(self, function: ValueFunction) -> NDArray[np.float32]:
        """[game, slot]: each move's value to its side, or −∞ where there is no move.

        The function is called once, on the observations of the unfinished afterstates. It gives
        the points that each one's side to move has yet to win. The others have their results.
        """
        after = self.afterstates()
        values, going = after.results, ~after.done
        if going.any():
            estimates = _checked(function(self._observe(after._words[going])), int(going.sum()))
            values[going] = estimates * (1 - 2 * after.side[going]) + after.points[going]
        values *= np.repeat(1 - 2 * self.side, self._legal[0])
        return self._in_slots(values, -math.inf)

    def _in_slots(self, entries: NDArray[Any], blank: float) -> NDArray[Any]:
        table = np.full((legal := self.legal).shape, blank, entries.dtype)
        table[legal] = entries
        return table

    @cached_property
    def _facts(self) -> Floats:
        return fact_rows(self._game, self._words)

    @cached_property
    def _legal(self) -> tuple[Ints, Ints]:
        """How many moves each state has, and all the moves in a row."""
        rules, most = self._game.rules, self._game.max_moves
        counts, parts, first = np.zeros(len(self), np.int32), [np.empty(0, np.int32)], 0
        while first < len(self):
            moves = np.empty(most + min(most, 32) * (len(self) - first), np.int32)
            first, used = _list_moves(rules, self._words, self._done, first, most, counts, moves)
            parts.append(moves[:used])
        if counts.min(initial=0) == _UNROLLED:
            raise SelfplayError("an afterstate has no legal moves, since chance comes first")
        return counts, np.concatenate(parts)


def chosen_moves(states: States, slots: ArrayLike) -> Ints:
    """The move in each game's slot. That of a game that is done means nothing."""
    (counts, moves), given = states._legal, np.asarray(slots)
    if given.shape != counts.shape or given.dtype.kind not in "iu":
        raise SelfplayError(
            f"give {len(counts):,} integers, a slot for each game, "
            f"not {given.dtype} of shape {given.shape}"
        )
    chosen = np.zeros(len(counts), np.int32)
    if (g := _pick(states._game.rules, counts, moves, given.astype(np.int64), chosen)) >= 0:
        raise SelfplayError(
            f"game {g:,} has moves in slots 0 to {counts[g] - 1}, not in {given[g]}: "
            "give a move's slot, not its number"
        )
    return chosen


def _checked(given: ArrayLike, count: int) -> Floats:
    values = np.asarray(given)
    if values.shape not in ((count,), (count, 1)) or values.dtype.kind not in "fiu":
        raise SelfplayError(
            f"the function must give a number for each of {count:,} observations, "
            f"and gave {values.dtype} of shape {values.shape}"
        )
    if not (np.abs(values) < np.finfo(np.float32).max).all():
        raise SelfplayError("the function gave a value that is not finite")
    return values.reshape(count).astype(np.float32)


@kernel
def _list_moves(
    rules: Rules, words: Words, done: Flags, first: int, most: int, counts: Ints, moves: Ints
) -> tuple[int, int]:
    """From the `first` state on, while there is room. Returns the next state, and the room used."""
    g, used = first, 0
    while g < len(words) and used + most <= len(moves):
        state = load(rules.initial(), words[g])
        if not done[g] and rules.outcomes(state):
            counts[g] = _UNROLLED
        elif not done[g]:
            counts[g] = rules.legal_moves(state, moves[used : used + most])
            used += counts[g]
        g += 1
    return g, used


@kernel
def _pick(rules: Rules, counts: Ints, moves: Ints, slots: Words, chosen: Ints) -> int:
    """Returns the first game whose slot holds no move, or −1."""
    first = 0
    for g in range(len(counts)):
        if counts[g]:
            if not 0 <= slots[g] < counts[g]:
                return g
            chosen[g] = moves[first + slots[g]]
            first += counts[g]
    return -1


@kernel
def _play_every_move(
    rules: Rules, words: Words, counts: Ints, moves: Ints, afterstates: Words, results: Floats
) -> None:
    row = 0
    for g in range(len(words)):
        state = load(rules.initial(), words[g])
        for _ in range(counts[g]):
            after = rules.play(state, moves[row])
            store(after, afterstates[row])
            if rules.is_over(after):
                results[row] = rules.score(after)
            else:
                results[row] = 0 if rules.is_drawn(after) else np.nan
            row += 1
