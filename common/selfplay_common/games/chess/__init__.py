"""Chess. A game is drawn as soon as a draw could be claimed by repetition or fifty moves."""

from selfplay_common.games.chess.board import Position
from selfplay_common.games.chess.features import NAMES, PAWN_VALUE
from selfplay_common.games.chess.heuristics import HEURISTICS
from selfplay_common.games.chess.notation import ChessNotation
from selfplay_common.games.chess.openings import MAIN_LINES
from selfplay_common.games.chess.planes import BOARD
from selfplay_common.games.chess.rules import FIFTY_MOVES, Chess
from selfplay_common.games.interface import Game

GAME = Game(
    name="chess",
    rules=Chess(),
    notation=ChessNotation(),
    state_type=Position,
    max_moves=416,  # fifteen queens with 27 moves each, and the king's
    max_plies=1024,
    max_score=1,
    heuristics=HEURISTICS,
    futility_margin=PAWN_VALUE,
    draw_plies=FIFTY_MOVES,
    board=BOARD,
    feature_sets={"classic": NAMES},
    ends_early=True,
    perft_counts_ends=False,
    protocol="uci",
    sides=("White (capitals)", "Black"),
    openings={"main-lines": MAIN_LINES},
)
