"""Saving a visitor's game so that it loads as the same game, and loading one from an upload."""

import io
import re
import tempfile
from contextlib import suppress
from functools import reduce
from pathlib import Path
from typing import cast

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from selfplay.frontends.reports.cube_review import recorded_games
from selfplay.frontends.web.any_board import Json, TextBoard
from selfplay.frontends.web.games import Line, Text, begin_turn, first_position, last_ply, play
from selfplay.matches.position import CubeAction, Position
from selfplay.records.headers import read_header
from selfplay.records.interface import Transcript
from selfplay.records.readers import load_readers
from selfplay.records.readers.backgammon import write_mat
from selfplay.records.reading import Skip, games_and_skips
from selfplay.records.sources import is_packed
from selfplay_common.compiler.intrinsics import words_of
from selfplay_common.episodes import parquet
from selfplay_common.episodes.arrays import Episodes
from selfplay_common.episodes.batches import RECORDS, Batch, schema_for, to_arrow
from selfplay_common.errors import SelfplayError, printable
from selfplay_common.games.backgammon.cube import MAX_CUBE, has_cube
from selfplay_common.games.interface import Game, as_points
from selfplay_common.settings import Settings

MAX_GAME_NUMBER = 2000  # reading stops at the game that is asked for
MAX_PARQUET_VALUES = 1 << 20  # plies and trace nodes, which may pack into very few bytes
_KEY = b"selfplay.page"  # in a Parquet file's metadata
_Doubles = dict[int, list[CubeAction]]  # by the number of moves before them


class About(Settings):
    players: tuple[Text, Text] | None = None
    # As it is stated, which counts only if the moves do not reach one.
    result: int | float | None = None
    cause: Text = ""


class _Rest(About):
    """All of a game that an episode does not hold."""

    line: Line  # without its plies
    doubles: _Doubles
    note: Text = ""


def save(board: TextBoard, position: Position, line: Line, about: About) -> tuple[str, bytes]:
    """The file's name and content: in the usual format, if that gives the same game back."""
    game, first = board.game, [*position.backwards()][-1]
    if not position.previous and position.state == board.simulator.initial():
        raise SelfplayError("no move has been made yet")
    if abs(about.result or 0) > game.max_score * (MAX_CUBE if has_cube(game) else 1):
        raise SelfplayError(f"no game of {game.name} has that result")
    result = about.result if position.result is None else position.result
    roll = position.outcome if position.unrolled is not None else None
    doubles: _Doubles = {}
    for one in [*position.backwards()][-2::-1]:
        if one.move in ("double", "take", "pass"):
            doubles.setdefault(one.plies, []).append(cast(CubeAction, one.move))
    start = None if first.afterstate == board.simulator.initial() else first.afterstate
    turns = [(before.state, move) for before, move in position.turns()]
    one_name, other = map(printable, about.players or "??")
    transcript = Transcript(board.simulator, 1, (one_name, other), start, turns, result, [*doubles])
    for suffix, write in [*load_readers(game).writers.items()][:1]:
        with suppress(SelfplayError):
            if has_cube(game):
                text = write_mat(transcript, roll, has_cube=bool(position.cube))
            else:  # without its cause, a loss on time would be learned as a real one
                cause = re.sub(r'[]["\\]', "", printable(about.cause))
                tag = f'\n[Termination "{cause}"]' * bool(cause)
                text = write(transcript).replace("\n[Result ", f"{tag}\n[Result ", 1)
            again, stated, _ = _read(board, data := text.encode(), 1)
            if _course(again, stated.result) == _course(position, result):
                return game.name + suffix, data
    line = line.model_copy(update={"plies": [], "roll": roll})
    rest = _Rest(
        line=line, doubles=doubles, players=about.players, result=result, cause=about.cause
    )
    return f"{game.name}.parquet", _as_parquet(game, position, rest)


def _course(last: Position, stated: float | None) -> list[object]:
    result = stated if last.result is None else last.result
    return [result, *((one.state, one.cube, one.move) for one in last.backwards())]


def _as_parquet(game: Game, position: Position, rest: _Rest) -> bytes:
    """An episode's result leaves out the cube, and a result that may not have been earned."""
    result = position.simulator.score(position.state) if position.cube else position.result
    episode = position.episode(result)
    rows = [to_arrow(game, Batch(episode, RECORDS))] if len(episode.moves) else []
    schema = schema_for(game)
    with pq.ParquetWriter(file := io.BytesIO(), schema, write_page_checksum=True) as writer:
        writer.write_table(pa.Table.from_batches(rows, schema))
        writer.add_key_value_metadata({_KEY: rest.model_dump_json()})
    return file.getvalue()


def load(board: TextBoard, data: bytes, number: int) -> Json:
    """The game with this number in the file, from 1, and whether others follow."""
    position, rest, more = _read(board, data, number)
    return rest.model_dump(include={"players", "note"}) | {
        "start": rest.line.model_dump(include={"position", "words", "cube"}),
        "plies": [last_ply(one, board) for one in position.backwards() if one.previous][::-1],
        "roll": rest.line.roll,
        "result": rest.result if position.result is None else position.result,
        "cause": rest.cause if position.result is None else "",
        "more": more,
    }


def _read(board: TextBoard, data: bytes, number: int) -> tuple[Position, _Rest, bool]:
    if not 1 <= number <= MAX_GAME_NUMBER:
        raise SelfplayError(f"the page opens the games from 1 to {MAX_GAME_NUMBER:,} of a file")
    if is_packed(data):
        raise SelfplayError("the file is an archive: unpack it first")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "upload")
        path.write_bytes(data)
        try:
            rest = _saved_rest(board.game, path) if data.startswith(parquet.MAGIC) else None
            if rest and number == 1 and not parquet.EpisodeFile(board.game, path).games:
                return _replayed(board, [], rest), rest, False
            episode, more = _pick(board.game, path, number)
            rest = rest or _recorded_rest(board, path, number, episode)
        except SelfplayError as error:
            raise SelfplayError(str(error).replace(f"{path}: ", "")) from None
    turns = list(zip(episode.rolls.tolist(), episode.moves.tolist(), strict=True))
    return _replayed(board, turns, rest), rest, more


def _saved_rest(game: Game, path: Path) -> _Rest | None:
    file = parquet.EpisodeFile(game, path)
    if sum(file.values) > MAX_PARQUET_VALUES:
        raise SelfplayError(f"the file is over the limit of {MAX_PARQUET_VALUES:,} plies")
    text = pq.read_metadata(path).metadata.get(_KEY)
    try:
        return _Rest.model_validate_json(text) if text and file.games <= 1 else None
    except ValueError:
        raise SelfplayError("the Parquet file is damaged") from None


def _pick(game: Game, path: Path, number: int) -> tuple[Episodes, bool]:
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


def _recorded_rest(board: TextBoard, path: Path, number: int, episode: Episodes) -> _Rest:
    """A game has the cube if somebody doubles, or if its file has one for money play."""
    game, header = board.game, read_header(board.game, path, number)
    doubles: _Doubles = {}
    note, cube = header.note, False
    if has_cube(game) and not path.read_bytes().startswith(parquet.MAGIC):
        later = (
            one for one in recorded_games(game, [path], lambda _: None) if one.number >= number
        )
        if (recorded := next(later, None)) and recorded.number == number:
            for ply, _, _, action in (one for one in recorded.actions if one.action != "no double"):
                doubles.setdefault(ply, []).append(cast(CubeAction, action))
            note = "It is judged as plain money play" * recorded.other_rules
            cube = bool(doubles) or (header.has_cube and not recorded.other_rules)
        else:
            note = "The cube actions cannot be followed, and are left out"
    start = episode.starts[0].tolist()
    words = None if start == [*words_of(board.simulator.initial())] else list(map(str, start))
    return _Rest(
        line=Line(words=words, cube=cube, roll=header.roll),
        doubles=doubles,
        note=note,
        players=header.players,
        result=header.result if np.isnan(episode.results[0]) else as_points(episode.results[0]),
        cause=header.cause,
    )


def _replayed(board: TextBoard, turns: list[tuple[int, int]], rest: _Rest) -> Position:
    def rolled(position: Position, roll: int | None) -> Position:
        position = reduce(play, rest.doubles.get(position.plies, ()), position)
        declines = roll is not None and "roll" in position.cube_actions
        return begin_turn(play(position, "roll") if declines else position, roll)

    position, simulator = first_position(board, rest.line)[0], board.simulator
    for roll, move in turns:
        if (position := rolled(position, roll)).ended_by_roll:
            return position
        state, legal = position.state, position.legal
        if move not in legal and has_cube(board.game):  # it has its steps in another order
            after = simulator.play(state, move)
            move = next((one for one in legal if simulator.play(state, one) == after), move)
        position = play(position, move)
    return rolled(position, rest.line.roll)
