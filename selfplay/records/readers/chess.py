"""Chess records: PGN, with moves in SAN, long algebraic or UCI's notation.

A written move is a word: its target, then 4 bits each for the file and rank of its source, the kind
that moves and the kind that a pawn becomes.
"""

import re
from typing import NamedTuple

from selfplay.records.interface import (
    AMBIGUOUS,
    NO_SUCH_MOVE,
    Readers,
    Record,
    Transcript,
)
from selfplay.records.pgn import RESULT, Dialect, MoveCache, PgnGame, pgn_format, write_pgn
from selfplay_common.compiler.array_types import Ints
from selfplay_common.games.chess import GAME
from selfplay_common.games.chess.board import KING, PAWN, Position, kind_on
from selfplay_common.games.chess.moves import unpack
from selfplay_common.games.chess.notation import LETTERS, SQUARES
from selfplay_common.games.chess.san import san
from selfplay_common.games.interface import Rules

_ANY = 15
_CASTLES = 1 << 22  # then the target's rank is the king's own
_MOVE = re.compile(r"([KQRBNP])?([a-h])?([1-8])?[-x:]?([a-h][1-8])(?:[=/]?([QRBNqrbn]))?(?:ep)?")
_CASTLING = re.compile(r"[O0o]-?[O0o](-?[O0o])?")
_FIGURINES = str.maketrans("♔♕♖♗♘♚♛♜♝♞×", "KQRBNKQRBNx", "♙♟")
_NULL_MOVES = ("--", "Z0", "0000", "@@@@")
# Annotators' signs, and what is left of "e.p." once its dots are gone.
_NO_MOVE = re.compile(r"[-+=/#~∞±∓⩲⩱□↑→⇆⨀]+|[NDep]|ep|TN|(?i:white|black|resigns|mate|drawn?)")
_DIALECT = Dialect(
    move=re.compile(r"[KQRBN]?[a-h]?[1-8]?[-x:]?[a-h][1-8]|[O0o]-[O0o]|OO"),
    result=re.compile(RESULT),
    untagged=re.compile(
        r"^[ \t]*+1[. \t][ \t]*+(?:[a-h][34]|N[a-h]3|N?[a-h][12]-?[a-h][34])\b", re.MULTILINE
    ),
)


class Algebraic(NamedTuple):
    def find_move(self, rules: Rules, state: Position, written: int, legal: Ints) -> int:
        wanted = written & 63 | (56 * state.side if written & _CASTLES else 0)
        file, rank, kind = written >> 6 & 15, written >> 10 & 15, written >> 14 & 15
        found = NO_SUCH_MOVE
        for move in legal:
            source, target, promotion = unpack(move)
            if target != wanted or promotion != written >> 18 & 15:
                continue
            placed = file in (_ANY, source & 7) and rank in (_ANY, source >> 3)
            if placed and kind in (_ANY, kind_on(state, source)):
                found = move if found == NO_SUCH_MOVE else AMBIGUOUS
        return found


def encode_move(text: str) -> int:
    """A written move; NO_SUCH_MOVE for any other text."""
    text = text.translate(_FIGURINES).rstrip("+#!?")
    if castling := _CASTLING.fullmatch(text):
        return _CASTLES | (2 if castling[1] else 6) | 4 << 6 | _ANY << 10 | KING << 14
    if not (match := _MOVE.fullmatch(text)):
        return NO_SUCH_MOVE
    piece, file, rank, target, promotion = match.groups()
    kind = LETTERS.index(piece.lower()) if piece else _ANY if file and rank else PAWN
    file = file or (target[0] if kind == PAWN else None)  # a pawn that captures names its file
    return (
        SQUARES.index(target)
        | ("abcdefgh".index(file) if file else _ANY) << 6
        | (int(rank) - 1 if rank else _ANY) << 10
        | kind << 14
        | (LETTERS.index(promotion.lower()) if promotion else 0) << 18
    )


def _describe(written: int) -> str:
    file, rank, kind, promotion = (written >> shift & 15 for shift in (6, 10, 14, 18))
    if written & _CASTLES:
        return "O-O" if written & 63 == 6 else "O-O-O"
    straight_on = kind == PAWN and file == written & 7
    return (
        (LETTERS[kind].upper() if kind not in (PAWN, _ANY) else "")
        + ("" if file == _ANY or straight_on else "abcdefgh"[file])
        + ("" if rank == _ANY else str(rank + 1))
        + SQUARES[written & 63]
        + (f"={LETTERS[promotion].upper()}" if promotion else "")
    )


def _complaint(word: str) -> str:
    if word in _NULL_MOVES:
        return "is a null move"
    return "" if _NO_MOVE.fullmatch(word) else "is not a move of chess"


_MOVE_CACHE = MoveCache(encode_move, _complaint)


def _parse(game: PgnGame) -> Record:
    game.require_variant("standard chess", "chess", "classical", "rapid", "blitz", "bullet")
    start = game.start(GAME.notation.parse_position)
    return game.record(game.written_moves(_MOVE_CACHE), start)


def _write(game: Transcript) -> str:
    moves = [san(game.simulator, *turn) for turn in game.turns]
    return write_pgn(game, moves, white=0, first_number=game.start.number if game.start else 1)


READERS = Readers(
    formats=(pgn_format("PGN", _DIALECT, _parse),),
    describe=_describe,
    matcher=Algebraic(),
    encode_move=encode_move,
    writers={".pgn": _write},
)
