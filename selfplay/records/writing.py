"""Writing games as they are played, in a format that `import` reads back.

Until the first game comes, an earlier file of the same name is left as it is.
"""

from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from io import FileIO
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import pyarrow as pa

from selfplay.records.interface import Transcript, Writer
from selfplay.records.readers import load_readers
from selfplay_common.compiler.array_types import Flags
from selfplay_common.compiler.intrinsics import words_of
from selfplay_common.episodes.arrays import Episodes
from selfplay_common.episodes.batches import RECORDS, Batch, to_arrow
from selfplay_common.episodes.parquet import GROUP_GAMES, parquet_writer
from selfplay_common.episodes.plies import replay_states
from selfplay_common.episodes.validation import BAD_RESULT, validate_episodes
from selfplay_common.errors import SelfplayError, printable
from selfplay_common.games.interface import Game, as_points
from selfplay_common.games.tools.simulator import Simulator

Players = tuple[str, str]  # of one game, by side


class GameFile(Protocol):
    games: int  # that can be read from the file now

    def add(self, episodes: Episodes, players: Sequence[Players], doubled: Flags) -> None:
        """`doubled` is as in GameBuffers. Only backgammon's text holds the cube."""

    def close(self) -> None: ...


def game_file(game: Game, path: Path, openings: Episodes | None = None) -> GameFile:
    """The format is the suffix's, or else the game's first. It must be able to hold `openings`."""
    writers, suffix = load_readers(game).writers, path.suffix.lower()
    if suffix == ".parquet":
        return _ParquetFile(game, path)
    if not writers:
        raise SelfplayError(f"games of {game.name} are saved only as Parquet: name a .parquet file")
    if suffix in (".gz", ".bz2", ".zst", ".zip"):
        raise SelfplayError(f"{path}: games are saved unpacked; .parquet is the compact format")
    writer, simulator = writers.get(suffix, next(iter(writers.values()))), Simulator(game)
    if openings:
        set_up = (openings.starts != words_of(simulator.initial())).any(axis=1)
        try:
            writer(_transcript(simulator, openings, int(set_up.argmax()), 1, ("", "")))
        except SelfplayError as error:
            raise SelfplayError(f"{path}: {error}") from None
    return _TextFile(simulator, path, writer)


class _TextFile:
    """It holds whole games at all times, so even a killed process leaves a file that is sound."""

    def __init__(self, simulator: Simulator, path: Path, writer: Writer) -> None:
        self._simulator, self._path, self._writer = simulator, path, writer
        self._file: FileIO | None = None
        self._size = self.games = 0

    def add(self, episodes: Episodes, players: Sequence[Players], doubled: Flags) -> None:
        if self._file is None:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self._file = FileIO(self._path, "w")
        for g, names in enumerate(players):
            transcript = _transcript(self._simulator, episodes, g, self.games + 1, names)
            doubles = np.flatnonzero(doubled[g]).tolist()
            text = self._writer(replace(transcript, doubles=doubles))
            unwritten = data = text.encode(errors="replace")
            try:
                while unwritten:
                    unwritten = unwritten[self._file.write(unwritten) :]
            except OSError as error:
                with suppress(OSError):  # a pipe cannot be cut
                    self._file.truncate(self._size)
                error.filename = str(self._path)
                raise
            self._size, self.games = self._size + len(data), self.games + 1

    def close(self) -> None:
        if self._file:
            self._file.close()


class _ParquetFile:
    """Its index comes last, so it has a hidden name until `close`. An error discards it."""

    def __init__(self, game: Game, path: Path) -> None:
        self._game, self._path, self._open = game, path, ExitStack()
        self._writer: Any = None
        self._waiting: list[pa.RecordBatch] = []
        self._added = self._written = self.games = 0

    def add(self, episodes: Episodes, players: Sequence[Players], doubled: Flags) -> None:
        # Where the rules know no resignation, such a game is stored as unfinished.
        resigned = validate_episodes(self._game, episodes, thorough=False) == BAD_RESULT
        episodes = episodes._replace(results=np.where(resigned, np.nan, episodes.results))
        self._waiting.append(to_arrow(self._game, Batch(episodes, RECORDS)))
        self._added += episodes.games
        if self._added - self._written >= GROUP_GAMES:
            self._write()

    def close(self) -> None:
        if self._waiting:
            self._write()
        self._open.close()
        self.games = self._written

    def _write(self) -> None:
        table, self._waiting, self._written = pa.Table.from_batches(self._waiting), [], 0
        with self._open as stack:
            self._writer = self._writer or stack.enter_context(
                parquet_writer(self._game, self._path)
            )
            self._writer.write_table(table)
            self._open, self._written = stack.pop_all(), self._added


def _transcript(
    simulator: Simulator, episodes: Episodes, g: int, number: int, players: Players
) -> Transcript:
    one = episodes.between(g, g + 1)
    states = list(replay_states(simulator.game, one.starts[0], one.rolls, one.moves))
    chosen_in = map(simulator.roll, states, one.rolls.tolist())
    turns = list(zip(chosen_in, one.moves.tolist(), strict=True))
    result = None if np.isnan(one.results[0]) else as_points(one.results[0])
    set_up = None if states[0] == simulator.initial() else states[0]
    names = printable(players[0]), printable(players[1])
    return Transcript(simulator, number, names, set_up, turns, result)
