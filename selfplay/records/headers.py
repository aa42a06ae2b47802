"""What a record says beside its moves: who played, and how the game ended.

Learning needs none of it, so the readers pass it over, and it is looked up for one game at a time.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from selfplay.records.readers import load_readers
from selfplay.records.sources import unpack
from selfplay.records.termination import earned_on_the_board
from selfplay_common.episodes.parquet import MAGIC
from selfplay_common.errors import printable
from selfplay_common.files.limits import DamageError
from selfplay_common.games.backgammon.board import outcome_of
from selfplay_common.games.backgammon.cube import has_cube
from selfplay_common.games.interface import Game

LONGEST_TEXT = 200  # of a name or a cause
_TAG = re.compile(r'\[\s*+(\w++)\s*+"(.{0,200}?)"\s*+\]')
_SCORE = re.compile(r"(?<!\S)(?:(\d\d?) ?[-:] ?(\d\d?)|1/2(?:-1/2)?|½-½|0\.5-0\.5)$")
_CLOSING_COMMENT = re.compile(r"\{([^{}]*+)\}[-\s\d/½*]*+$")
_SGF_START = re.compile(r"\(\s*+;\s*+(?![BW]\[)(?=[A-Z]{1,2}\[)", re.IGNORECASE)
_PROPERTY = re.compile(r"(?<![A-Za-z])([A-Za-z]++)\s*+\[((?:[^\]\\]++|\\.)*+)\]", re.DOTALL)
# B+R, W+2R and B+Time in SGF; -12.00:t in GGF, where the number is Black's.
_SGF_RESULT = re.compile(r"(?:([BW])\+|([-+]?))(\d{0,6})(?:\.\d*)?:?([A-Z]?)")
_SGF_CAUSES = {"R": "resignation", "T": "time forfeit", "F": "forfeit", "S": "agreement"}
_MAT_NAMES = re.compile(r"^[ \t]*+([^:\n]++):[ \t]*+\d++[ \t]++([^:\n]++):[ \t]*+\d", re.MULTILINE)
_MAT_FIRST_TURN = re.compile(r"^[ \t]*+1\)[ \t]*+", re.MULTILINE)
_MAT_WIN = re.compile(r"^(.*?)\bwins (\d{1,5}) point", re.MULTILINE | re.IGNORECASE)
_MAT_PASS = re.compile(r"\b(?:drops|passes|rejects)\b", re.IGNORECASE)
_MAT_UNPLAYED = re.compile(r"([1-6])([1-6]):[ \t]*+\?")
_MAT_CUBE = re.compile(r'\[CubeLimit "(?!1")')
_MAT_LEFT = 20  # characters, within which all that is in the left column begins
_PSQ_PLAYERS = re.compile(r"^\d++,\d++,\d++\s*\n([^\d\s-].*+)\n([^\d\s-].*+)", re.MULTILINE)
_COLOUR_CHOICE = re.compile(r"(?<=\s)(?:black|white|--)(?=\s)")  # in PlayOK's gomoku
_WTHOR_HEADER, _WTHOR_GAME, _WTHOR_DISCS = 16, 68, 6  # bytes, and where Black's discs are counted


class Header(NamedTuple):
    players: tuple[str, str] | None = None  # by side
    result: int | None = None  # side 0's points as they are stated, even for a loss on time
    cause: str = ""
    note: str = ""  # in place of those, if the players exchange their colours
    roll: int | None = None  # that was made after the last move
    has_cube: bool = False  # the file says so, whether or not anybody doubles


def read_header(game: Game, path: Path, number: int) -> Header:
    """Of a sound game in an unpacked file, by its number from 1."""
    if (data := path.read_bytes()).startswith(MAGIC):
        return Header()
    starts = list(islice(_first_lines(game, path), number + 1))
    if not (first := starts[number - 1]):  # WTHOR is the one binary format
        is_one_file = len(data) % _WTHOR_GAME == _WTHOR_HEADER
        discs = data[_WTHOR_HEADER + _WTHOR_GAME * (number - 1) + _WTHOR_DISCS]
        return Header(result=2 * discs - 64 if is_one_file and discs <= 64 else None)
    lines = "".join(piece for source in unpack(path) for piece in source.text()).split("\n")
    text = "\n".join(lines[first - 1 : max(starts[-1] - 1, first) if starts[number:] else None])
    if _SGF_START.search(lines[first - 1]) or text.lstrip().startswith("("):
        trees = _SGF_START.split(text)[1:][starts[:number].count(first) - 1 :]
        header = _sgf_header(game, trees[0] if trees else "")
    elif has_cube(game):
        header = _mat_header(text)._replace(has_cube=any(map(_MAT_CUBE.search, lines[:first])))
    elif names := _PSQ_PLAYERS.search(text):
        header = Header((names[1], names[2]))
    else:
        header = _pgn_header(game, text)
    result = header.result
    if result and not has_cube(game):
        result = max(-game.max_score, min(result, game.max_score))
    players = header.players and (_short(header.players[0]), _short(header.players[1]))
    return header._replace(
        players=players, result=result, cause=_short(header.cause), note=_short(header.note)
    )


def _short(text: str) -> str:
    return printable(" ".join(re.sub(r"\\(.)|^_ *$", r"\1", text).split()))[:LONGEST_TEXT]


def _first_lines(game: Game, path: Path) -> Iterator[int]:
    for source in unpack(path):
        known = next(one for one in load_readers(game).formats if one.recognises(source))
        with suppress(DamageError):
            yield from (line for line, _ in known.read(source))


def _by_side(black: str, white: str, *, is_white_first: bool) -> tuple[str, str] | None:
    return None if not (black or white) else (white, black) if is_white_first else (black, white)


def _swapped(players: tuple[str, str] | None, result: str) -> Header:
    """Programs differ on whether the names and the result then follow the colours."""
    facts = " against ".join(players or ()), "with a swap", result
    return Header(note=", ".join(filter(None, facts)))


def _pgn_header(game: Game, text: str) -> Header:
    """The first number of a result is the first side's, whatever its colour."""
    if not (tags := {name.lower(): value for name, value in _TAG.findall(text)}):
        return Header()
    names = tags.get("black", tags.get("red", "")), tags.get("white", "")
    players = _by_side(*names, is_white_first=game.sides[0].startswith("White"))
    if tags.get("gametype", "").startswith("61") and len(_COLOUR_CHOICE.findall(text)) % 2:
        return _swapped(players, tags.get("result", ""))
    if not (score := _SCORE.search(tags.get("result", text).strip())) or score[0] == "0-0":
        return Header(players)
    cause, comments = tags.get("termination", ""), _CLOSING_COMMENT.findall(text)
    if earned_on_the_board({"termination": cause}, []) and not earned_on_the_board(tags, comments):
        cause = comments[0] if earned_on_the_board(tags, []) else "forfeit"
    points = int(score[1]) - int(score[2]) if score[1] else 0
    return Header(players, points, "" if cause.lower() == "normal" else cause)


def _sgf_header(game: Game, text: str) -> Header:
    properties = [(name.upper(), value) for name, value in _PROPERTY.findall(text)]
    facts, mover = dict(properties), next((n for n, _ in properties if n in ("B", "W")), "B")
    is_white_first = mover == "W" and (has_cube(game) or "littlegolem" in facts.get("SO", ""))
    players = _by_side(facts.get("PB", ""), facts.get("PW", ""), is_white_first=is_white_first)
    if any(name in ("B", "W") and "swap" in value.lower() for name, value in properties):
        return _swapped(players, facts.get("RE", ""))
    stated = facts.get("RE", "").strip().upper().replace("DRAW", "0")
    if not (match := _SGF_RESULT.match(stated)) or not (match[1] or match[3]):
        return Header(players)
    points = (int(match[3] or 1) or bool(match[1])) * (
        -1 if (match[1] or match[2]) in ("W", "-") else 1
    )
    return Header(players, -points if is_white_first else points, _SGF_CAUSES.get(match[4], ""))


def _mat_header(text: str) -> Header:
    """Side 0 is in the column that has the first turn."""
    first, win = _MAT_FIRST_TURN.search(text), _MAT_WIN.search(text)
    names = _MAT_NAMES.search(text, 0, first.start() if first else 0)
    is_right_first = bool(first and len(first[0].expandtabs()) > _MAT_LEFT)
    is_won = win and (len(win[1].expandtabs()) > _MAT_LEFT) == is_right_first
    unplayed = _MAT_UNPLAYED.search(text)
    return Header(
        _by_side(names[1], names[2], is_white_first=is_right_first) if names else None,
        int(win[2]) * (1 if is_won else -1) if win else None,
        "resignation" * bool(win and not _MAT_PASS.search(text)),
        roll=outcome_of(int(unplayed[1]), int(unplayed[2])) if unplayed else None,
    )
