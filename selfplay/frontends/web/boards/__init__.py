"""A module for each built-in game that has a board of its own. Each defines BOARD."""

import importlib
import pkgutil

from selfplay.frontends.web.any_board import GridBoard, PlacingBoard, TextBoard
from selfplay_common.games.interface import Game


def board_for(game: Game) -> TextBoard:
    if game.name in {module.name for module in pkgutil.iter_modules(__path__)}:
        board: TextBoard = importlib.import_module(f"{__name__}.{game.name}").BOARD(game)
        return board
    if not game.is_compiled:  # its board is only what the agent sees
        return TextBoard(game)
    if game.packing:
        return GridBoard(game)
    return PlacingBoard(game) if PlacingBoard.suits(game) else TextBoard(game)
