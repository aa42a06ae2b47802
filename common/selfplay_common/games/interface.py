"""What a game provides: compiled rules, plain-Python notation, and a few facts about itself."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate, islice, pairwise, starmap
from typing import Any, Literal, NamedTuple, Protocol, runtime_checkable

import numpy as np

from selfplay_common.compiler.array_types import Floats, Ints, Words
from selfplay_common.compiler.cells import Cells, Packing
from selfplay_common.compiler.intrinsics import lowest_bit, unsigned, words_of
from selfplay_common.compiler.jit import inline, interface
from selfplay_common.compiler.rng import split

# A game's own NamedTuple of a few signed 64-bit words, and on a Grid also its `cells`. It holds all
# that the rules need.
State = Any

# The only legal move of a side that cannot move. Every other move is from 0 to 2³¹ − 1.
PASS = -1
UNBOUNDED = 1 << 30  # more points than any game is won by
HISTORY_SLOTS = 512
NAME = r"[A-Za-z0-9_-]{1,40}"  # of a game; it is safe in a file name, and is never a path


def as_points(result: float) -> float:
    """A stored result as people write it: 3 and not 3.0, and 0.1 and not 0.10000000149."""
    return int(result) if result == int(result) else float(str(np.float32(result)))


class Changes(NamedTuple):
    """A list of the features in which one state differs from another."""

    before: Floats  # [feature]
    indices: Ints  # [change]
    amounts: Floats  # [change]


@inline
def add_change(changes: Changes, count: int, index: int, amount: float) -> int:
    """Add a feature's change to a list of `count`. Returns the list's length."""
    changes.indices[unsigned(count)], changes.amounts[unsigned(count)] = index, amount
    return count + 1


@interface
class FeatureSink(Protocol):
    """What takes a state's features from `Rules.list_features`, one at a time."""

    @abstractmethod
    def term(self, index: int, amount: float) -> float:
        """Take `amount` of a feature, which may come more than once. Returns its part of a sum."""


class DotProduct(NamedTuple):
    weights: Floats

    def term(self, index: int, amount: float) -> float:
        return self.weights[unsigned(index)] * np.float32(amount)  # type: ignore[no-any-return]


class DenseFeatures(NamedTuple):
    out: Floats

    def term(self, index: int, amount: float) -> float:
        self.out[unsigned(index)] += amount
        return 0.0


@interface
class Rules(Protocol):
    """Pure functions over a State, compiled by numba. Those with a body are optional.

    A turn is: chance, if the state has `outcomes`; then one of the `legal_moves`. The sides are 0
    and 1, and need not alternate. Chance may change the side to move, or end the game.
    """

    @abstractmethod
    def initial(self) -> State: ...

    def to_move(self, state: State) -> int:
        """Only a game for one player may leave it out."""
        return 0

    @abstractmethod
    def legal_moves(self, state: State, out: Ints) -> int:
        """Write the moves of an unfinished game to `out`, and return their number: at least 1."""

    @abstractmethod
    def play(self, state: State, move: int) -> State: ...

    @abstractmethod
    def is_over(self, state: State) -> bool: ...

    @abstractmethod
    def score(self, state: State) -> float:
        """The points that side 0 has won in a finished game: negative for a loss, 0 for a draw."""

    def points_so_far(self, state: State) -> float:
        """For rewards on the way: the part of `score` that side 0 has in any state."""
        return 0

    def is_sound(self, state: State) -> bool:
        """Whether words from outside are a state between turns on which every method is safe."""
        return state == self.initial()  # type: ignore[no-any-return]

    def heuristic(self, state: State, which: int) -> float:
        """How good any state is for the side to move, by one of `Game.heuristics`."""
        return (
            float(self.score(state) * (1 - 2 * self.to_move(state))) if self.is_over(state) else 0.0
        )

    def allows(self, state: State, move: int) -> bool:
        """A quick way to accept a move from outside without generating all the legal ones.

        It may be true of an illegal move, so long as playing it leaves a sound state.
        """
        return False

    def outcomes(self, state: State) -> int:
        """In how many ways chance can act before the next move; 0 if it does not."""
        return 0

    def probability(self, state: State, outcome: int) -> float:
        return 1.0

    def roll(self, state: State, outcome: int) -> State:
        """The state once chance has acted."""
        return state

    def final_score_bounds(self, state: State) -> tuple[int, int]:
        """The lowest and the highest `score` that an unfinished game can still end with.

        A learned value is kept between them, and a score outside them gets no probability.
        """
        return -UNBOUNDED, UNBOUNDED

    def is_drawn(self, state: State) -> bool:
        """Whether a rule makes an unfinished state a draw. Records may play on past it."""
        return False

    def reversible_plies(self, state: State) -> int:
        """Where a third repetition draws: the plies since a move that cannot be undone."""
        return 0

    def fingerprint(self, state: State) -> int:
        """For search and repetition: a quick hash. It must leave out any count of plies."""
        key, words = 0, words_of(state)
        for i in range(len(words)):
            key = split(key ^ words[i], i)
        return key

    def capture_moves(self, state: State, out: Ints) -> int:
        """The moves that a search follows past its depth, if they seem better than standing."""
        return 0

    def must_answer(self, state: State) -> bool:
        """Whether a search must follow every move, even past its depth: as when in check."""
        return False

    def priority(self, state: State, move: int) -> int:
        """From 0 to 1,000. A search tries the higher first, and finds its own order for equals."""
        return 0

    def is_capture(self, state: State, move: int) -> bool:
        """Whether a move changes the material. A selective search prunes the others more."""
        return False

    def exchange_gain(self, state: State, move: int) -> int:
        """The material that a move wins once all replies in kind are over, in the least piece."""
        return 0

    def history_slot(self, state: State, move: int) -> int:
        """Below 512, and equal for moves that are alike: one piece to one square, say."""
        return move

    def allows_null_move(self, state: State) -> bool:
        """Whether some move is sure enough to be better than none. It needs `null_move`."""
        return False

    def null_move(self, state: State) -> State:
        """The state with the other side to move."""
        return state

    def moves_left(self, state: State) -> int:
        """The most moves that the game can still last, passes aside."""
        return 1 << 30

    def planes(self, state: State, side: int) -> tuple[int, ...]:
        """For n-tuples: a bitboard for each kind of piece, as `side` sees them. None overlap."""
        return (0,)

    def playable_cells(self, state: State, side: int) -> int:
        """For n-tuples with `playable`: the empty cells where `side` could move, as a bitboard."""
        return 0

    def has_win_in_one(self, state: State) -> bool:
        """For n-tuples with `win_in_one`: a quick test of it, which may overlook some wins."""
        return False

    def features(self, state: State, side: int, which: int, out: Floats) -> None:
        """For linear functions and networks: one of `Game.feature_sets`, as `side` sees the state.

        `out` is all zeros, and may be longer than the set. Values near 1 in size learn best.
        """
        self.list_features(state, side, which, DenseFeatures(out))

    def list_features(self, state: State, side: int, which: int, tally: FeatureSink) -> float:
        """In place of `features`, where few of many are not 0: pass those to `tally.term`.

        Returns the sum of what that returns.
        """
        return 0.0

    def feature_changes(self, near: State, state: State, which: int, changes: Changes) -> int:
        """A faster way to `features`, from those of a state nearby. −1 means that there is none.

        Both are seen by the side to move in `state`. `changes.before` has the features of `near`.
        Pass each difference to `add_change`, at most as often as there are features. Return the
        count.
        """
        return -1

    def position_key(self, state: State) -> int:
        """For tables: a hash that is equal for states that are the same position.

        This is Zobrist's: each bit of the state has a random key, and those of set bits are XORed.
        """
        key, words = 0, words_of(state)
        for i in range(len(words)):
            bits = words[i]
            while bits:
                key ^= split(i, lowest_bit(bits))
                bits &= bits - 1
        return key


METHODS = tuple(name for name in vars(Rules) if not name.startswith("_"))


class Notation(Protocol):
    """Positions and moves as people write them."""

    def parse_position(self, text: str) -> State:
        """Raise SelfplayError, with the cause, for text that is no position."""

    def format_position(self, state: State) -> str: ...

    def format_move(self, state: State, move: int) -> str: ...


@runtime_checkable
class Transcribed(Protocol):
    """A Notation in which a position is the moves played, so that it has many spellings."""

    def append_move(self, position: str, move: str) -> str: ...


@runtime_checkable
class Batched(Protocol):
    """A Notation that is faster when it writes many moves or positions at once."""

    def format_moves(self, state: State, moves: Sequence[int]) -> list[str]: ...

    def format_afterstates(self, states: Words) -> list[str]:
        """Each row is the words of a state that a move has left."""


@runtime_checkable
class Narrated(Protocol):
    """A Notation whose states know how they were reached."""

    def format_roll(self, state: State) -> str:
        """What chance has just done, if anything."""

    def find_move(self, state: State, text: str) -> int | None:
        """By another spelling than that of `format_move`."""


@runtime_checkable
class Pictured(Protocol):
    """A Notation that can draw a position, for people."""

    def draw(self, state: State, legal: Sequence[int]) -> str:
        """Lines of text. They may use the styles that picture.py names."""


@dataclass(frozen=True)
class Board:
    """The cells of `Rules.planes`, for games that n-tuples can learn. See also Grid."""

    cells: tuple[str, ...]  # names, by bit number: at most 64, except on a Grid
    planes: int
    symmetries: tuple[tuple[int, ...], ...]  # where each one sends each cell; the identity first
    # Where pieces pile up: each pile's cells, from the bottom. The last plane then holds no pieces,
    # but the open cell of each pile: its lowest empty one.
    stacks: tuple[tuple[int, ...], ...] = ()

    @property
    def packing(self) -> Packing | None:
        """Of the state's `cells`, if the pieces are there and not in planes."""
        return None


@dataclass(frozen=True, kw_only=True)
class Game:
    name: str
    rules: Any  # a NamedTuple with the methods of Rules; its fields are parameters and tables
    notation: Notation
    state_type: Any  # the State's class
    packed: Mapping[str, Packing] = field(default_factory=dict)  # its Cells, besides a Grid's
    is_compiled: bool = True  # if not, its rules call Python, so threads would only take turns
    players: Literal[1, 2] = 2
    max_moves: int  # legal in one turn
    max_plies: int  # a longer game is cut off, unfinished
    max_score: int
    # Each one's name and default depth, in the order of `which`.
    heuristics: Mapping[str, int] = field(default_factory=lambda: {"heuristic": 2})
    # What one quiet move seldom gains, in the units of the heuristics and of a sum before its tanh.
    # 0 if any move may turn the game: a selective search then prunes nothing by the static value.
    futility_margin: float = 0.0
    draw_plies: int = 0  # if `is_drawn` counts `reversible_plies`: how many of them draw the game
    big_wins: tuple[str, ...] = ()  # the names of wins by 2, 3, … points, if they have any
    board: Board | None = None
    # Each set's name and its features' names, in the order of `which`. The first is the default.
    feature_sets: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    # What plays `perfect`: a search to the end, for up to millions of positions, or a library.
    solver: Literal["search", "bitbully"] | None = None
    # A game may have a result before it is over: by a drawing rule, resignation or agreement.
    ends_early: bool = False
    # By each game's custom, perft counts a finished game as a leaf, or as no line at all.
    perft_counts_ends: bool = True
    protocol: Literal["uci", "gtp"] | None = None  # in which its engines speak
    # Sets of openings, by name: every position that this many plies can reach, or lines of moves.
    openings: Mapping[str, int | Sequence[str]] = field(default_factory=dict)
    sides: tuple[str, str] = ("X", "O")
    preset: str = ""  # of a user's game: its default settings, in TOML

    @property
    def packing(self) -> Packing | None:
        return self.board.packing if self.board else None

    @cached_property
    def _packings(self) -> list[Packing | None]:
        """Of each field of the state."""
        return [{"cells": self.packing, **self.packed}.get(one) for one in self.state_type._fields]

    @property
    def words(self) -> int:
        return sum(one.word_count if one else 1 for one in self._packings)

    def field_words(self) -> dict[str, range]:
        """For each field of the state but a grid's cells, the places of its words."""
        counts = [one.word_count if one else 1 for one in self._packings]
        places = starmap(range, pairwise(accumulate(counts, initial=0)))
        fields = dict(zip(self.state_type._fields, places, strict=True))
        return {name: fields[name] for name in fields if name != "cells" or not self.packing}

    def state_of(self, words: Sequence[int]) -> State:
        """The reverse of `words_of`."""
        if not any(self._packings):
            return self.state_type(*words)
        left = iter(words)
        return self.state_type._make(
            Cells(one, tuple(islice(left, one.word_count))) if one else next(left)
            for one in self._packings
        )

    def defines(self, *methods: str) -> bool:
        """Whether the rules have their own version of any of these optional methods."""
        return any(hasattr(self.rules, name) for name in methods)
