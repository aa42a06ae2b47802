"""For games with no format of their own: one game a line, as its moves with spaces between."""

import re
from functools import partial

import numpy as np

from selfplay.records.interface import Readers, Record, Transcript
from selfplay.records.listing import listing
from selfplay_common.episodes.validation import BAD_START, PROBLEMS
from selfplay_common.errors import SelfplayError
from selfplay_common.games.interface import PASS, Game, State
from selfplay_common.games.tools.simulator import Simulator

_SET_UP = "|"  # ends a position that the game starts from


def _parse_line(game: Game, line: str) -> Record:
    simulator = Simulator(game)
    position, _, words = line.rpartition(_SET_UP)
    start = state = (
        game.notation.parse_position(position.strip()) if position else simulator.initial()
    )
    if position and not simulator.is_sound(start):
        raise SelfplayError(PROBLEMS[BAD_START])
    moves: list[int] = []
    for word in words.replace(",", " ").split()[: game.max_plies + 1]:
        while (move := _find_move(simulator, state, word, len(moves) + 1)) is None:
            moves.append(PASS)
            state = simulator.play(state, PASS)
        moves.append(move)
        state = simulator.play(state, move)
    return Record(np.array(moves, np.int64), start=start)


def _find_move(simulator: Simulator, state: State, word: str, number: int) -> int | None:
    """None if a forced pass has been left out before it."""
    try:
        return simulator.parse_move(state, word)
    except SelfplayError as error:
        if simulator.legal_moves(state) == [PASS] and number <= simulator.game.max_plies:
            return None
        raise SelfplayError(f"move {number}: {error}") from None


def _write_line(game: Transcript) -> str:
    notation = game.simulator.game.notation
    start = [] if game.start is None else [notation.format_position(game.start), _SET_UP]
    return " ".join([*start, *game.moves()]) + "\n"


def plain_readers(game: Game) -> Readers:
    if game.defines("outcomes"):
        return Readers(formats=())
    simulator = Simulator(game)
    start = simulator.initial()
    first = [
        game.notation.format_move(start, move).lower() for move in simulator.legal_moves(start)
    ]
    resembles = re.compile(rf"^(?:{'|'.join(map(re.escape, first))})(?:[\s,]|$)|\{_SET_UP} \S")
    lines = listing("lines of moves", resembles, lambda _: partial(_parse_line, game))
    return Readers(formats=(lines,), writers={".txt": _write_line})
