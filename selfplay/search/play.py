"""Playing games between two players: the one loop behind training and matches."""

from typing import Any, NamedTuple

import numpy as np

from selfplay.search.choice import ASK_OUTSIDE, choose
from selfplay.search.interface import Player, Turn
from selfplay_common.compiler.array_types import Bytes, Flags, Floats, Ints, Structs, Words
from selfplay_common.compiler.intrinsics import load, store, words_of
from selfplay_common.compiler.jit import kernel
from selfplay_common.compiler.rng import split, uniform
from selfplay_common.episodes.arrays import Episodes, offsets_of, plain_episodes
from selfplay_common.episodes.search_trace import TRACE_NODE
from selfplay_common.games.interface import PASS, Game, Rules, State
from selfplay_common.games.tools.repetition import is_repetition
from selfplay_common.games.tools.simulator import sample_outcome


class GameBuffers(NamedTuple):
    """Several games in play: how each is set up, and what has been played."""

    starts: Words  # [game, word]
    seats: Bytes  # [game]: the side that the first player takes
    chance_keys: Words  # [game]: the key for dice and random openings, which a pair of games shares
    keys: Words  # [game]: the key for the players' own choices
    random_plies: Ints  # [game]: how many plies at the start are random
    lengths: Ints  # [game]: plies written so far
    moves: Ints  # [game, ply]
    rolls: Bytes  # [game, ply]
    explored: Flags  # [game, ply]
    doubled: Flags  # [game, ply]: a double came before it, and was passed if the game ends there
    states: Words  # [game, word]: where play stopped, with the dice rolled
    results: Floats  # [game]: side 0's points; NaN if unfinished
    search_trace: Structs  # [game, node]
    trace_lengths: Ints  # [game]
    past: Words  # [ply]: the fingerprints of the game in play

    def between(self, first: int, end: int) -> "GameBuffers":
        """The games from `first` up to `end`, which another thread may play."""
        shared: list[Any] = [column[first:end] for column in self[:-1]]
        return GameBuffers(*shared, past=self.past.copy())  # type: ignore[misc]

    def write_opening(self, g: int, opening: Episodes) -> None:
        self.starts[g], self.lengths[g] = opening.starts[0], len(opening.moves)
        self.moves[g, : len(opening.moves)] = opening.moves
        self.rolls[g, : len(opening.moves)] = opening.rolls
        self.random_plies[g] += len(opening.moves)

    def write_move(self, g: int, move: int) -> None:
        """Add a legal move that was chosen outside the kernel."""
        self.moves[g, self.lengths[g]] = move
        self.lengths[g] += 1

    def episodes(self) -> Episodes:
        longest = self.lengths.max()
        played = np.arange(longest) < self.lengths[:, None]
        traced = np.arange(self.trace_lengths.max()) < self.trace_lengths[:, None]
        games = plain_episodes(
            self.starts,
            self.results,
            offsets_of(self.lengths),
            self.moves[:, :longest][played],
            self.rolls[:, :longest][played],
            self.explored[:, :longest][played],
        )
        nodes = self.search_trace[:, : traced.shape[1]][traced]
        return games._replace(trace_offsets=offsets_of(self.trace_lengths), search_trace=nodes)


def empty_buffers(
    game: Game, start: State, games: int, rng: np.random.Generator, nodes_a_ply: int = 0
) -> GameBuffers:
    plies = (games, game.max_plies)
    return GameBuffers(
        starts=np.tile(np.array(words_of(start), np.int64), (games, 1)),
        seats=rng.integers(2, size=games, dtype=np.uint8),
        chance_keys=rng.integers(1 << 63, size=games),
        keys=rng.integers(1 << 63, size=games),
        random_plies=np.zeros(games, np.int32),
        lengths=np.zeros(games, np.int32),
        moves=np.empty(plies, np.int32),
        rolls=np.zeros(plies, np.uint8),
        explored=np.zeros(plies, np.bool_),
        doubled=np.zeros(plies, np.bool_),
        states=np.empty((games, game.words), np.int64),
        results=np.empty(games, np.float32),
        search_trace=np.empty((games, game.max_plies * nodes_a_ply), TRACE_NODE),
        trace_lengths=np.zeros(games, np.int32),
        past=np.zeros(game.max_plies, np.int64),
    )


@kernel
def play_games(
    rules: Rules, first: Player, second: Player, buffers: GameBuffers, begin: int, end: int
) -> None:
    """Replay what games `begin` up to `end` hold, and play on.

    A game stops when it is over or drawn, when its buffer is full, or when an OUTSIDE player must
    choose.
    """
    for g in range(begin, end):
        state = load(rules.initial(), buffers.starts[g])
        ply, drawn = 0, False
        while ply < buffers.moves.shape[1] and not rules.is_over(state):
            chance_key = split(buffers.chance_keys[g], ply)
            unwritten = ply >= buffers.lengths[g]
            repeated = is_repetition(rules, state, buffers.past, ply, ply)
            if unwritten and (repeated or rules.is_drawn(state)):
                drawn = True
                break
            first.observer.observe(rules, state, ply, buffers.explored[g, max(ply - 1, 0)], np.nan)
            if rules.outcomes(state):
                if unwritten:
                    buffers.rolls[g, ply] = sample_outcome(rules, state, uniform(chance_key))
                state = rules.roll(state, buffers.rolls[g, ply])
                if rules.is_over(state):
                    buffers.moves[g, ply] = PASS
                    ply += 1
                    break
            if unwritten:
                at_random = ply < buffers.random_plies[g]
                key = chance_key if at_random else split(buffers.keys[g], ply)
                room = buffers.search_trace[g, buffers.trace_lengths[g] :]
                turn = Turn(state, buffers.past[:ply], room, buffers.keys[g])
                if rules.to_move(state) == buffers.seats[g]:
                    move, explored, traced = choose(rules, first, turn, key, at_random)
                else:
                    move, explored, traced = choose(rules, second, turn, key, at_random)
                buffers.trace_lengths[g] += traced
                if move == ASK_OUTSIDE:
                    break
                buffers.moves[g, ply], buffers.explored[g, ply] = move, explored
            state = rules.play(state, buffers.moves[g, ply])
            ply += 1
        buffers.lengths[g] = ply
        buffers.results[g] = rules.score(state) if rules.is_over(state) else 0 if drawn else np.nan
        store(state, buffers.states[g])
        explored = buffers.explored[g, max(ply - 1, 0)]
        first.observer.observe(rules, state, ply, explored, buffers.results[g])
