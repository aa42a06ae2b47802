"""Othello records: WTHOR, GGF, PGN, Logistello's book and plain transcripts."""

import io
import re
import struct
from collections.abc import Iterator

import numpy as np

from selfplay.records.interface import (
    CUT_OFF,
    Entry,
    Format,
    Numbers,
    Readers,
    Record,
    Transcript,
)
from selfplay.records.listing import listing
from selfplay.records.pgn import PgnGame, pgn_format, write_pgn
from selfplay.records.sgf import Properties, sgf_format
from selfplay.records.sources import Source
from selfplay_common.errors import SelfplayError, excerpt
from selfplay_common.files.limits import DamageError
from selfplay_common.games.interface import PASS
from selfplay_common.games.othello import BOARD, GAME, Discs

_MOVES = {name: square for square, name in enumerate(BOARD.cells)}
_MOVES |= dict.fromkeys(("pass", "pa", "ps", "--"), PASS)
_OFF_BOARD = 64


def _moves(names: list[str]) -> Numbers:
    try:
        return np.array([_MOVES[name.lower()] for name in names], np.int8)
    except KeyError:
        number, name = next(each for each in enumerate(names, 1) if each[1].lower() not in _MOVES)
        raise SelfplayError(f"move {number} ({excerpt(name, 20)}) is not a square") from None


def _describe(move: int) -> str:
    return BOARD.cells[move] if move < _OFF_BOARD else "off the board"


def _position(text: str) -> Discs:
    marks = "".join(text.split()).replace("*", "X")
    start: Discs = GAME.notation.parse_position(f"{marks[:-1]} {marks[-1:]}")
    return start


def _other_variant(name: str) -> SelfplayError:
    return SelfplayError(f"it is {name}, not standard Othello")


# WTHOR: a header, then for each game 8 bytes of names and scores and 60 of 10 × row + column.

_WTHOR_HEADER = struct.Struct("<4xIH2xB3x")  # games, names (in a list of players), board size
_WTHOR_GAME, _WTHOR_MOVES = 68, 60
_WTHOR_SQUARES = np.full(256, _OFF_BOARD, np.int8)
_WTHOR_SQUARES[[10 * (square // 8 + 1) + square % 8 + 1 for square in range(64)]] = range(64)


def _is_wthor(source: Source) -> bool:
    if len(source.head) < _WTHOR_HEADER.size:
        return False
    games, names, size = _WTHOR_HEADER.unpack_from(source.head)
    return bool(names == 0 and games < 1 << 24 and (size in (8, 10) or (size == 0 and games)))


def _read_wthor(source: Source) -> Iterator[Entry]:
    file = io.BufferedReader(source)
    missing, _, size = _WTHOR_HEADER.unpack(file.read(_WTHOR_HEADER.size))
    if size == 10:
        raise DamageError(str(_other_variant("10x10 Othello")))
    while len(game := file.read(_WTHOR_GAME)) == _WTHOR_GAME:
        missing -= 1
        codes = game[-_WTHOR_MOVES:].rstrip(b"\0")
        yield 0, Record(_WTHOR_SQUARES.take(np.frombuffer(codes, np.uint8)))
    if missing > 0:
        raise DamageError(f"the file is cut off, {missing:,} short of the games in its header")
    if game.strip(b"\0\x1a\r\n"):
        raise DamageError("the file is cut off")


# GGF: (;GM[Othello]TY[8]BO[8 -------- … *]B[d3/evaluation/time]W[c5]…;)


def _parse_ggf(properties: Properties) -> Record:
    facts = dict(properties)
    if (name := facts.get("GM", "Othello")).lower() not in ("othello", "reversi"):
        raise SelfplayError(f"it is a game of {excerpt(name)} (GM), not Othello in GGF")
    # Synchro (s), komi (k) and random-start (r) games are played by the standard rules.
    kind = facts.get("TY", "8").lower()
    if "a" in kind.replace("rand", ""):
        raise _other_variant("anti-Othello")
    for stated in (kind, facts.get("BO", "8")):
        if (size := re.match(r"[sk]*(\d{1,3})", stated)) and size[1] != "8":
            shape = "octagonal" if size[1] == "88" else f"{size[1]}x{size[1]}"
            raise _other_variant(f"{shape} Othello")
    turns = [(name, value) for name, value in properties if name in ("B", "W")]
    return Record(
        _moves([value.partition("/")[0].strip() for _, value in turns]),
        sides=np.array([name == "W" for name, _ in turns], np.uint8),
        start=_position(facts["BO"].removeprefix("8")) if "BO" in facts else None,
    )


# PGN: [Result "34-30"] 1. f5 d6 2. c3 -- …

_UNTAGGED_PGN = re.compile(r"^[ \t]*+1\. *[a-h]\d +[a-h]\d\s+2\. *[a-h]\d", re.I | re.MULTILINE)
_RESULT = re.compile(r"\*|\d+[-:]\d+|1/2-1/2")
_RUN_TOGETHER = re.compile(r"(?<=[a-h][1-8])-?(?=[a-h][1-8])", re.IGNORECASE)
_DISC_COUNTS = re.compile(r"\d\d-\d+|\d+-\d\d")


def _parse_pgn(game: PgnGame) -> Record:
    game.require_variant("standard Othello", "normal", "othello", "reversi", "xot")
    words, ended = game.main_line(_RESULT)
    names = [name for word in words for name in _RUN_TOGETHER.split(word)]
    # Many files end no game with its result, so only the disc count shows that moves are missing.
    counted = bool(_DISC_COUNTS.fullmatch(game.tags.get("result", "")))
    return Record(
        _moves(names),
        start=game.start(_position),
        doubt=CUT_OFF if game.last and counted and not ended else "",
    )


# One game a line: a transcript, f5d6c3…, or Logistello's +d3-c3+c4…: -04 10

_MOVE = r"[a-h][1-8]|pass|pa|ps|--"
# Four moves in a row, or two at the start, or one alone. A title may name a square or two.
_RESEMBLES = re.compile(
    r"(?:[a-h]\d[-+,;\s]*+(?:\d++\.\s*+)?){4}|^\W*+[a-h]\d\W*+(?:[a-h]\d|[a-h]?$)"
)
_SQUARES = re.compile(r"(?:[a-h][1-8])++")
_SIGNED_START = re.compile(r"[+-] *[a-h]\d *[-+:]")
_SIGNED = re.compile(r"(?:[+-][a-h][1-8])*+")
_NUMBERS = r"[-+\d\s.,;:|\"'()*/]*+"  # a game's number before its moves, or its score after them
_TRANSCRIPT = re.compile(rf"{_NUMBERS}((?:(?:{_MOVE})(?:[\s,;.|\"]|-(?!-)|\d++\.)*+)*+)")
_SCORE = re.compile(_NUMBERS)
_TRANSCRIPT_MOVE = re.compile(_MOVE)
# A square's two characters as one little-endian number.
_SQUARE_CODES = np.zeros(1 << 16, np.int8)
_SQUARE_CODES[np.frombuffer("".join(BOARD.cells).encode(), "<u2")] = range(64)
_SIGN_SIDES = bytes.maketrans(b"+-", b"\0\1")


def _squares(names: bytes) -> Numbers:
    return _SQUARE_CODES.take(np.frombuffer(names, "<u2"))


def _parse_line(line: str) -> Record:
    if _SQUARES.fullmatch(line):
        return Record(_squares(line.encode()))
    if _SIGNED_START.match(line):
        return _parse_logistello(line)
    _, moves, rest = _TRANSCRIPT.split(line, maxsplit=1)
    if not _SCORE.fullmatch(rest):
        raise _not_a_move(rest)
    return Record(_moves(_TRANSCRIPT_MOVE.findall(moves)))


def _parse_logistello(line: str) -> Record:
    text, colon, _ = line.partition(":")
    text = "".join(text.split())
    if rest := _SIGNED.split(text, maxsplit=1)[1]:
        raise _not_a_move(rest)
    moves = text.encode()
    return Record(
        _squares(moves.translate(None, b"+-")),
        sides=np.frombuffer(moves[::3].translate(_SIGN_SIDES), np.uint8),
        doubt="" if colon else CUT_OFF,
    )


def _not_a_move(rest: str) -> SelfplayError:
    half_a_move = re.fullmatch("[+-]?[a-h]?", rest)
    return SelfplayError(CUT_OFF if half_a_move else f"there is no move at {excerpt(rest, 20)}")


def _write_ggf(game: Transcript) -> str:
    position = GAME.notation.format_position(game.start or game.simulator.initial()).replace(
        "X", "*"
    )
    board = " ".join([*(position[at : at + 8] for at in range(0, 64, 8)), position[-1]])
    black, white = (re.sub(r"[\[\]\\();]", "_", name) for name in game.players)
    moves = [
        f"{'BW'[state.side]}[{move}]"
        for (state, _), move in zip(game.turns, game.moves(), strict=True)
    ]
    result = "?" if game.result is None else f"{game.result:+}"
    facts = f"GM[Othello]PC[selfplay]PB[{black}]PW[{white}]TY[8]RE[{result}]BO[8 {board}]"
    return f"(;{facts}{''.join(moves)};)\n"


def _write_pgn(game: Transcript) -> str:
    result = "*" if game.result is None else f"{32 + game.result // 2}-{32 - game.result // 2}"
    return write_pgn(game, [move.replace("pass", "--") for move in game.moves()], 1, result)


def _write_line(game: Transcript) -> str:
    game.require_usual_start()
    return "".join(game.moves()).replace("pass", "") + "\n"


READERS = Readers(
    formats=(
        Format("WTHOR", _is_wthor, _read_wthor),
        sgf_format("GGF", _parse_ggf),
        pgn_format("PGN", _UNTAGGED_PGN, _parse_pgn),
        listing("Logistello, transcripts", _RESEMBLES, _parse_line),
    ),
    describe=_describe,
    writers={".ggf": _write_ggf, ".pgn": _write_pgn, ".txt": _write_line},
)
