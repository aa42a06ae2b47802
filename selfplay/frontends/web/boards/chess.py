"""Chess men, and moves in standard algebraic notation."""

from selfplay.frontends.web.any_board import Json, TextBoard, grid
from selfplay.matches.position import Position
from selfplay_common.games.chess.notation import SQUARES, pieces_of
from selfplay_common.games.chess.rules import FIFTY_MOVES
from selfplay_common.games.chess.san import is_in_check, san
from selfplay_common.games.interface import State

_MEN = {"p": "pawn", "n": "knight", "b": "bishop", "r": "rook", "q": "queen", "k": "king"}


class ChessBoard(TextBoard):
    def draw(self, state: State, legal: list[int]) -> Json:
        pieces = [
            letter and f"{'first' if letter.isupper() else 'second'} {_MEN[letter.lower()]}"
            for letter in pieces_of(state)
        ]
        cells = list(zip(SQUARES, pieces, strict=True))
        return grid("chess", [cells[at : at + 8] for at in range(56, -1, -8)], bottom=0)

    def remark(self, position: Position) -> str:
        score = self.simulator.score(position.state)
        if score is not None:
            return "checkmate" if score else "stalemate"
        return super().remark(position) or "check" * is_in_check(self.game.rules, position.state)

    def drawing_rule(self, state: State) -> str:
        return "the fifty-move rule" if state.clock >= FIFTY_MOVES else "insufficient material"

    def name(self, state: State, move: int) -> str:
        return san(self.simulator, state, move)

    def clicks(self, state: State, move: int) -> Json:
        text = self.game.notation.format_move(state, move)
        return {"path": [text[:2], text[2:4]], "promotion": _MEN.get(text[4:])}


BOARD = ChessBoard
