"""The run's most recent self-play games, as a folder of Parquet files with a cap on its size."""

from pathlib import Path

import pyarrow as pa

from selfplay_common.episodes.batches import Batch, to_arrow
from selfplay_common.episodes.parquet import write_parquet
from selfplay_common.files.atomic import remove_partial_files
from selfplay_common.games.interface import Game

_MOST_IN_MEMORY = 32 << 20


class Archive:
    def __init__(self, game: Game, folder: Path, cap: int) -> None:
        self._game, self._folder, self._cap = game, folder, cap
        self._file_bytes = min(cap // 4, _MOST_IN_MEMORY)  # before compression
        self._pending: list[pa.RecordBatch] = []
        remove_partial_files(folder)

    def add(self, batch: Batch) -> None:
        table = to_arrow(self._game, batch)
        rows = max(1, len(table) * self._file_bytes // table.nbytes)
        for first in range(0, len(table), rows):
            self._pending.append(table.slice(first, rows))
            if sum(part.nbytes for part in self._pending) >= self._file_bytes:
                self.flush()

    def flush(self) -> None:
        pending, self._pending = self._pending, []
        if not pending:
            return
        files = sorted(path for path in self._folder.glob("*.parquet") if path.stem.isdecimal())
        newest = self._folder / f"{int(files[-1].stem) + 1 if files else 0:09d}.parquet"
        write_parquet(self._game, newest, pending)
        size = newest.stat().st_size
        for path in reversed(files):
            size += path.stat().st_size
            if size > self._cap:
                path.unlink()
