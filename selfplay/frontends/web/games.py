"""A visitor's game. The browser keeps it and sends all of it, so the server holds no games."""

import random
from collections.abc import Sequence
from typing import Annotated

from pydantic import Field

from selfplay.frontends.web.any_board import Json, TextBoard
from selfplay.matches.position import Move, Position
from selfplay.records.headers import LONGEST_TEXT
from selfplay.records.replay import read_move
from selfplay_common.compiler.intrinsics import words_of
from selfplay_common.errors import SelfplayError
from selfplay_common.games.backgammon.cube import Cube
from selfplay_common.games.interface import PASS, State
from selfplay_common.settings import Settings

MAX_TEXT = 4096  # of a position or a move
Text = Annotated[str, Field(max_length=LONGEST_TEXT)]


class Ply(Settings):
    move: Move
    roll: Annotated[int, Field(ge=0, le=255)] = 0


class Line(Settings):
    """A game up to the position that is asked about."""

    position: Annotated[str | None, Field(max_length=MAX_TEXT)] = None
    words: list[Annotated[str, Field(pattern=r"^-?[0-9]{1,19}$")]] | None = None
    """In place of `position`: a record's start. JavaScript's numbers hold only 53 bits."""
    cube: bool = False
    """With a doubling cube, each cube action is a ply, and so is a `roll` in place of one."""
    plies: list[Ply] = Field(default=[])
    roll: Annotated[int | None, Field(ge=0, le=255)] = None
    """After the last ply. If it is not given, it follows from the seed."""
    seed: int = 0


class Replayer:
    """It goes on from the last line where it can, so a long game is not replayed for each move."""

    def __init__(self) -> None:
        self._last: tuple[Line, Position] | None = None

    def replay(self, board: TextBoard, line: Line) -> Position:
        """To the end of the line and its next roll, with every roll and move checked."""
        game = board.game
        if sum(isinstance(ply.move, int) for ply in line.plies) > game.max_plies:
            raise SelfplayError(f"a game has at most {game.max_plies:,} plies")
        position, done = first_position(board, line)[0], 0
        if self._last:
            known, reached = self._last
            same = all(getattr(line, k) == getattr(known, k) for k in ("position", "words", "cube"))
            goes_on = same and line.plies[: len(known.plies)] == known.plies
            if goes_on and reached.simulator.game is game:
                position, done = reached, len(known.plies)
        for ply in line.plies[done:]:
            position = play(begin_turn(position, ply.roll), ply.move)
        self._last = line, position
        return begin_turn(position, line.roll, line.seed)


def begin_turn(position: Position, outcome: int | None, seed: int = 0) -> Position:
    """Roll, unless the cube comes first. Dice depend on the ply, so undo brings no new luck."""
    if position.cube_actions or position.move == "pass":
        return position
    if outcome is None:
        return position.roll(random.Random(f"{seed} {position.plies}"))
    outcomes = position.simulator.outcomes(position.state)
    if outcome >= max(outcomes, 1):
        raise SelfplayError(f"roll {position.plies + 1} cannot be")
    return position.after_roll(outcome) if outcomes else position


def play(position: Position, move: Move) -> Position:
    """A record may play on after a rule has drawn the game."""
    if position.move == "pass" or move not in (position.cube_actions or position.legal):
        raise SelfplayError(f"move {position.plies + 1} is not legal")
    return position.after(move)


def offered(position: Position) -> Sequence[Move]:
    """No moves once the game has a result, or is cut off."""
    goes_on = position.result is None and position.plies < position.simulator.game.max_plies
    return (position.cube_actions or position.legal) if goes_on else []


def read(position: Position, board: TextBoard, text: str) -> Move:
    """A move as the page lists it, or as the terminal would take it."""
    actions = position.cube_actions
    listed = {one["name"]: one["move"] for one in _described(position, board)}
    move: Move | None = listed.get(text.strip().lower() if actions else text.strip())
    if move is None and actions:
        raise SelfplayError(f"first type {' or '.join(actions)}")
    return read_move(board.game, position.state, text) if move is None else move


def _described(position: Position, board: TextBoard) -> list[Json]:
    state = position.state
    return [
        board.describe(state, move) if isinstance(move, int) else {"move": move, "name": move}
        for move in offered(position)
    ]


def last_ply(position: Position, board: TextBoard) -> Json | None:
    before, move = position.previous, position.move
    if before is None or move is None:
        return None
    side, text = _chooser(before), name(board, before.state, move)
    return {"move": move, "roll": before.outcome, "side": side, "name": text}


def _chooser(position: Position) -> int:
    return position.side ^ (position.move == "double")


def view(position: Position, board: TextBoard, line: Line) -> Json:
    game, state, played = board.game, position.state, None
    moved = next((one for one in position.backwards() if isinstance(one.move, int)), position)
    if moved.previous and isinstance(moved.move, int):
        played = board.clicks(moved.previous.state, moved.move) | {"side": moved.previous.side}
    drawn = [move for move in offered(position) if isinstance(move, int) and move != PASS]
    ignored = "" if position.previous else first_position(board, line)[1]
    is_whole = not position.cube and board.simulator.is_sound(state)
    has_points = game.defines("points_so_far")
    return {
        "board": board.draw(state, drawn),
        "position": board.text(position),
        "words": list(map(str, words_of(state))) if is_whole else None,
        "standings": board.standings(state),
        "remark": board.remark(position),
        "side": _chooser(position),
        "roll": position.outcome,
        "cube": position.cube and position.cube._asdict(),
        "moves": _described(position, board),
        "last": last_ply(position, board),
        "played": played,
        "result": position.result,
        "points": position.simulator.points_so_far(state) if has_points else None,
        "note": f"This is money play: {ignored} is ignored" if ignored else "",
    }


def name(board: TextBoard, state: State, move: Move) -> str:
    """Of a move that has been made."""
    if isinstance(move, int):
        return board.name(state, move)
    return "no double" if move == "roll" else move


def first_position(board: TextBoard, line: Line) -> tuple[Position, str]:
    """And any rules of a pasted position that are not followed."""
    if line.position is not None or line.words is None:
        return board.set_up(line.position, line.cube)
    game, words = board.game, list(map(int, line.words))
    if len(words) == game.words and all(-1 << 63 <= word < 1 << 63 for word in words):
        state = game.state_of(words)
        if board.simulator.is_sound(state):
            return Position.at(game, state, Cube() if line.cube else None), ""
    raise SelfplayError(f"the start is not a position of {game.name}")
