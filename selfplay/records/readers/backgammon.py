"""Backgammon records: Jellyfish's `.mat` layout, as many programs write it, and gnubg's SGF.

The cube is noted beside the moves, and changes no result. A game that ends early is unfinished.
"""

import math
import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from selfplay.records.interface import (
    AMBIGUOUS,
    CUT_OFF,
    NO_SUCH_MOVE,
    CubeRecord,
    Entry,
    Format,
    Readers,
    Record,
    Transcript,
    attempt,
)
from selfplay.records.sgf import Properties, require_game, sgf_format
from selfplay.records.sources import Source
from selfplay_common.compiler.array_types import Ints
from selfplay_common.compiler.jit import inline
from selfplay_common.errors import SelfplayError, excerpt
from selfplay_common.files.text import sections
from selfplay_common.games.backgammon.board import (
    BAR,
    CHECKERS,
    OFF,
    PLACES,
    POINTS,
    ROLLS,
    WAITING,
    Position,
    from_counts,
    occupied,
    outcome_of,
    step,
)
from selfplay_common.games.backgammon.cube import MAX_CUBE
from selfplay_common.games.backgammon.notation import steps
from selfplay_common.games.backgammon.plays import make_play, open_points
from selfplay_common.games.interface import PASS, Rules

# A written play is up to four hops, back checker first, each two places of five bits.
_PLACE_BITS, _PLACE_MASK = 5, 31
_HOP_BITS, _MOST_HOPS = 2 * _PLACE_BITS, 4


def _pack(hops: list[tuple[int, int]], text: str) -> int:
    if len(hops) > _MOST_HOPS or not all(OFF <= target < source <= BAR for source, target in hops):
        raise SelfplayError(f"{excerpt(text)} is not a play")
    words = [source | target << _PLACE_BITS for source, target in sorted(hops, reverse=True)]
    return sum(word << k * _HOP_BITS for k, word in enumerate(words)) if hops else PASS


def _describe(written: int) -> str:
    hops = [written >> k * _HOP_BITS for k in range(_MOST_HOPS)]
    return " ".join(
        f"{hop & _PLACE_MASK}/{hop >> _PLACE_BITS & _PLACE_MASK}" for hop in hops if hop
    )


@inline
def _differences(one: Position, other: Position) -> int:
    low = one.ones ^ other.ones | one.twos ^ other.twos
    return low | one.fours ^ other.fours | one.eights ^ other.eights


class Hops(NamedTuple):
    """Plays are matched by the position they leave, so order and hit marks do not matter."""

    def find_move(self, rules: Rules, state: Position, written: int, legal: Ints) -> int:
        if written == PASS or legal[0] == PASS:
            return PASS if written == legal[0] else NO_SUCH_MOVE
        meant, landings = state, open_points(state) | 1 << OFF
        while written:
            source, target = written & _PLACE_MASK, written >> _PLACE_BITS & _PLACE_MASK
            if not occupied(meant) >> source & landings >> target & 1:
                return NO_SUCH_MOVE
            meant = step(meant, source, source - target)
            written >>= _HOP_BITS
        found = NO_SUCH_MOVE
        for i in range(len(legal)):
            play: int = legal[i]
            after = make_play(state, play)
            if not _differences(after, meant):
                return play
            # A hop such as 24/13 may have no way that does not hit in passing.
            spared = occupied(after) & ~occupied(meant) & POINTS << WAITING
            if not _differences(after, meant) & PLACES and not spared:
                found = play if found == NO_SUCH_MOVE else AMBIGUOUS
        return found


_CUBE_ACTIONS = {
    **dict.fromkeys(("double", "doubles", "redoubles"), "double"),
    **dict.fromkeys(("take", "takes", "accepts"), "take"),
    **dict.fromkeys(("drop", "drops", "passes", "rejects"), "pass"),
    "beavers": "beaver",
    "raccoons": "raccoon",
}


def _cube_record(
    actions: dict[int, list[str]], length: int, scores: list[str], jacoby: bool
) -> CubeRecord:
    needed = length - max(map(int, scores), default=0) if length else math.inf
    return CubeRecord(actions, length > 0 or jacoby, needed)


def _other_variant(name: str) -> SelfplayError:
    return SelfplayError(f"it is the variant {excerpt(name)}, not standard backgammon")


#  Game 1
#  Ann : 0                      Bob : 0
#   1)                          65: 24/13
#   2) 53: Bar/20 13/10*         Doubles => 2

_GAME = r"game[ \t]*+\d++[ \t]*+$"
_FIRST_ROW = r"1\)(?=[ \t]*+(?:[1-6][1-6] *:|double))"
_HEADING = re.compile(rf"^[ \t]*+{_GAME}", re.IGNORECASE | re.MULTILINE)
_START = re.compile(rf"^[ \t]*+(?:{_GAME}|{_FIRST_ROW})", re.IGNORECASE | re.MULTILINE)
_NUMBER_IN_ROW = re.compile(r"[ \t](\d{1,4})\)")
_ROW = re.compile(r"^[ \t]*+(\d{1,4})\)([^;#\n]*+)", re.MULTILINE)
_ACTION = re.compile(
    r"(?<![\w/])([1-6][1-6](?= *:)|doubles|redoubles|takes|accepts|beavers|raccoons|drops|passes"
    r"|rejects|wins|losses|loses|resigns)"
)
_ENDING = re.compile(r"\b(?:wins|losses|loses|resigns|drops|passes)\b")
_PATH = re.compile(r"((?:bar|\d\d?)(?:\*?/(?:off|\d\d?))+)\*?(?:\(([1-4])\))?\*?")
_PLACES = {"bar": BAR, "off": OFF}
_VARIATION = re.compile(r'\[\s*+(?:variation|variant)\s*+"([^"\n]*+)"', re.IGNORECASE)
_MATCH = re.compile(r"(\d{1,4})[ \t]+point match", re.IGNORECASE)
_JACOBY = re.compile(r'\[\s*+jacoby\s*+"on"', re.IGNORECASE)
_SCORE = re.compile(r":[ \t]*+(\d{1,4})\b")


def _is_mat(source: Source) -> bool:
    head = source.head_text
    return bool(_START.search(head) and (_MATCH.search(head) or _ROW.search(head)))


def _games(source: Source) -> Iterator[tuple[int, str]]:
    """The text before the first game, and then each game: from its heading, or else from row 1."""
    parts = sections(source.text(), _START)
    yield next(parts)
    heading: tuple[int, str] | None = None
    for line, text in parts:
        headed = _HEADING.match(text)
        if heading and headed:
            yield heading
        elif heading:
            line, text = heading[0], heading[1] + text
        heading = (line, text) if headed and not _ROW.search(text) else None
        if not heading:
            yield line, text
    if heading:
        yield heading


def _read_mat(source: Source) -> Iterator[Entry]:
    variant, length, jacoby = "", 0, False
    for index, (line, text) in enumerate(_games(source)):
        if index:
            yield line, attempt(_parse_mat, text.lower(), variant, length, jacoby)
        # A match's header comes before its first game, and so after the last of another match.
        if match := _MATCH.search(text):
            variant, length, jacoby = "", int(match[1]), bool(_JACOBY.search(text))
        if named := _VARIATION.search(text):
            variant = named[1].strip()


def _parse_mat(text: str, variant: str, length: int, jacoby: bool) -> Record:
    if variant.lower() not in ("", "backgammon", "standard"):
        raise _other_variant(variant)
    if "set pos" in text:
        raise SelfplayError("its board is set up or edited, which only SGF can tell")
    turns: list[tuple[str, str]] = []
    actions: dict[int, list[str]] = {}
    for action, play in _actions(text):
        if action.isdigit():
            turns.append((action, play))
        elif action in _CUBE_ACTIONS:
            actions.setdefault(len(turns), []).append(_CUBE_ACTIONS[action])
    scores = _SCORE.findall(text, 0, row.start())[-2:] if (row := _ROW.search(text)) else []
    if turns and "?" in turns[-1][1]:  # a roll, and then a resignation
        turns.pop()
    ended = bool(_ENDING.search(text)) or text.rstrip(" \t").endswith("\n")
    return Record(
        np.array([_parse_play(play) for _, play in turns], np.int64),
        rolls=np.array([outcome_of(*map(int, roll)) for roll, _ in turns], np.uint8),
        doubt="" if ended else CUT_OFF,
        cube=_cube_record(actions, length, scores, jacoby),
    )


def _rows(text: str) -> list[list[str]]:
    """Each row's text, split at the actions. A number may stand in mid-line."""
    found = _ROW.findall(text)
    if _NUMBER_IN_ROW.search("".join(row for _, row in found)):
        found = _ROW.findall(_NUMBER_IN_ROW.sub(r"\n\1)", "\n".join(map(")".join, found))))
    rows: list[list[str]] = []
    for digits, row in found:
        if (number := int(digits)) == len(rows) + 1:
            rows.append(_ACTION.split(row))
        elif number > len(rows):
            raise SelfplayError(f"row {len(rows) + 1} is missing")
        elif not _ENDING.match(row.lstrip()):  # Backgammon Galaxy numbers the result again
            raise SelfplayError(f"row {number} follows row {len(rows)}")
    return rows


def _actions(text: str) -> Iterator[tuple[str, str]]:
    """Each roll with its play, and each other word. Rolls alternate, so columns can vary."""
    after_roll, gap = False, 0
    for number, (stray, *parts) in enumerate(_rows(text), 1):
        if stray.strip():
            raise SelfplayError(f"row {number}: cannot read {excerpt(stray.strip(), 20)}")
        for action, play in zip(parts[::2], parts[1::2], strict=True):
            if gap and action.isdigit():
                raise SelfplayError(f"row {gap} lacks a turn")
            yield action, play.strip().removeprefix(":").strip()
        if after_roll and len(parts) <= 2:
            gap = gap or number
        after_roll = bool(parts) and parts[-2].isdigit()


@lru_cache(maxsize=1 << 14)
def _parse_path(word: str) -> list[tuple[int, int]]:
    if not (path := _PATH.fullmatch(word)):
        raise SelfplayError(f"{excerpt(word)} is not a play")
    names = path[1].replace("*", "").split("/")[: _MOST_HOPS + 2]
    places = [_PLACES[name] if name in _PLACES else int(name) for name in names]
    return list(pairwise(places)) * int(path[2] or 1)


def _parse_play(text: str) -> int:
    words = text.replace(",", " ").split()
    if words in (["cannot", "move"], ["can't", "move"], ["no", "move"], ["no", "play"]):
        return PASS
    return _pack([hop for word in words for hop in _parse_path(word[:40])], text)


# (;GM[6]RU[Crawford];B[41lpab];W[double]…): a to x are White's points 1 to 24, y the bar, z off.

_SGF_TURN = re.compile(r"([1-6])([1-6])((?:[a-z]{2})*)")
_SGF_CUBE = ("double", "take", "drop")
_SGF_MATCH = re.compile(r"(length|ws|bs):(\d{1,4})")
_SGF_RULES = ("", "crawford", "crawfordgame", "jacoby", "nocube", "standard", "backgammon")
_SGF_PLACES = {
    colour: {"y": BAR, "z": OFF} | dict(zip("abcdefghijklmnopqrstuvwx", points, strict=True))
    for colour, points in (("W", range(1, BAR)), ("B", range(BAR - 1, 0, -1)))
}


def _parse_sgf(properties: Properties) -> Record:
    facts = dict(properties)
    require_game(facts.get("GM", "1"), "backgammon")
    rules = facts.get("RU", "").split(":")
    for rule in rules:
        if rule.lower() not in _SGF_RULES:
            raise _other_variant(rule)
    colours, rolls = [], []
    plays: list[int] = []
    for name, value in properties:
        if name in ("AB", "AW", "AE") and plays:
            raise SelfplayError(f"its board is edited after move {len(plays)}")
        if name in _SGF_PLACES and value.lower() not in _SGF_CUBE:
            if not (turn := _SGF_TURN.fullmatch(value.lower())):
                raise SelfplayError(f"{excerpt(value)} is not a play")
            places = [_SGF_PLACES[name][letter] for letter in turn[3]]
            colours.append(name)
            rolls.append(outcome_of(int(turn[1]), int(turn[2])))
            plays.append(_pack(list(zip(places[::2], places[1::2], strict=True)), value))
    mover = colours[0] if colours else facts.get("PL", "").upper()
    set_up = mover in _SGF_PLACES and ("AB" in facts or "AW" in facts)
    return Record(
        np.array(plays, np.int64),
        sides=np.array([colour != colours[0] for colour in colours], np.uint8),
        rolls=np.array(rolls, np.uint8),
        start=_sgf_position(properties, mover) if set_up else None,
        cube=_sgf_cube(properties, [rule.lower() for rule in rules]),
    )


def _sgf_cube(properties: Properties, rules: list[str]) -> CubeRecord:
    actions: dict[int, list[str]] = {}
    moves, match = 0, {}
    for name, value in properties:
        if name in _SGF_PLACES and value.lower() in _SGF_CUBE:
            actions.setdefault(moves, []).append(_CUBE_ACTIONS[value.lower()])
        elif name in _SGF_PLACES:
            moves += 1
        elif name == "CP" and value.lower() in ("b", "w"):
            actions.setdefault(moves, []).append("a cube that is set up")
        elif name == "MI" and (fact := _SGF_MATCH.fullmatch(value.lower())):
            match[fact[1]] = fact[2]
    length = int(match.pop("length", 0))
    record = _cube_record(actions, length, list(match.values()), "jacoby" in rules)
    return CubeRecord(actions, needed=0) if "nocube" in rules else record


def _sgf_position(properties: Properties, mover: str) -> Position:
    counts = []
    for colour in sorted(_SGF_PLACES, key=lambda colour: colour != mover):
        letters = [value.lower() for name, value in properties if name == f"A{colour}"]
        if len(letters) > CHECKERS or not set(letters) <= set(_SGF_PLACES[colour]):
            raise SelfplayError("its start is not a position")
        places = [_SGF_PLACES[colour][letter] for letter in letters]
        counts.append([places.count(place) for place in range(1, BAR + 1)])
    return from_counts(counts[0], counts[1])


def _encode_move(text: str) -> int:
    try:
        return _parse_play(text.lower())
    except SelfplayError:
        return NO_SUCH_MOVE


def _mat_cells(game: Transcript, roll: int | None) -> Iterator[str]:
    """What the sides do in turn."""
    for turn in range(len(game.turns) + 1):
        if turn in game.doubles:
            yield f" Doubles => {2 << game.doubles.index(turn)}"
            if turn < len(game.turns) or roll is not None:
                yield " Takes"
            elif game.result:
                yield " Drops"
        for state, move in game.turns[turn : turn + 1]:
            hops = " ".join(f"{at}/{to}" for at, to in steps(state, move))
            yield "{}{}: {}".format(*ROLLS[state.dice], hops)
    if roll is not None:
        yield "{}{}: ???".format(*ROLLS[roll])  # as XG writes a roll that is not played


def write_mat(game: Transcript, roll: int | None = None, *, has_cube: bool = False) -> str:
    """A money session. Side 0 is on the left, so the names change sides as the players do.

    `roll` follows the last move. `has_cube` says so in the file, in case nobody doubles.
    """
    game.require_usual_start()
    names = [re.sub(r"[^\w./=-]", "_", name)[-28:] + " : 0" for name in game.players]
    plays = list(_mat_cells(game, roll))
    heading = [*[f'; [CubeLimit "{MAX_CUBE}"]', ""] * has_cube, " 0 point match", ""]
    lines = [*(heading if game.number == 1 else []), f" Game {game.number}"]
    lines.append(f" {names[0]:<34} {names[1]}")
    for row in range(0, len(plays), 2):
        lines.append(
            f"{row // 2 + 1:>3}) {plays[row]:<30} {''.join(plays[row + 1 : row + 2])}".rstrip()
        )
    if result := game.result:
        # GNU Backgammon misreads a drop on the left that has nothing beside it.
        before = lines.pop() if plays[-1:] == [" Drops"] and len(plays) % 2 else ""
        points = f"{abs(result)} point{'s' * (abs(result) > 1)}"
        lines.append(f"{before:<{6 if result > 0 else 37}}Wins {points}")
    return "\n".join([*lines, "", ""])


READERS = Readers(
    formats=(
        sgf_format("SGF", _parse_sgf),
        Format(".mat", _is_mat, _read_mat),
    ),
    describe=_describe,
    matcher=Hops(),
    encode_move=_encode_move,
    writers={".mat": write_mat},
)
