"""The 32 numbered squares. A capture is clicked one jump at a time."""

import re

from selfplay.frontends.web.any_board import Json, TextBoard, grid
from selfplay_common.games.checkers.board import BITS
from selfplay_common.games.interface import State


class CheckersBoard(TextBoard):
    def draw(self, state: State, legal: list[int]) -> Json:
        rows = [[("", "")] * 8 for _ in range(8)]
        for index, bit in enumerate(BITS):
            row, place = divmod(index, 4)
            side = ("first", "second")[state.side ^ (state.theirs >> bit & 1)]
            piece = side + " crowned" * (state.kings >> bit & 1)
            taken = (state.mine | state.theirs) >> bit & 1
            rows[row][2 * place + 1 - row % 2] = str(index + 1), piece * taken
        return grid("numbered", rows, bottom=1)

    def drawing_rule(self, state: State) -> str:
        return "the forty-move rule"

    def clicks(self, state: State, move: int) -> Json:
        return {"path": re.split("[-x]", self.name(state, move))}


BOARD = CheckersBoard
