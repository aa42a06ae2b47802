"""Saving a visitor's game in its usual format, and loading one from an upload."""

import tempfile
from contextlib import closing
from pathlib import Path
from typing import cast

import numpy as np

from selfplay.frontends.reports.cube_review import recorded_games
from selfplay.frontends.web.any_board import Json, TextBoard
from selfplay.frontends.web.games import CubeAction, Line, Move, Ply, Replay
from selfplay.records.readers import load_readers
from selfplay.records.reading import Skip, games_and_skips
from selfplay.records.sources import is_packed
from selfplay.records.writing import Players, game_file
from selfplay_common.compiler.intrinsics import words_of
from selfplay_common.episodes import parquet
from selfplay_common.episodes.arrays import Episodes, one_episode
from selfplay_common.errors import SelfplayError
from selfplay_common.games.backgammon.cube import Cube, has_cube
from selfplay_common.games.interface import PASS, Game

MAX_GAME_NUMBER = 2000  # reading stops at the game that is asked for
MAX_PARQUET_VALUES = 1 << 20  # plies and trace nodes, which may pack into very few bytes
_Doubles = dict[int, list[CubeAction]]  # by the number of moves before them


def save(replay: Replay, players: Players, recorded: int | None) -> tuple[str, bytes]:
    """The file's name and content. `recorded` is the result of a game that was resigned."""
    session, game = replay.session, replay.session.game
    plies = [ply for ply in replay.plies if isinstance(ply.move, int)]
    plies += [Ply(move=PASS, roll=replay.roll)] * replay.ended_by_roll
    result = recorded if session.result is None else session.result
    if not plies:
        raise SelfplayError("no move has been made yet")
    if abs(recorded or 0) > game.max_score:
        raise SelfplayError(f"no game of {game.name} has that result")
    moves = [cast(int, ply.move) for ply in plies]
    episodes = one_episode(replay.start, moves, [ply.roll for ply in plies], result)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, game.name + next(iter(load_readers(game).writers), ".parquet"))
        try:
            file = game_file(game, path, episodes)
        except SelfplayError:  # the usual format cannot hold its start
            if session.cube and (session.doubles or session.cube != Cube()):
                raise SelfplayError(
                    "the cube is saved only in games from the usual start"
                ) from None
            file = game_file(game, path := path.with_suffix(".parquet"))
        with closing(file):
            file.add(episodes, [players], session.doubled(len(plies)))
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
    simulator, plies, start = board.simulator, [], episode.starts[0].tolist()
    words = None if tuple(start) == words_of(simulator.initial()) else list(map(str, start))
    moves, rolls = episode.moves.tolist(), [*episode.rolls.tolist(), None, None]
    replay = Replay(board.game, Line(words=words, cube=bool(doubles), roll=rolls[0]))

    def play(move: Move, next_roll: int | None) -> None:
        replay.play(move, next_roll)
        plies.append(replay.last_ply(board))

    for number, move in enumerate(moves):
        for action in doubles.get(number, replay.actions[:1]):
            play(action, rolls[number])
        if replay.ended_by_roll:
            break
        state, legal = replay.session.state, replay.session.legal
        if move not in legal:  # it is stored in another order of its steps
            after = simulator.play(state, move)
            move = next((one for one in legal if simulator.play(state, one) == after), move)
        play(move, rolls[number + 1])
    for action in doubles.get(len(moves), ()):
        play(action, None)
    result = None if np.isnan(episode.results[0]) else int(episode.results[0])
    start = {"words": words, "cube": bool(doubles)}
    return {"start": start, "plies": plies, "roll": replay.roll, "result": result}
