"""Many games that go on together, a ply at a time."""

from collections.abc import Iterable, Sequence
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from selfplay.matches.batches.states import States, chosen_moves, observer
from selfplay.matches.position import Position
from selfplay.matches.state_arrays import state_array
from selfplay_common.compiler.array_types import Flags, Floats, Ints, Words
from selfplay_common.compiler.intrinsics import load, store, words_of
from selfplay_common.compiler.jit import inline, kernel
from selfplay_common.compiler.rng import split, uniform
from selfplay_common.errors import SelfplayError
from selfplay_common.games.interface import Game, Rules, State
from selfplay_common.games.tools.repetition import is_repetition
from selfplay_common.games.tools.simulator import Simulator, sample_outcome
from selfplay_common.settings import Settings


class BatchOptions(Settings):
    size: Annotated[int, Field(ge=1, le=1 << 18)]
    seed: Annotated[int, Field(ge=0)]


class _Games(NamedTuple):
    max_plies: int
    words: Words  # [game, word]: with the dice rolled
    keys: Words  # [game]: for chance
    plies: Ints  # [game]
    past: Words  # [game, ply]: fingerprints, if the game has repetitions
    results: Floats  # [game]
    done: Flags  # [game]


class Batch:
    """Get one from `selfplay.new_batch`. It is for one thread at a time.

    Its compiled code releases Python's lock, so threads can each play a batch of their own.
    """

    def __init__(self, game: Game, options: BatchOptions, observation: str | None) -> None:
        self._game, self._observe = game, observer(game, observation)
        self._rng, size = np.random.default_rng(options.seed), options.size
        self._start = np.array([words_of(Simulator(game).initial())], np.int64)
        self._games = _Games(
            max_plies=game.max_plies,
            words=np.empty((size, game.words), np.int64),
            keys=np.empty(size, np.int64),
            plies=np.empty(size, np.int32),
            past=np.empty((size, game.max_plies * game.defines("reversible_plies")), np.int64),
            results=np.empty(size, np.float32),
            done=np.empty(size, np.bool_),
        )
        self._now: States | None = None

    def __len__(self) -> int:
        return len(self._games.done)

    def reset(
        self,
        which: ArrayLike | None = None,
        positions: Iterable[str | Position | Sequence[int]] | None = None,
    ) -> States:
        """Start every game anew, or those for which the mask `which` is true.

        They start from the usual position, or from one of `positions` each, with no past.
        """
        mask = np.ones(len(self), np.bool_) if which is None else np.asarray(which)
        if mask.shape != (len(self),) or mask.dtype != np.bool_:
            raise SelfplayError(f"`which` is a mask of {len(self):,} booleans, such as `done`")
        if self._now is None and not mask.all():
            raise SelfplayError("the first reset() must start every game")
        rows = np.flatnonzero(mask)
        starts = self._start if positions is None else state_array(self._game, positions)
        if positions is not None and len(starts) != len(rows):
            raise SelfplayError(f"give {len(rows):,} positions, one a game, not {len(starts):,}")
        self._games.keys[rows] = self._rng.integers(1 << 63, size=len(rows))
        _start(self._game.rules, self._games, rows, starts)
        return self._look()

    def step(self, slots: ArrayLike) -> States:
        """In each game, play the move in its slot, and then let chance act.

        A game that is done stays as it is, whatever its slot. After an error, no game has moved.
        """
        if self._now is None:
            raise SelfplayError("call reset() before the first step")
        _step(self._game.rules, self._games, chosen_moves(self._now, slots))
        return self._look()

    def _look(self) -> States:
        arrays = self._games.words.copy(), self._games.results.copy(), self._games.done.copy()
        self._now = States(self._game, self._observe, *arrays)
        return self._now


@kernel
def _start(rules: Rules, games: _Games, rows: Words, starts: Words) -> None:
    for i, g in enumerate(rows):
        _begin_turn(rules, games, g, load(rules.initial(), starts[min(i, len(starts) - 1)]), 0)


@kernel
def _step(rules: Rules, games: _Games, moves: Ints) -> None:
    for g in range(len(moves)):
        if not games.done[g]:
            after = rules.play(load(rules.initial(), games.words[g]), moves[g])
            _begin_turn(rules, games, g, after, games.plies[g] + 1)


@inline
def _begin_turn(rules: Rules, games: _Games, g: int, state: State, ply: int) -> None:
    """A game ends as it does in `play_games`."""
    cut_off, drawn = ply >= games.max_plies, False
    if not (cut_off or rules.is_over(state)):
        repeated = games.past.shape[1] > 0 and is_repetition(rules, state, games.past[g], ply, ply)
        drawn = repeated or rules.is_drawn(state)
        if not drawn and rules.outcomes(state):
            draw = uniform(split(games.keys[g], ply))
            state = rules.roll(state, sample_outcome(rules, state, draw))
    over = rules.is_over(state)
    store(state, games.words[g])
    games.plies[g], games.done[g] = ply, over or drawn or cut_off
    games.results[g] = rules.score(state) if over else 0 if drawn else np.nan
