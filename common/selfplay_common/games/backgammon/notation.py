"""Positions as GNU Backgammon's IDs or as XGIDs, and plays such as `bar/20* 13/8(2)`."""

import base64
import re
from collections import Counter
from collections.abc import Sequence

from selfplay_common.errors import SelfplayError, excerpt
from selfplay_common.games.backgammon.board import (
    BAR,
    CHECKERS,
    OFF,
    ROLLS,
    Position,
    from_counts,
    outcome_of,
    to_counts,
)
from selfplay_common.games.backgammon.picture import draw_board
from selfplay_common.games.backgammon.plays import SMALL_FIRST, STEP_BITS, STEP_MASK
from selfplay_common.games.interface import PASS

_ID_BYTES, _ID_LENGTH = 10, 14
_PLACE_NAMES = {BAR: "bar", OFF: "off"}
# The board, the cube's value and owner, the side on roll, the dice, and the state of the match.
_XGID = re.compile(r"(?:XGID=)?([-A-Pa-p]{26}):-?\d+:-?\d+:(-?1):(\w{1,2})(?::-?\d+)*")
# What GNU Backgammon prints before its IDs: `GNUbg ID:`, `Position ID:`, `Match ID   :` and so on.
_LABEL = re.compile(
    r"(?<![\w+/])(?:gnu ?(?:bg|backgammon)|(?:gnu ?bg|position|match)?[ _]?id)[\s:=]+",
    re.IGNORECASE,
)
_MATCH_ID = re.compile(r"(?<![^\s:])[A-Za-z0-9+/]{12}(?![^\s:])")
_MATCH_ID_DICE = 15  # the first of three bits for each die


class BackgammonNotation:
    def parse_position(self, text: str) -> Position:
        board, *rest = text.split() or [""]
        if board.startswith("XGID") or board.count(":") > 2:
            mover, waiting, roll = _parse_xgid(board)
        else:
            text, roll = _take_match_id(_LABEL.sub(" ", text))
            board, *rest = text.split() or [""]
            mover, waiting = _parse_id(board)
        _check_counts(mover, waiting)
        return from_counts(mover, waiting, dice=_parse_roll(" ".join(rest) or roll))

    def format_position(self, state: Position) -> str:
        mover, waiting = to_counts(state)
        bits = "".join("1" * count + "0" for count in waiting + mover)
        key = int(bits[::-1], 2).to_bytes(_ID_BYTES, "little")
        name = base64.b64encode(key).decode().rstrip("=")
        return name if state.dice < 0 else "{} {}{}".format(name, *ROLLS[state.dice])

    def format_move(self, state: Position, move: int) -> str:
        if move == PASS:
            return "pass"
        waiting = to_counts(state)[1]
        blots = {BAR - point for point in range(1, BAR) if waiting[point - 1]}
        paths: list[list[int]] = []  # the places that each checker stands on
        for source, target in steps(state, move):
            if path := next((path for path in paths if path[-1] == source), None):
                path.append(target)
            else:
                paths.append([source, target])
        words = []
        for (source, *stops), times in sorted(Counter(map(tuple, paths)).items(), reverse=True):
            shown = [place for place in (source, *stops) if place in (source, stops[-1], *blots)]
            hits = blots.intersection(stops)
            blots -= hits
            names = (f"{_PLACE_NAMES.get(place, place)}{'*' * (place in hits)}" for place in shown)
            words.append("/".join(names) + (f"({times})" if times > 1 else ""))
        return " ".join(words)

    def draw(self, state: Position, legal: Sequence[int]) -> str:
        return draw_board(state)


def steps(state: Position, move: int) -> list[tuple[int, int]]:
    if move == PASS:
        return []
    dice = ROLLS[state.dice][:: -1 if move & SMALL_FIRST else 1] * 2
    sources = (move >> k * STEP_BITS & STEP_MASK for k in range(4))
    return [(at, max(at - die, OFF)) for at, die in zip(sources, dice, strict=True) if at]


def _take_match_id(text: str) -> tuple[str, str]:
    """The text without the Match ID beside its Position ID, and the roll that it holds, if any."""
    match = _MATCH_ID.search(text)
    rest = _MATCH_ID.sub("", text, 1).replace(":", " ")
    if not match or len(rest.strip()) < _ID_LENGTH:
        if ":" in text:
            raise SelfplayError(
                f"{excerpt(text.strip())} is not a Position ID of 14 characters, "
                "a colon and a Match ID of 12"
            )
        return text, ""
    bits = int.from_bytes(base64.b64decode(match[0]), "little") >> _MATCH_ID_DICE
    return rest, f"{bits & 7}{bits >> 3 & 7}" if bits & 0o77 else ""


def _parse_id(text: str) -> tuple[list[int], list[int]]:
    """An ID is 80 bits in base 64: for each place, a 1 for each checker and then a 0."""
    if not re.fullmatch(r"[A-Za-z0-9+/]{14}", text):
        raise SelfplayError(
            f"{excerpt(text)} is neither a Position ID of 14 characters nor an XGID: "
            "a position looks like '4HPwATDgc/ABMA 31'"
        )
    key = int.from_bytes(base64.b64decode(text + "=="), "little")
    counts = [len(run) for run in f"{key:080b}"[::-1].split("0")]
    if len(counts) <= 2 * BAR or any(counts[2 * BAR :]):
        raise SelfplayError(f"{excerpt(text)} does not describe a board of 15 checkers a side")
    return counts[BAR : 2 * BAR], counts[:BAR]


def _parse_xgid(text: str) -> tuple[list[int], list[int], str]:
    """A is one checker of the lower player, b two of the upper, by the lower player's numbers."""
    if not (match := _XGID.fullmatch(text)):
        raise SelfplayError(
            "an XGID is 26 of -, A to P or a to p, then numbers with colons between, "
            "of which the third is 1 or -1"
        )
    board, turn, roll = match.groups()
    if board[0].isupper() or board[-1].islower():
        raise SelfplayError("the XGID has a checker on the other side's bar")
    lower = [ord(mark) - ord("A") + 1 if mark.isupper() else 0 for mark in board[1:]]
    upper = [ord(mark) - ord("a") + 1 if mark.islower() else 0 for mark in board[-2::-1]]
    roll = "" if roll in ("00", "D", "B", "R") else roll  # a cube decision
    return (lower, upper, roll) if turn == "1" else (upper, lower, roll)


def _check_counts(mover: list[int], waiting: list[int]) -> None:
    if (most := max(sum(mover), sum(waiting))) > CHECKERS:
        raise SelfplayError(f"a side has {most} checkers, and {CHECKERS} is the most")
    if most == 0:
        raise SelfplayError("neither side has a checker on the board")
    for point in range(1, BAR):
        if mover[point - 1] and waiting[BAR - point - 1]:
            raise SelfplayError(f"both sides have checkers on the mover's {point} point")


def _parse_roll(text: str) -> int:
    if not text:
        raise SelfplayError("the position has no roll: add a space and the dice, such as 31")
    if not (match := re.fullmatch(r"([1-6])[- ]?([1-6])", text)):
        raise SelfplayError(f"a roll is two digits from 1 to 6, not {excerpt(text)}")
    return outcome_of(int(match[1]), int(match[2]))
