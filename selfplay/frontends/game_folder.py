"""Saving the games of `play` and `engine`.

Each game gets a new file, so no start of the program overwrites another's games.
"""

import secrets
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from selfplay.matches.position import Position
from selfplay.records.readers import load_readers
from selfplay.records.writing import Players, game_file
from selfplay_common.errors import SelfplayError, one_line
from selfplay_common.games.interface import Game
from selfplay_common.run.outputs import check_writable

_PARQUET = ".parquet"


class GameFolder:
    def __init__(self, game: Game, path: Path, warn: Callable[[str], None]) -> None:
        self._game, self._path, self._warn = game, path, warn
        self._suffixes = [*load_readers(game).writers, _PARQUET]
        if not path.is_dir() and (path.exists() or path.suffix.lower() in self._suffixes):
            raise SelfplayError(f"{path}: --save takes a folder, in which each game gets a file")
        check_writable(self._new_file(self._suffixes[0]))

    def _new_file(self, suffix: str) -> Path:
        return self._path / f"{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(4)}{suffix}"

    def save(self, position: Position, players: Players, result: float | None) -> Path | None:
        """A failure is only reported, so that play goes on."""
        if not position.plies:
            return None
        try:
            return self._write(position, players, result)
        except (SelfplayError, OSError) as error:
            self._warn(f"selfplay: the game was not saved: {one_line(error)}")
            return None

    def _write(self, position: Position, players: Players, result: float | None) -> Path:
        episode, path = position.episode(result), self._new_file(self._suffixes[0])
        try:
            file = game_file(self._game, path, episode)
        except SelfplayError:  # that format cannot hold this start
            path = self._new_file(_PARQUET)
            file = game_file(self._game, path)
            if position.cube:  # nor can Parquet hold the cube
                episode = position.episode(position.simulator.score(position.state))
        with closing(file):
            file.add(episode, [players], position.doubled())
        return path


class EngineGames:
    """An engine is not told when a game ends. It has ended once the next begins, or at `close`."""

    def __init__(self, folder: GameFolder | None, name: str) -> None:
        self._folder, self._name = folder, name
        self._position: Position | None = None
        self._sides: set[int] = set()  # for which the engine has moved

    def follow(self, position: Position, own_move: int | None = None) -> None:
        """The game has reached this point, and the engine may have chosen the next move."""
        if not self._folder:
            return
        last = self._position
        if last and (last.start, last.moves) != (position.start, position.moves[: last.plies]):
            self.close()
        self._position = position
        if own_move is not None:
            self._sides.add(position.side)
            self._position = position.after(own_move)

    def take_back(self, position: Position) -> None:
        if self._position and position.plies < self._position.plies:
            self._position = position

    def close(self) -> None:
        position, sides = self._position, self._sides
        self._position, self._sides = None, set()
        if self._folder and position and sides:
            first, second = (self._name if side in sides else "opponent" for side in range(2))
            self._folder.save(position, (first, second), position.result)
