"""Discs on a green board."""

from selfplay.frontends.web.any_board import PlacingBoard
from selfplay_common.games.interface import State


class OthelloBoard(PlacingBoard):
    look = "discs"

    def standings(self, state: State) -> list[str]:
        counts = (discs % (1 << 64) for discs in self.simulator.planes(state))
        return [f"{count} disc{'s' * (count != 1)}" for count in map(int.bit_count, counts)]


BOARD = OthelloBoard
