"""Checkers records: PDN.

A written move is a word: the number of squares that it names, then the bit of each in 6 bits.
"""

import re
from typing import NamedTuple

from selfplay.records.interface import AMBIGUOUS, NO_SUCH_MOVE, Readers, Record
from selfplay.records.pgn import MoveCache, PgnGame, pgn_format, write_pgn
from selfplay_common.compiler.array_types import Ints
from selfplay_common.compiler.jit import inline
from selfplay_common.errors import SelfplayError, excerpt
from selfplay_common.games.checkers import GAME
from selfplay_common.games.checkers.board import BITS, STEPS, Pieces, direction_of, jumps_of
from selfplay_common.games.interface import Rules

_MOST_NAMED = 9  # squares fit in a word; the longest capture has ten, and nine tell it apart
_MOVE = re.compile(r"[0-9]{1,2}(?:[-xX:×][0-9]{1,2}){1,9}")
_REMARK = re.compile(r"(?<=[0-9])(?:[*!?]+|[A-Za-z]{3,})$")  # words too, where a space was lost
_RESULT = re.compile(r"\*|1-0|0-1|1/2-1/2|½-½|2-0|0-2|1-1|0-0")
_SPACED = re.compile(r"(?<=\d) *([-x]) +(?=\d)|(?<=\d) +([-x])(?=\d)")
_UNTAGGED = re.compile(r"^[ \t]*+1\. *(?:9|1[012]) *- *1[3-6]\b", re.MULTILINE)
_ENGLISH = "21"
_GAME_TYPES = {
    "20": "international draughts (10x10)",
    "22": "Italian draughts",
    "23": "pool checkers",
    "24": "Spanish draughts",
    "25": "Russian draughts",
    "26": "Brazilian draughts",
    "27": "Canadian draughts (12x12)",
    "28": "Portuguese draughts",
    "29": "Czech draughts",
    "30": "Turkish draughts",
    "31": "Thai draughts",
    "40": "Frisian draughts",
}


class Squares(NamedTuple):
    def find_move(self, rules: Rules, state: Pieces, written: int, legal: Ints) -> int:
        """A capture may leave out the squares on its way, unless that leaves a real choice."""
        found = NO_SUCH_MOVE
        for move in legal:
            if not _passes_through(move, written):
                continue
            if max(jumps_of(move), 1) + 1 == written & 15:
                return int(move)
            if found == NO_SUCH_MOVE:
                found = move
            elif found != AMBIGUOUS and rules.play(state, found) != rules.play(state, move):
                found = AMBIGUOUS
        return found


@inline
def _passes_through(move: int, written: int) -> bool:
    at, named, seen = move & 63, written & 15, 1
    if at != written >> 4 & 63:
        return False
    for leg in range(max(jumps_of(move), 1)):
        at += STEPS[direction_of(move, leg)] * (2 if jumps_of(move) else 1)
        seen += seen < named and at == written >> 4 + 6 * seen & 63
    return seen == named and at == written >> 4 + 6 * (named - 1) & 63


def encode_move(text: str) -> int:
    """A written move; NO_SUCH_MOVE for any other text."""
    if _RESULT.fullmatch(text) or not _MOVE.fullmatch(text := _REMARK.sub("", text)):
        return NO_SUCH_MOVE
    numbers = [int(number) for number in re.split(r"\D", text)]
    if not all(1 <= number <= 32 for number in numbers):
        return NO_SUCH_MOVE
    del numbers[_MOST_NAMED - 1 : -1]
    return len(numbers) | sum(BITS[n - 1] << 4 + 6 * i for i, n in enumerate(numbers))


def _describe(written: int) -> str:
    numbers = [BITS.index(written >> 4 + 6 * i & 63) + 1 for i in range(written & 15)]
    return ("-" if len(numbers) == 2 else "x").join(map(str, numbers))


_MOVE_CACHE = MoveCache(
    encode_move, lambda word: "is off the 8x8 board" if _MOVE.fullmatch(word) else "is not a move"
)


def _parse(game: PgnGame) -> Record:
    kind = game.tags.get("gametype", "").partition(",")[0].strip() or _ENGLISH
    if kind != _ENGLISH:
        name = _GAME_TYPES.get(kind, f"of game type {excerpt(kind)}")
        raise SelfplayError(f"it is {name}, not English draughts")
    game.require_variant("English draughts", "english", "american", "checkers")
    start = game.start(GAME.notation.parse_position)
    game.text = [_SPACED.sub(r"\1\2", block) for block in game.text]
    moves, ending = game.written_moves(_MOVE_CACHE, _RESULT)
    return game.record(moves, start, ending)


READERS = Readers(
    formats=(pgn_format("PDN", _UNTAGGED, _parse),),
    describe=_describe,
    matcher=Squares(),
    encode_move=encode_move,
    writers={".pdn": lambda game: write_pgn(game, game.moves(), white=1, GameType=_ENGLISH)},
)
