"""Episodes in Parquet files: what `import` writes and the archive keeps."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from selfplay_common.episodes.arrays import Episodes, join, no_episodes
from selfplay_common.episodes.batches import check_schema, episodes_from_arrow, schema_for
from selfplay_common.episodes.search_trace import MAX_TRACE_NODES
from selfplay_common.errors import SelfplayError
from selfplay_common.files.atomic import replacing
from selfplay_common.files.limits import (
    MAX_GROUP_GAMES,
    MAX_GROUP_NODES,
    MAX_GROUP_PLIES,
    LimitError,
)
from selfplay_common.games.interface import Game

MAGIC = b"PAR1"
GROUP_GAMES = 2048
GROUP_VALUES = 1 << 21  # plies and trace nodes, after which a row group ends early
# Not the luck: it is on the scale of the outputs of the run that wrote it.
_EPISODE_COLUMNS = ["start", "moves", "rolls", "explored", "result", "notes"]


def write_parquet(game: Game, path: Path, batches: Iterable[pa.RecordBatch]) -> None:
    """Stream batches of any size into even row groups. After an error `path` is as it was."""
    with parquet_writer(game, path) as writer:
        for group in _row_groups(batches):
            writer.write_table(pa.Table.from_batches(group, writer.schema))


@contextmanager
def parquet_writer(game: Game, path: Path) -> Iterator[pq.ParquetWriter]:
    schema = schema_for(game)
    with (
        replacing(path) as file,
        pq.ParquetWriter(file, schema, compression="zstd", write_page_checksum=True) as writer,
    ):
        yield writer


def _row_groups(batches: Iterable[pa.RecordBatch]) -> Iterator[list[pa.RecordBatch]]:
    group: list[pa.RecordBatch] = []
    games = values = 0
    for batch in batches:
        plies, nodes = (
            batch.column(name).value_lengths().fill_null(0).to_numpy()
            for name in ("moves", "notes")
        )
        first = 0
        while first < batch.num_rows:
            room = slice(first, first + GROUP_GAMES - games)
            totals = values + np.cumsum(plies[room] + nodes[room])
            taken = min(int(np.searchsorted(totals, GROUP_VALUES)) + 1, len(totals))
            group.append(batch.slice(first, taken))
            first, games, values = first + taken, games + taken, totals[taken - 1]
            if games == GROUP_GAMES or values >= GROUP_VALUES:
                yield group
                group, games, values = [], 0, 0
    if group:
        yield group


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
            self.values = [_checked_values(group) for group in groups]
            self.sizes: list[int] = [group.num_rows for group in groups]
        self.games = sum(self.sizes)
        self.groups = len(self.sizes)

    def read(self, group: int) -> Episodes:
        return join(list(self.read_in_parts(group)) or [no_episodes(self._game)])

    def read_in_parts(self, group: int) -> Iterator[Episodes]:
        """In one part, unless the group is far larger than those that are written now."""
        missing = self.sizes[group]
        size = max(missing // (1 + self.values[group] // (2 * GROUP_VALUES)), 1)
        with self._explaining():
            for part in self._file.iter_batches(size, [group], _EPISODE_COLUMNS, use_threads=False):
                part.validate(full=True)
                missing -= part.num_rows
                yield episodes_from_arrow(self._game, part)
            if missing:
                raise SelfplayError("the Parquet file is damaged")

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


def _checked_values(group: pq.RowGroupMetaData) -> int:
    """How many plies and trace nodes the group holds."""
    columns = [group.column(column) for column in range(group.num_columns)]
    columns = [one for one in columns if not one.path_in_schema.startswith("luck.")]
    traces = [one.num_values for one in columns if one.path_in_schema.startswith("notes.")]
    others = [one.num_values for one in columns if not one.path_in_schema.startswith("notes.")]
    if not 0 <= group.num_rows <= min(traces + others, default=-1):
        raise SelfplayError("the Parquet file is damaged")
    plies: int = max(others)
    nodes: int = max(traces, default=0)
    most_nodes = min(plies * max(MAX_TRACE_NODES.values()), MAX_GROUP_NODES)
    for count, limit, what in (
        (group.num_rows, MAX_GROUP_GAMES, "games"),
        (plies, MAX_GROUP_PLIES, "plies"),
        (nodes, most_nodes, "nodes of search traces"),
    ):
        if count > limit:
            raise LimitError(f"a row group is past the limit of {limit:,} {what}")
    return plies + nodes
