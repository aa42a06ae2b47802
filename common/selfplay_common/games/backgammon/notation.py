"""Positions as GNU Backgammon's IDs or as XGIDs, and plays such as `bar/20* 13/8(2)`."""

import base64
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from selfplay_common.compiler.array_types import Words
from selfplay_common.errors import SelfplayError, excerpt
from selfplay_common.games.backgammon.board import (
    BAR,
    CHECKERS,
    OFF,
    ROLLS,
    TO_ROLL,
    Position,
    from_counts,
    outcome_of,
    to_counts,
)
from selfplay_common.games.backgammon.cube import MAX_CUBE, Cube
from selfplay_common.games.backgammon.picture import draw_board
from selfplay_common.games.backgammon.plays import SMALL_FIRST, STEP_BITS, STEP_MASK
from selfplay_common.games.backgammon.text import ID_LENGTH, play_names, position_ids
from selfplay_common.games.interface import PASS

# The board, the cube's value and owner, the side on roll, the dice, and the state of the match.
_XGID = re.compile(r"(?:XGID=)?([-A-Pa-p]{26}):(-?\d+):(-?\d+):(-?1):(\w{1,2})((?::-?\d+)*)")
# What GNU Backgammon prints before its IDs: `GNUbg ID:`, `Position ID:`, `Match ID   :` and so on.
_LABEL = re.compile(
    r"(?<![\w+/])(?:gnu ?(?:bg|backgammon)|(?:gnu ?bg|position|match)?[ _]?id)[\s:=]+",
    re.IGNORECASE,
)
_MATCH_ID = re.compile(r"(?<![^\s:])[A-Za-z0-9+/]{12}(?![^\s:])")
# The first bit of some of a Match ID's fields. The cube's value begins at 0.
_OWNER, _ON_ROLL, _DOUBLED, _DICE, _MATCH_LENGTH, _NO_JACOBY = 4, 6, 12, 15, 21, 66
_ID = re.compile(r"[A-Za-z0-9+/]{14}")
_ROLL = re.compile(r"([1-6])[- ]?([1-6])")


class NoRollError(SelfplayError):
    """The position is sound, and calls for a cube decision rather than a move."""


class _Details(NamedTuple):
    """What an XGID or a Match ID says beside the board."""

    roll: str = ""
    cube: Cube = Cube()  # with the side on roll as 0
    other_rules: str = ""
    side: int = 0  # on roll; 0 is the player who is drawn at the bottom
    doubled: bool = False


class SetUp(NamedTuple):
    """All that a game in progress needs, with each side in its own place."""

    state: Position
    cube: Cube
    doubled: bool  # the side on roll has offered the cube, and awaits the answer


class BackgammonNotation:
    def parse_position(self, text: str) -> Position:
        state = parse_with_cube(text)[0]
        if state.dice == TO_ROLL:
            raise NoRollError("the position has no roll: add a space and the dice, such as 31")
        return state

    def format_position(self, state: Position) -> str:
        [name] = position_ids(np.array([state], np.int64))
        return name if state.dice < 0 else "{} {}{}".format(name, *ROLLS[state.dice])

    def format_move(self, state: Position, move: int) -> str:
        return play_names(state, [move])[0]

    def format_moves(self, state: Position, moves: Sequence[int]) -> list[str]:
        return play_names(state, moves)

    def format_afterstates(self, states: Words) -> list[str]:
        return position_ids(states)

    def draw(self, state: Position, legal: Sequence[int]) -> str:
        return draw_board(state)


def steps(state: Position, move: int) -> list[tuple[int, int]]:
    if move == PASS:
        return []
    dice = ROLLS[state.dice][:: -1 if move & SMALL_FIRST else 1] * 2
    sources = (move >> k * STEP_BITS & STEP_MASK for k in range(4))
    return [(at, max(at - die, OFF)) for at, die in zip(sources, dice, strict=True) if at]


def parse_with_cube(text: str) -> tuple[Position, Cube, str]:
    """A position with or without its roll, in which side 0 moves, and its cube.

    The third is empty, or says in words how its rules differ from those of plain money play.
    """
    mover, waiting, dice, details = _parse(text)
    return from_counts(mover, waiting, dice=dice), details.cube, details.other_rules


def parse_set_up(text: str) -> tuple[SetUp, str]:
    """As `parse_with_cube`, but an XGID or a Match ID says which side moves."""
    mover, waiting, dice, details = _parse(text)
    state, (value, owner) = from_counts(mover, waiting, details.side, dice), details.cube
    cube = Cube(value, None if owner is None else owner ^ details.side)
    return SetUp(state, cube, details.doubled and cube.may_double(state)), details.other_rules


def format_set_up(set_up: SetUp) -> str:
    """As an XGID, unless a Position ID says it all."""
    state, cube, doubled = set_up
    if (state.side, cube, doubled) == (0, Cube(), False):
        return BackgammonNotation().format_position(state)
    lower, upper = to_counts(state)[:: 1 - 2 * state.side]
    board = "".join(
        chr(ord("A") + own - 1) if own else chr(ord("a") + other - 1) if other else "-"
        for own, other in zip([0, *lower], [*upper[::-1], 0], strict=True)
    )
    place = 0 if cube.owner is None else 1 - 2 * cube.owner
    roll = "D" if doubled else "00" if state.dice < 0 else "{}{}".format(*ROLLS[state.dice])
    doublings, most = cube.value.bit_length() - 1, MAX_CUBE.bit_length() - 1
    return f"XGID={board}:{doublings}:{place}:{1 - 2 * state.side}:{roll}:0:0:0:0:{most}"


def _parse(text: str) -> tuple[list[int], list[int], int, _Details]:
    board, *rest = text.split() or [""]
    if board.startswith("XGID") or board.count(":") > 2:
        mover, waiting, details = _parse_xgid(board)
    else:
        text, details = _take_match_id(_LABEL.sub(" ", text))
        board, *rest = text.split() or [""]
        mover, waiting = _parse_id(board)
    _check_counts(mover, waiting)
    return mover, waiting, _parse_roll(" ".join(rest) or details.roll), details


def _details(roll: str, doublings: int, owner: int | None, length: int, jacoby: bool) -> _Details:
    rules = f"a match to {length}" if length else "the Jacoby rule" * (jacoby and owner is None)
    return _Details(roll, Cube(1 << min(max(doublings, 0), 15), owner), rules)


def _take_match_id(text: str) -> tuple[str, _Details]:
    """The text without the Match ID beside its Position ID, and what that holds."""
    match = _MATCH_ID.search(text)
    rest = _MATCH_ID.sub("", text, 1).replace(":", " ")
    if not match or len(rest.strip()) < ID_LENGTH:
        if ":" in text:
            raise SelfplayError(
                f"{excerpt(text.strip())} is not a Position ID of 14 characters, "
                "a colon and a Match ID of 12"
            )
        return text, _Details()
    bits = int.from_bytes(base64.b64decode(match[0]), "little")
    dice, owner = bits >> _DICE & 0o77, bits >> _OWNER & 3
    return rest, _details(
        f"{dice & 7}{dice >> 3}" if dice else "",
        bits & 15,
        owner ^ bits >> _ON_ROLL & 1 if owner < 2 else None,
        bits >> _MATCH_LENGTH & 0x7FFF,
        not bits >> _NO_JACOBY & 1,
    )._replace(side=1 - (bits >> _ON_ROLL & 1), doubled=bool(bits >> _DOUBLED & 1))


def _parse_id(text: str) -> tuple[list[int], list[int]]:
    if not _ID.fullmatch(text):
        raise SelfplayError(
            f"{excerpt(text)} is neither a Position ID of 14 characters nor an XGID: "
            "a position looks like '4HPwATDgc/ABMA 31'"
        )
    key = int.from_bytes(base64.b64decode(text + "=="), "little")
    counts = list(map(len, f"{key:080b}"[::-1].split("0")))
    if len(counts) <= 2 * BAR or any(counts[2 * BAR :]):
        raise SelfplayError(f"{excerpt(text)} does not describe a board of 15 checkers a side")
    return counts[BAR : 2 * BAR], counts[:BAR]


def _parse_xgid(text: str) -> tuple[list[int], list[int], _Details]:
    """A is one checker of the lower player, b two of the upper, by the lower player's numbers."""
    if not (match := _XGID.fullmatch(text)):
        raise SelfplayError(
            "an XGID is 26 of -, A to P or a to p, then numbers with colons between, "
            "of which the third is 1 or -1"
        )
    board, doublings, place, turn, roll, rest = match.groups()
    if board[0].isupper() or board[-1].islower():
        raise SelfplayError("the XGID has a checker on the other side's bar")
    lower = [ord(mark) - ord("A") + 1 if mark.isupper() else 0 for mark in board[1:]]
    upper = [ord(mark) - ord("a") + 1 if mark.islower() else 0 for mark in board[-2::-1]]
    roll = "" if roll in ("00", "D", "B", "R") else roll  # a cube decision
    # After the scores come the Crawford or Jacoby flag, and the length of the match.
    flags, length = [*(int(number[:9]) for number in rest.split(":")[3:5]), 0, 0][:2]
    owner = {turn: 0, str(-int(turn)): 1}.get(place)
    details = _details(roll, int(doublings[:9]), owner, length, bool(flags & 1))
    details = details._replace(side=int(turn != "1"), doubled=match[5] == "D")
    return (lower, upper, details) if turn == "1" else (upper, lower, details)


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
        return TO_ROLL
    if not (match := _ROLL.fullmatch(text)):
        raise SelfplayError(f"a roll is two digits from 1 to 6, not {excerpt(text)}")
    return outcome_of(int(match[1]), int(match[2]))
