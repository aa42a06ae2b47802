"""Othello records: WTHOR, GGF, SGF, PGN, Logistello's book and plain transcripts."""

import io
import re
import struct
from collections.abc import Iterator

import numpy as np

from selfplay.records.columns import NAME_THE_COLUMN
from selfplay.records.interface import (
    CUT_OFF,
    Entry,
    Format,
    Numbers,
    Readers,
    Record,
    Transcript,
)
from selfplay.records.listing import LineParser, Sample, listing
from selfplay.records.pgn import RESULT, Dialect, PgnGame, pgn_format, write_pgn
from selfplay.records.sgf import Properties, point_name, require_game, set_up_stones, sgf_format
from selfplay.records.sources import Source
from selfplay_common.errors import SelfplayError, excerpt
from selfplay_common.files.limits import DamageError, RefusedFileError
from selfplay_common.games.interface import PASS
from selfplay_common.games.othello import GAME
from selfplay_common.games.othello.bitboards import BOARD
from selfplay_common.games.othello.rules import Discs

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


def _is_wthor_header(data: bytes) -> bool:
    if len(data) < _WTHOR_HEADER.size:
        return False
    games, names, size = _WTHOR_HEADER.unpack_from(data)
    return bool(names == 0 and games < 1 << 24 and (size in (8, 10) or (size == 0 and games)))


def _read_wthor(source: Source) -> Iterator[Entry]:
    file, missing, squares = io.BufferedReader(source), 0, _WTHOR_SQUARES.tobytes()
    while True:
        game = file.read(_WTHOR_GAME if missing > 0 else _WTHOR_HEADER.size)
        if missing <= 0:  # files may be joined, and a header may count too few games
            if _is_wthor_header(game):
                missing, _, size = _WTHOR_HEADER.unpack(game)
                if size == 10:
                    raise DamageError(str(_other_variant("10x10 Othello")))
                continue
            game += file.read(_WTHOR_GAME - len(game))
        if len(game) < _WTHOR_GAME:
            break
        missing -= 1
        codes = game[-_WTHOR_MOVES:].rstrip(b"\0")
        yield 0, Record(np.frombuffer(codes.translate(squares), np.int8))
    if missing > 0:
        raise DamageError(f"the file is cut off, {missing:,} short of the games in its header")
    if game.strip(b"\0\x1a\r\n"):
        raise DamageError("the file is cut off")


# GGF: (;GM[Othello]TY[8]BO[8 -------- … *]B[d3/evaluation/time]W[c5]…;)
# SGF: (;GM[2]SZ[8]AB[e4][d5]AW[d4][e5]PL[B];B[f5];W[df]…), where a row may be a letter too.


def _parse_ggf(properties: Properties) -> Record:
    facts = dict(properties)
    require_game(facts.get("GM", "Othello"), "Othello", "reversi")
    # Synchro (s), komi (k) and random-start (r) games are played by the standard rules.
    kind = facts.get("TY", "8").lower()
    if "a" in kind.replace("rand", ""):
        raise _other_variant("anti-Othello")
    for stated in (kind, facts.get("BO", "8"), facts.get("SZ", "8")):
        if (size := re.match(r"[sk]*(\d{1,3})", stated)) and size[1] != "8":
            shape = "octagonal" if size[1] == "88" else f"{size[1]}x{size[1]}"
            raise _other_variant(f"{shape} Othello")
    turns = [(name, value) for name, value in properties if name in ("B", "W")]
    names = [value.partition("/")[0].strip() for _, value in turns]
    if names and names[-1].lower() == "resign":
        del names[-1], turns[-1]
    start: Discs | None
    if "BO" in facts:
        start = _position(facts["BO"].removeprefix("8"))
    else:
        names = [name if name.lower() in _MOVES else point_name(name) for name in names]
        start = _sgf_position(properties, int(bool(turns) and turns[0][0] == "W"))
    sides = np.array([name == "W" for name, _ in turns], np.uint8)
    return Record(_moves(names), sides=sides, start=start)


def _sgf_position(properties: Properties, first_mover: int) -> Discs | None:
    stones, mover = set_up_stones(properties, 8, 8)
    if not stones:
        return None
    cells = "".join("XO-"[stones.get(square, -1)] for square in range(len(BOARD.cells)))
    return _position(cells + "XO"[first_mover if mover is None else mover])


# PGN: [Result "34-30"] 1. f5 d6 2. c3 -- …

_DIALECT = Dialect(
    move=re.compile(r"[a-hA-H][1-8]"),
    result=re.compile(rf"\d\d? ?[-:] ?\d\d?(?!\.)|{RESULT}"),
    untagged=re.compile(
        r"^[ \t]*+1\.?[ \t]*+[a-h]\d[ \t]++[a-h]\d\s++2\.?[ \t]*+[a-h]\d(?![a-h])",
        re.IGNORECASE | re.MULTILINE,
    ),
)
_RUN_TOGETHER = re.compile(r"(?<=[a-h][1-8])-?(?=[a-h][1-8])", re.IGNORECASE)
_LAST_MOVE = re.compile(r"(?:[a-h][1-8]|pass|--)$", re.IGNORECASE)
_DISC_COUNTS = re.compile(r"\d\d-\d+|\d+-\d\d")


def _parse_pgn(game: PgnGame) -> Record:
    game.require_variant("standard Othello", "othello", "reversi", "flipello", "xot")
    words = game.words(lambda word: bool(_LAST_MOVE.search(word)))
    names = [name for word in words if not word.isdecimal() for name in _RUN_TOGETHER.split(word)]
    # Many files end no game with its result, so only the disc count shows that moves are missing.
    counted = bool(_DISC_COUNTS.fullmatch(game.tag("result")))
    return Record(
        _moves(names),
        start=game.start(_position),
        doubt=CUT_OFF if counted and game.seems_cut_off else "",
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
_ONE_MORE = re.compile(rf"{_NUMBERS}((?:[a-h][1-8]){{2,}}+)[\s,;|\"]++([a-h][1-8])({_NUMBERS})")
_JOINT = re.compile(r"(?<=[-+\s]\d\d)(?=[-+]?[a-hA-H][1-8][-+]?[a-hA-H][1-8])")  # after a score
_TRANSCRIPT_MOVE = re.compile(_MOVE)
# A square's two characters as one little-endian number.
_SQUARE_CODES = np.zeros(1 << 16, np.int8)
_SQUARE_CODES[np.frombuffer("".join(BOARD.cells).encode(), "<u2")] = range(64)
_SIGN_SIDES = bytes.maketrans(b"+-", b"\0\1")


def _squares(names: bytes) -> Numbers:
    return _SQUARE_CODES.take(np.frombuffer(names, "<u2"))


def _line_parser(sample: Sample) -> LineParser:
    """A solver's book has a column of best moves, which must not be taken as played."""
    found = [match for line in sample.lines if (match := _ONE_MORE.fullmatch(line.lower()))]
    apart = [match for match in found if len(match[1]) > len("f5d6") or match[3].strip()]
    if apart and 2 * len(found) > len(sample.lines) and not sample.named:
        raise RefusedFileError(
            f"in {excerpt(apart[0][0])}, {apart[0][2]} may be a move or an extra field: "
            + NAME_THE_COLUMN
        )
    return _parse_line


def _parse_line(line: str) -> Record:
    if _SQUARES.fullmatch(line := line.lower()):
        return Record(_squares(line.encode()))
    if _SIGNED_START.match(line):
        return _parse_logistello(line)
    _, moves, rest = _TRANSCRIPT.split(line, maxsplit=1)
    if not _SCORE.fullmatch(rest):
        raise _not_a_move(rest)
    return Record(_moves(_TRANSCRIPT_MOVE.findall(moves)))


def _parse_logistello(line: str) -> Record:
    text, colon, score = line.partition(":")
    if more := _SIGNED_START.search(score):
        raise _not_a_move(score[more.start() :])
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
        Format("WTHOR", lambda source: _is_wthor_header(source.head), _read_wthor),
        sgf_format("GGF, SGF", _parse_ggf),
        pgn_format("PGN", _DIALECT, _parse_pgn),
        listing("Logistello, transcripts", _RESEMBLES, _line_parser, _JOINT),
    ),
    describe=_describe,
    writers={".ggf": _write_ggf, ".pgn": _write_pgn, ".txt": _write_line},
)
