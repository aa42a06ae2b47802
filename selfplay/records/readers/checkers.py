"""Checkers records: PDN.

A written move is a word: the number of squares that it names, then the bit of each in 6 bits.
"""

import re
from typing import NamedTuple

from selfplay.records.interface import AMBIGUOUS, NO_SUCH_MOVE, Readers, Record
from selfplay.records.pgn import RESULT, Dialect, MoveCache, PgnGame, pgn_format, write_pgn
from selfplay_common.compiler.array_types import Ints
from selfplay_common.compiler.jit import inline
from selfplay_common.errors import SelfplayError, excerpt
from selfplay_common.games.checkers import GAME
from selfplay_common.games.checkers.board import BITS, STEPS, Pieces, direction_of, jumps_of
from selfplay_common.games.interface import Rules

_MOST_NAMED = 9  # squares fit in a word; the longest capture has ten, and nine tell it apart
_MOVE = re.compile(r"[0-9]{1,2}(?:[-xX:×][0-9]{1,2}){1,9}")
_REMARK = re.compile(r"(?<=[0-9])(?:[*!?]+|[A-Za-z]{3,})$")  # words too, where a space was lost
_RESULT = re.compile(rf"{RESULT}|2-0|0-2|1-1|0-0")
_SPACED = re.compile(r"(?<=\d)\s*+([-x])\s*+(?=\d)")
_SPACE_AT_SIGN = re.compile(r"[-x](?:\s|(?<=\s.))")
_DIALECT = Dialect(
    move=re.compile(r"\d\d? ?[-xX:×] ?\d|[a-h][1-8][-x:]?[a-h][1-8]"),
    result=_RESULT,
    untagged=re.compile(
        r"^[ \t]*+1[. \t][ \t]*+(?:0?9|1[012])[ \t]*+-[ \t]*+1[3-6]\b", re.MULTILINE
    ),
)
_LETTERED_SQUARE = re.compile(r"[a-h][1-8]")
_LETTERED_MOVE = re.compile(r"[a-h]([1-8])[-x:]?[a-h][1-8]")
_RUN_TOGETHER = re.compile(r"(?<=[a-h][1-8])(?=[a-h][1-8])")
# With Black at the top, as in the diagrams of books: b8 is 1, and g1 is 32.
_NUMBERS = {f"{'bdfhaceg'[n % 8]}{8 - n // 4}": n + 1 for n in range(32)}
_ENGLISH = "21"
# PlayStrategy has a game type of its own, and puts the first side at the bottom as "W".
_PLAYSTRATEGY = ("32", "american/english")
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
    kind = game.tag("gametype").partition(",")[0].strip()
    variant = game.tag("variant").lower()
    if kind not in ("", _ENGLISH) and (kind, variant) != _PLAYSTRATEGY:
        name = _GAME_TYPES.get(kind, f"of game type {excerpt(kind)}")
        raise SelfplayError(f"it is {name}, not English draughts")
    game.require_variant("English draughts", "english", "american", "checkers", "draughts")
    turned = False
    if lettered := _LETTERED_MOVE.search(game.main_line):
        if not kind and "english" not in variant and "american" not in variant:
            raise SelfplayError(
                "its squares have letters, as in Russian draughts: "
                'if it is English draughts, add the tag [GameType "21"]'
            )
        turned = variant == _PLAYSTRATEGY[1] if game.tag("fen") else lettered[1] == "3"
        game.main_line = _numbered(_RUN_TOGETHER.sub("-", game.main_line), turned=turned)
    start = game.start(lambda fen: GAME.notation.parse_position(_numbered(fen, turned=False)))
    if _SPACE_AT_SIGN.search(game.main_line):
        game.main_line = _SPACED.sub(r"\1", game.main_line)
    return game.record(game.written_moves(_MOVE_CACHE), _turn(start) if start and turned else start)


def _numbered(text: str, *, turned: bool) -> str:
    """With numbers for squares such as c3. On a turned board, the first side is at the bottom."""

    def number(square: re.Match[str]) -> str:
        found = _NUMBERS.get(square[0])
        return square[0] if found is None else str(33 - found if turned else found)

    return _LETTERED_SQUARE.sub(number, text)


def _turn(pieces: Pieces) -> Pieces:
    """The board from the other end, with the colours exchanged."""
    mine, theirs, kings = (int(f"{bits:0{BITS[-1] + 1}b}"[::-1], 2) for bits in pieces[:3])
    return Pieces(mine, theirs, kings, 1 - pieces.side, pieces.clock)


READERS = Readers(
    formats=(pgn_format("PDN", _DIALECT, _parse),),
    describe=_describe,
    matcher=Squares(),
    encode_move=encode_move,
    writers={".pdn": lambda game: write_pgn(game, game.moves(), white=1, GameType=_ENGLISH)},
)
