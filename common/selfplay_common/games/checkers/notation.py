"""Positions in PDN's FEN, such as `B:W21,22:B1,K2`, and moves such as `11-15` and `2x11x18`."""

import re
from collections.abc import Sequence

from selfplay_common.errors import SelfplayError, excerpt
from selfplay_common.games.checkers.board import (
    BITS,
    CROWNING,
    STEPS,
    Pieces,
    direction_of,
    jumps_of,
    squares,
)
from selfplay_common.games.tools.picture import grid

_FEN = re.compile(r"([BW]):([BW])([^:]*):(?!\2)[BW]([^:]*?)(?::H(\d{1,9}))?(?::F\d+)?\.?", re.ASCII)
_PIECES = re.compile(r"(K?)(\d{1,3})(?:-(\d{1,3}))?", re.ASCII)


def path_of(move: int) -> list[int]:
    """The squares that a move starts from and lands on."""
    jumps, bits = jumps_of(move), [move & 63]
    for leg in range(max(jumps, 1)):
        bits.append(bits[-1] + STEPS[direction_of(move, leg)] * (2 if jumps else 1))
    return [BITS.index(bit) + 1 for bit in bits]


def _parse_side(text: str) -> tuple[int, int]:
    """One side's pieces, and its kings."""
    pieces = kings = 0
    for item in filter(None, text.split(",")):
        if not (match := _PIECES.fullmatch(item)):
            raise SelfplayError(f"{excerpt(item)} is not a piece, such as 21 or K2")
        first, last = int(match[2]), int(match[3] or match[2])
        if not 1 <= first <= last <= 32:
            raise SelfplayError(f"{excerpt(item)} is off the board, whose squares are 1 to 32")
        found = squares(*range(first, last + 1))
        if pieces & found:
            raise SelfplayError("two pieces stand on one square")
        pieces, kings = pieces | found, kings | found * bool(match[1])
    if pieces.bit_count() > 12:
        raise SelfplayError("a side has more than 12 pieces")
    return pieces, kings


class CheckersNotation:
    def parse_position(self, text: str) -> Pieces:
        if not (match := _FEN.fullmatch("".join(text.upper().split()).strip('"'))):
            raise SelfplayError("a position is B or W to move, then the pieces: B:W21,22:B1,K2")
        sides = [_parse_side(match[3]), _parse_side(match[4])]
        (black, black_kings), (white, white_kings) = sides[:: 1 if match[2] == "B" else -1]
        if black & white:
            raise SelfplayError("two pieces stand on one square")
        kings = black_kings | white_kings | black & CROWNING[0] | white & CROWNING[1]
        side = "BW".index(match[1])
        mine, theirs = (white, black) if side else (black, white)
        if not theirs:
            raise SelfplayError("the side that has just moved has no pieces")
        return Pieces(mine, theirs, kings, side, int(match[5] or 0))

    def format_position(self, state: Pieces) -> str:
        def listed(pieces: int) -> str:
            found = [(n, bit) for n, bit in enumerate(BITS, start=1) if pieces >> bit & 1]
            return ",".join(f"{'K' * (state.kings >> bit & 1)}{n}" for n, bit in found)

        black, white = (state.theirs, state.mine) if state.side else (state.mine, state.theirs)
        return f"{'BW'[state.side]}:W{listed(white)}:B{listed(black)}"

    def format_move(self, state: Pieces, move: int) -> str:
        return ("x" if jumps_of(move) else "-").join(map(str, path_of(move)))

    def draw(self, state: Pieces, legal: Sequence[int]) -> str:
        """The pieces, kings in capitals; and beside them the squares' numbers."""
        black = state.theirs if state.side else state.mine
        rows = [(["[light]   [/]"] * 8, ["   "] * 8) for _ in range(8)]
        movable = {path_of(move)[0] for move in legal}
        for number, bit in enumerate(BITS, start=1):
            row, place = divmod(number - 1, 4)
            style, mark = ("first", "b") if black >> bit & 1 else ("second", "w")
            mark = mark.upper() if state.kings >> bit & 1 else mark
            if not (state.mine | state.theirs) >> bit & 1:
                style, mark = "dim", "."
            column = 2 * place + 1 - row % 2
            rows[row][0][column] = f"[dark] [{style}]{mark}[/] [/]"
            rows[row][1][column] = f"[{'legal' if number in movable else 'dim'}]{number:>3}[/]"
        return grid([[*pieces, "   ", *numbers] for pieces, numbers in rows])
