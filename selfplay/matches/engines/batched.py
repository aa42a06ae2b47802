"""A user's function of many observations as a player, which moves in many games at once."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from selfplay.matches.batches.states import States, ValueFunction, chosen_moves, observer
from selfplay.matches.engines.interface import Engine, MoveRequest
from selfplay.search.choice import best_index
from selfplay.search.play import GameBuffers, play_games
from selfplay.search.player import Player
from selfplay_common.compiler.array_types import Floats, Ints, Words
from selfplay_common.compiler.intrinsics import words_of
from selfplay_common.compiler.jit import kernel
from selfplay_common.errors import SelfplayError
from selfplay_common.games.interface import Game, Rules
from selfplay_common.values.inputs.rows import SIDE, fact_rows

GAMES_A_BATCH = 256  # at least, if the match has so many


@dataclass(frozen=True)
class BatchPlayer:
    """A player for `evaluate`, which makes a move with the highest of `States.move_values`.

    `function` takes an array of observations, and gives each one's value for its side to move.
    `observation` is as in `new_batch`.
    """

    function: ValueFunction
    observation: str | None = None


class BatchEngine(Engine):
    def __init__(self, name: str, player: BatchPlayer, game: Game) -> None:
        if not callable(player.function):
            raise SelfplayError("a BatchPlayer takes a function from observations to values")
        self._name, self._function, self._game = name, player.function, game
        self._observe, self._interrupted = observer(game, player.observation), False

    def choose(self, request: MoveRequest) -> int:
        words = np.array([words_of(request.state)], np.int64)
        return int(self.choose_all(words, np.array([request.key]))[0])

    def choose_all(self, words: Words, keys: Words) -> Ints:
        """A move in each state. The keys break ties."""
        if self._interrupted:
            raise SelfplayError("the match was interrupted")
        results, done = np.full(len(words), np.nan, np.float32), np.zeros(len(words), np.bool_)
        states = States(self._game, self._observe, words, results, done)
        try:
            values = states.move_values(self._function)
        except SelfplayError as error:
            raise SelfplayError(f"player {self._name}: {error}") from None
        slots = np.empty(len(words), np.int64)
        _best_slots(self._game.rules, values, states.move_counts, keys, slots)
        return chosen_moves(states, slots)

    def interrupt(self) -> None:
        self._interrupted = True


def finish_together(
    game: Game, players: tuple[Player, Player], engines: Sequence[Any], buffers: GameBuffers
) -> None:
    """As `finish_game` for each game, and with the same moves, if each engine is a BatchEngine."""
    lengths = buffers.lengths
    while len(waiting := np.flatnonzero(np.isnan(buffers.results) & (lengths < game.max_plies))):
        movers = fact_rows(game, buffers.states[waiting])[:, SIDE] != buffers.seats[waiting]
        for mover, engine in enumerate(engines):
            if len(own := waiting[movers == mover]):
                keys = buffers.keys[own] ^ lengths[own]
                buffers.moves[own, lengths[own]] = engine.choose_all(buffers.states[own], keys)
        lengths[waiting] += 1
        play_games(game.rules, *players, buffers, waiting[0], waiting[-1] + 1)


@kernel
def _best_slots(rules: Rules, values: Floats, counts: Ints, keys: Words, slots: Words) -> None:
    for g in range(len(slots)):
        slots[g] = best_index(values[g], counts[g], True, keys[g])
