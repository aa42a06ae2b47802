"""Checkers, or English draughts. A third repetition draws, and so do forty moves of kings alone."""

from selfplay_common.games.checkers.board import Pieces
from selfplay_common.games.checkers.features import HEURISTICS, MAN_VALUE, NAMES
from selfplay_common.games.checkers.notation import CheckersNotation
from selfplay_common.games.checkers.rules import FORTY_MOVES, Checkers
from selfplay_common.games.interface import Board, Game

GAME = Game(
    name="checkers",
    rules=Checkers(),
    notation=CheckersNotation(),
    state_type=Pieces,
    max_moves=256,  # far more than the paths of all captures can come to
    max_plies=1024,
    max_score=1,
    heuristics=HEURISTICS,
    futility_margin=MAN_VALUE / 2,
    draw_plies=FORTY_MOVES,
    board=Board(tuple(map(str, range(1, 33))), 4, (tuple(range(32)),)),
    feature_sets={"classic": NAMES},
    ends_early=True,
    perft_counts_ends=False,
    sides=("Black (b)", "White (w)"),
    openings={"three-move": 3},
)
