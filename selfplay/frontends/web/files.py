"""Saving a visitor's game in its usual format, and loading one from an upload."""

import tempfile
from contextlib import closing
from functools import reduce
from pathlib import Path
from typing import cast

import numpy as np

from selfplay.frontends.reports.cube_review import recorded_games
from selfplay.frontends.web.any_board import Json, TextBoard
from selfplay.frontends.web.games import begin_turn, last_ply, play
from selfplay.matches.position import CubeAction, Position
from selfplay.records.readers import load_readers
from selfplay.records.reading import Skip, games_and_skips
from selfplay.records.sources import is_packed
from selfplay.records.writing import Players, game_file
from selfplay_common.compiler.intrinsics import words_of
from selfplay_common.episodes import parquet
from selfplay_common.episodes.arrays import Episodes
from selfplay_common.errors import SelfplayError
from selfplay_common.games.backgammon.cube import Cube, has_cube
from selfplay_common.games.interface import Game

MAX_GAME_NUMBER = 2000  # reading stops at the game that is asked for
MAX_PARQUET_VALUES = 1 << 20  # plies and trace nodes, which may pack into very few bytes
_Doubles = dict[int, list[CubeAction]]  # by the number of moves before them


def save(position: Position, players: Players, recorded: int | None) -> tuple[str, bytes]:
    """The file's name and content. `recorded` is the result of a game that was resigned."""
    game = position.simulator.game
    if not (position.plies or position.ended_by_roll):
        raise SelfplayError("no move has been made yet")
    if abs(recorded or 0) > game.max_score:
        raise SelfplayError(f"no game of {game.name} has that result")
    episodes = position.episode(recorded if position.result is None else position.result)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, game.name + next(iter(load_readers(game).writers), ".parquet"))
        try:
            file = game_file(game, path, episodes)
        except SelfplayError:  # the usual format cannot hold its start
            if position.move in ("double", "pass") or position.cube not in (None, Cube()):
                raise SelfplayError(
                    "the cube is saved only in games from the usual start"
                ) from None
            file = game_file(game, path := path.with_suffix(".parquet"))
        with closing(file):
            file.add(episodes, [players], position.doubled())
        return path.name, path.read_bytes()


def load(board: TextBoard, data: bytes, number: int) -> Json:
    """The game with this number in the file, from 1, and whether others follow."""
    if not 1 <= number <= MAX_GAME_NUMBER:
        raise SelfplayError(f"the page opens the games from 1 to {MAX_GAME_NUMBER:,} of a file")
    if is_packed(data):
        raise SelfplayError("the file is an archive: unpack it first")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "upload")
        path.write_bytes(data)
        try:
            episode, more = _pick(board.game, path, number)
            may_double = has_cube(board.game) and not data.startswith(parquet.MAGIC)
            doubles, note = _doubles(board.game, path, number) if may_double else ({}, "")
        except SelfplayError as error:
            raise SelfplayError(str(error).replace(f"{path}: ", "")) from None
    return _as_line(board, episode, doubles) | {"more": more, "note": note}


def _pick(game: Game, path: Path, number: int) -> tuple[Episodes, bool]:
    is_parquet = path.read_bytes().startswith(parquet.MAGIC)
    if is_parquet and sum(parquet.EpisodeFile(game, path).values) > MAX_PARQUET_VALUES:
        raise SelfplayError(f"the file is over the limit of {MAX_PARQUET_VALUES:,} plies")
    # A batch's skipped games are reported before its sound ones.
    sound, place, last, found = 0, number, 0, None
    for item in games_and_skips(game, [path]):
        if isinstance(item, Skip):
            if item.number <= number < item.number + item.games:
                raise SelfplayError(str(item))
            place -= item.games if 0 < item.number < number else 0
            last = max(last, item.number)
        else:
            if sound < place <= sound + item.games:
                found = item.between(place - sound - 1, place - sound)
            sound += item.games
        if found and (more := sound > place or last > number):
            return found, more
    if found is None:
        raise SelfplayError(f"the file has no game {number}")
    return found, False


def _doubles(game: Game, path: Path, number: int) -> tuple[_Doubles, str]:
    """Of the game with this number, and a note if they are not those of plain money play."""
    doubles: _Doubles = {}
    later = (one for one in recorded_games(game, [path], lambda _: None) if one.number >= number)
    if (recorded := next(later, None)) is None or recorded.number != number:
        return {}, "The cube actions cannot be followed, and are left out"
    for ply, _, _, action in recorded.actions:
        if action != "no double":
            doubles.setdefault(ply, []).append(cast(CubeAction, action))
    return doubles, "It is judged as plain money play" * recorded.other_rules


def _as_line(board: TextBoard, episode: Episodes, doubles: _Doubles) -> Json:
    """A game in which nobody doubles is shown without the cube."""
    simulator, start = board.simulator, board.game.state_of(episode.starts[0].tolist())
    position = Position.at(board.game, start, Cube() if doubles else None)
    for roll, move in zip(episode.rolls.tolist(), episode.moves.tolist(), strict=True):
        position = reduce(play, doubles.get(position.plies, position.cube_actions[:1]), position)
        position = begin_turn(position, roll)
        if position.ended_by_roll:
            break
        state, legal = position.state, position.legal
        if move not in legal:  # it is stored in another order of its steps
            after = simulator.play(state, move)
            move = next((one for one in legal if simulator.play(state, one) == after), move)
        position = play(position, move)
    position = begin_turn(reduce(play, doubles.get(len(episode.moves), ()), position), None)
    words = None if start == simulator.initial() else list(map(str, words_of(start)))
    return {
        "start": {"words": words, "cube": bool(doubles)},
        "plies": [last_ply(one, board) for one in position.backwards() if one.previous][::-1],
        "roll": position.outcome,
        "result": None if np.isnan(episode.results[0]) else int(episode.results[0]),
    }
