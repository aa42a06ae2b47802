"""Episodes in Parquet files: what `import` writes and the archive keeps."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import pyarrow as pa
import pyarrow.parquet as pq

from selfplay_common.episodes.arrays import Episodes
from selfplay_common.episodes.batches import check_schema, episodes_from_arrow, schema_for
from selfplay_common.errors import SelfplayError
from selfplay_common.files.atomic import replacing
from selfplay_common.files.limits import MAX_GROUP_GAMES, MAX_GROUP_PLIES, LimitError
from selfplay_common.games.interface import Game

MAGIC = b"PAR1"
GROUP_GAMES = 2048
_EPISODE_COLUMNS = ["start", "moves", "rolls", "explored", "result", "notes"]


def write_parquet(game: Game, path: Path, batches: Iterable[pa.RecordBatch]) -> None:
    """Stream batches of any size into even row groups. After an error `path` is as it was."""
    schema = schema_for(game)
    with (
        replacing(path) as file,
        pq.ParquetWriter(file, schema, compression="zstd", write_page_checksum=True) as writer,
    ):
        waiting, games = [], 0
        for batch in batches:
            waiting.append(batch)
            games += batch.num_rows
            if games >= GROUP_GAMES:
                table = pa.Table.from_batches(waiting, schema)
                games %= GROUP_GAMES
                full = table.num_rows - games
                writer.write_table(table.slice(0, full), row_group_size=GROUP_GAMES)
                waiting = table.slice(full).to_batches()
        if games:
            writer.write_table(pa.Table.from_batches(waiting, schema))


class EpisodeFile:
    """A Parquet file of one game's episodes, read a row group at a time.

    Their shapes are checked and their moves are not. Errors name the file if it is given by path.
    """

    def __init__(self, game: Game, path: Path | IO[bytes]) -> None:
        self._game = game
        self._prefix = f"{path}: " if isinstance(path, Path) else ""
        with self._explaining():
            # An open file, because Arrow would take a name such as "s3://…" for an address.
            source = pa.OSFile(os.fsencode(path)) if isinstance(path, Path) else path
            self._file = pq.ParquetFile(source, page_checksum_verification=True, pre_buffer=False)
            check_schema(game, self._file.schema_arrow)
            groups = [self._file.metadata.row_group(g) for g in range(self._file.num_row_groups)]
            self.sizes: list[int] = [_checked_size(group) for group in groups]
        self.games = sum(self.sizes)
        self.groups = len(self.sizes)

    def read(self, group: int) -> Episodes:
        with self._explaining():
            table = self._file.read_row_group(group, _EPISODE_COLUMNS, use_threads=False)
            table.validate(full=True)
            if table.num_rows != self.sizes[group]:
                raise SelfplayError("the Parquet file is damaged")
            columns = [column.combine_chunks() for column in table.columns]
            return episodes_from_arrow(self._game, pa.record_batch(columns, table.column_names))

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except SelfplayError as error:
            raise type(error)(f"{self._prefix}{error}") from error
        except (pa.ArrowException, OSError, ValueError) as error:
            code = getattr(error, "errno", None)
            cause = os.strerror(code) if code else "the Parquet file is damaged or cut off"
            raise SelfplayError(f"{self._prefix}{cause}") from error


def _checked_size(group: pq.RowGroupMetaData) -> int:
    games: int = group.num_rows
    values = [group.column(column).num_values for column in range(group.num_columns)]
    if not 0 <= games <= min(values, default=-1):
        raise SelfplayError("the Parquet file is damaged")
    if games > MAX_GROUP_GAMES or max(values) > MAX_GROUP_PLIES:
        raise LimitError(
            f"a row group is past the limit of {MAX_GROUP_GAMES:,} games"
            f" or {MAX_GROUP_PLIES:,} plies"
        )
    return games
