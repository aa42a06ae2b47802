"""Writing moves in Standard Algebraic Notation."""

from selfplay_common.compiler.jit import kernel
from selfplay_common.games.chess.board import Position
from selfplay_common.games.chess.notation import LETTERS, SQUARES, pieces_of
from selfplay_common.games.interface import Rules
from selfplay_common.games.tools.simulator import Simulator


@kernel
def is_in_check(rules: Rules, position: Position) -> bool:
    return rules.must_answer(position)


def san(simulator: Simulator, position: Position, move: int) -> str:
    pieces, source, target = pieces_of(position), move & 63, move >> 6 & 63
    letter, after = pieces[source].upper(), simulator.play(position, move)
    check = "#" if simulator.score(after) else "+" * is_in_check(simulator.game.rules, after)
    if letter == "K" and abs(target - source) == 2:
        return ("O-O" if target > source else "O-O-O") + check
    if letter == "P":
        taking = f"{SQUARES[source][0]}x" if (target - source) % 8 else ""
        promotion = f"={LETTERS[move >> 12].upper()}" if move >> 12 else ""
        return taking + SQUARES[target] + promotion + check
    others = [
        SQUARES[other & 63]
        for other in simulator.legal_moves(position)
        if other != move and other >> 6 == move >> 6 and pieces[other & 63] == pieces[source]
    ]
    parts = ("", *SQUARES[source], SQUARES[source])
    origin = next(part for part in parts if not any(part in other for other in others))
    return letter + origin + "x" * bool(pieces[target]) + SQUARES[target] + check
