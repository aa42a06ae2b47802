"""What a game's readers and writers provide. Readers only parse: `replay` checks the moves."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from selfplay.records.sources import Source
from selfplay_common.compiler.array_types import Ints
from selfplay_common.compiler.jit import interface
from selfplay_common.errors import SelfplayError
from selfplay_common.files.limits import RefusedFileError
from selfplay_common.games.interface import Rules, State
from selfplay_common.games.tools.simulator import Simulator

NO_SUCH_MOVE, AMBIGUOUS = -2, -3
CUT_OFF = "it is cut off"
NO_MOVES = "it has no moves"
HABIT = 3  # games, and a tenth of all: more than slips of the hand

Numbers = NDArray[np.integer[Any]]


@dataclass(slots=True)
class CubeRecord:
    """What a game of backgammon says about the doubling cube. It is not checked."""

    actions: dict[int, list[str]]  # by the number of moves before them: double, take, pass, …
    other_rules: bool = False  # it is from a match, or has the Jacoby rule
    needed: float = math.inf  # the fewest points with which a side would win the match


@dataclass(slots=True)
class Record:
    """A game as it is written. Forced passes may be left out, unless they follow a roll."""

    moves: Numbers  # each as the readers' MoveMatcher understands it, or PASS
    sides: Numbers | None = None  # who is said to make each move
    rolls: Numbers | None = None
    start: State | None = None
    doubt: str = ""  # why it is skipped, unless its moves reach the end of the game
    result: int | None = None  # side 0's points, in case the game was resigned or agreed drawn
    cube: CubeRecord | None = None


# A game's first line (0 in a binary file), and the game or the reason why it cannot be read.
Entry = tuple[int, Record | str]


def attempt(parse: Callable[..., Record], *arguments: Any) -> Record | str:
    try:
        return parse(*arguments)
    except RefusedFileError:
        raise
    except SelfplayError as error:
        return str(error)


def is_habit(count: int, among: int) -> bool:
    return count >= HABIT and 10 * count >= among


@interface
class MoveMatcher(Protocol):
    """How a written move, packed into one word, picks out a legal move. Compiled by numba."""

    def find_move(self, rules: Rules, state: State, written: int, legal: Ints) -> int:
        """The one of `legal` that is meant; or NO_SUCH_MOVE, or AMBIGUOUS."""
        for move in legal:
            if move == written:
                return written
        return NO_SUCH_MOVE


class ExactMatcher(NamedTuple):
    """The matcher for games whose written moves are the rules' own numbers."""


@dataclass(frozen=True)
class Format:
    name: str
    recognises: Callable[[Source], bool]  # from the head alone
    read: Callable[[Source], Iterator[Entry]]


@dataclass(frozen=True)
class Transcript:
    """A game to be written."""

    simulator: Simulator
    number: int  # in its file, from 1
    players: tuple[str, str]  # by side; printable, but otherwise any text
    start: State  # None for the usual one
    turns: Sequence[tuple[State, int]]  # each move, after the state in which it was chosen
    result: float | None  # side 0's points
    doubles: Sequence[int] = ()  # the turns before which one came; one after the last was passed

    def moves(self) -> list[str]:
        return [self.simulator.game.notation.format_move(*turn) for turn in self.turns]

    def require_usual_start(self) -> None:
        if self.start is not None:
            raise SelfplayError("this format cannot hold a set-up position: save as .parquet")


Writer = Callable[[Transcript], str]


@dataclass(frozen=True)
class Readers:
    formats: Sequence[Format]  # tried in this order
    describe: Callable[[int], str] = str  # a written move, for messages
    matcher: Any = field(default_factory=ExactMatcher)  # a NamedTuple with MoveMatcher's methods
    keeps_positions: bool = False  # a set-up position with no moves is kept, as an opening
    # Where a move has many spellings: from any of them to a written move, or to NO_SUCH_MOVE.
    encode_move: Callable[[str], int] | None = None
    writers: Mapping[str, Writer] = field(default_factory=dict)  # by suffix, the usual one first
