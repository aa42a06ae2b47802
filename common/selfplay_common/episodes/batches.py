"""Episodes as Arrow record batches: the one schema of the stream, the archive and `import`."""

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from selfplay_common.episodes.arrays import Episodes, offsets_of, plain_episodes
from selfplay_common.episodes.search_trace import TRACE_NODE
from selfplay_common.errors import SelfplayError, excerpt
from selfplay_common.games.interface import Game

FORMAT = 3
RECORDS = "records"  # the source of games that were read from files
SELFPLAY = "selfplay"  # the source of games that actors played

_TRACES = pa.list_(
    pa.struct([(name, pa.from_numpy_dtype(TRACE_NODE[name])) for name in TRACE_NODE.names or ()])
)
_COLUMNS = pa.schema(
    [
        ("start", pa.list_(pa.int64())),
        ("moves", pa.list_(pa.int32())),
        ("rolls", pa.list_(pa.uint8())),
        ("explored", pa.list_(pa.bool_())),
        ("result", pa.float32()),
        ("source", pa.string()),
        ("version", pa.int64()),
        ("producer", pa.int64()),
        ("sequence", pa.int64()),
        ("notes", _TRACES),
        ("luck", pa.list_(pa.float32())),
    ]
)
# Each format added one column.
_READABLE = {str(version): pa.schema(list(_COLUMNS)[: 8 + version]) for version in (1, 2, FORMAT)}


@dataclass(frozen=True)
class Batch:
    episodes: Episodes
    source: str
    version: int = 0  # of the weights that played the games
    producer: int = 0
    sequence: int = 0  # how many games the producer had sent before these
    seconds: float = 0.0  # that it worked on them; files do not hold this


def schema_for(game: Game) -> pa.Schema:
    return _COLUMNS.with_metadata({"selfplay.format": str(FORMAT), "selfplay.game": game.name})


def check_schema(game: Game, schema: pa.Schema) -> None:
    metadata = {
        key: value.decode(errors="replace") for key, value in (schema.metadata or {}).items()
    }
    if (version := metadata.get(b"selfplay.format")) is None:
        raise SelfplayError("it is not a table of selfplay episodes")
    if version not in _READABLE:
        raise SelfplayError(f"it has format {excerpt(version)}; this release reads up to {FORMAT}")
    if (name := metadata.get(b"selfplay.game", "")) != game.name:
        raise SelfplayError(f"it holds games of {excerpt(name)}, not {game.name}")
    if not schema.equals(_READABLE[version]):
        raise SelfplayError("its columns are not those of selfplay episodes")


def to_arrow(game: Game, batch: Batch) -> pa.RecordBatch:
    episodes, games = batch.episodes, batch.episodes.games
    offsets = pa.array(episodes.offsets)
    start_offsets = np.arange(games + 1, dtype=np.int32) * game.words
    columns = [
        pa.ListArray.from_arrays(start_offsets, episodes.starts.ravel()),
        pa.ListArray.from_arrays(offsets, episodes.moves),
        pa.ListArray.from_arrays(offsets, episodes.rolls),
        pa.ListArray.from_arrays(offsets, episodes.explored),
        pa.array(episodes.results, mask=np.isnan(episodes.results)),
        pa.repeat(batch.source, games),
        np.full(games, batch.version, np.int64),
        np.full(games, batch.producer, np.int64),
        np.arange(batch.sequence, batch.sequence + games, dtype=np.int64),
        _trace_to_arrow(episodes),
        _luck_to_arrow(episodes),
    ]
    return pa.RecordBatch.from_arrays(columns, schema=schema_for(game))


def _trace_to_arrow(episodes: Episodes) -> pa.Array:
    if not len(episodes.search_trace):
        return pa.nulls(episodes.games, _TRACES)
    fields = list(_TRACES.value_type)
    search_trace = pa.StructArray.from_arrays(
        [episodes.search_trace[one.name] for one in fields], fields=fields
    )
    return pa.ListArray.from_arrays(episodes.trace_offsets, search_trace)


def _luck_to_arrow(episodes: Episodes) -> pa.Array:
    if not (outputs := episodes.luck.shape[1]):
        return pa.nulls(episodes.games, _COLUMNS.field("luck").type)
    return pa.ListArray.from_arrays(episodes.offsets * outputs, episodes.luck.ravel())


def _with_luck(episodes: Episodes, column: pa.ListArray) -> Episodes:
    luck, plies = column.flatten().to_numpy(zero_copy_only=False).copy(), len(episodes.moves)
    outputs, lengths = len(luck) // max(plies, 1), column.value_lengths().fill_null(0).to_numpy()
    if (lengths != outputs * np.diff(episodes.offsets)).any():
        raise SelfplayError("the lengths of its lists disagree")
    if not np.isfinite(luck).all():
        raise SelfplayError("it has missing values")
    return episodes._replace(luck=luck.reshape(plies, outputs))


def _with_trace(episodes: Episodes, column: pa.ListArray) -> Episodes:
    flat = column.flatten()
    search_trace = np.empty(len(flat), TRACE_NODE)
    for field, values in zip(flat.type, flat.flatten(), strict=True):
        if values.null_count:
            raise SelfplayError("it has missing values")
        search_trace[field.name] = values.to_numpy()
    lengths = column.value_lengths().fill_null(0).to_numpy()
    return episodes._replace(trace_offsets=offsets_of(lengths), search_trace=search_trace)


def episodes_from_arrow(game: Game, table: pa.RecordBatch) -> Episodes:
    """Copy the games out, with shapes that agree. Their moves are not checked here."""
    lists = [table.column(name) for name in ("start", "moves", "rolls", "explored")]
    values = [column.flatten() for column in lists]
    if any(array.null_count for array in lists + values):
        raise SelfplayError("it has missing values")
    offsets = [column.offsets.to_numpy() for column in lists]
    words, plies, *others = (each - each[0] for each in offsets)
    if (np.diff(words) != game.words).any() or any((other != plies).any() for other in others):
        raise SelfplayError("the lengths of its lists disagree")
    starts, moves, rolls, explored, results = (
        array.to_numpy(zero_copy_only=False, writable=True)
        for array in (*values, table.column("result"))
    )
    starts = starts.reshape(-1, game.words)
    episodes = plain_episodes(starts, results, plies, moves, rolls, explored)
    for name, add in (("notes", _with_trace), ("luck", _with_luck)):
        if name in table.schema.names and table.column(name).null_count < table.num_rows:
            episodes = add(episodes, table.column(name))
    return episodes


def encode(game: Game, batch: Batch) -> bytes:
    """One stream entry, in Arrow's IPC stream format."""
    table = to_arrow(game, batch)
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_batch(table, {"seconds": f"{batch.seconds:.4f}"})
    data: bytes = sink.getvalue().to_pybytes()
    return data


def decode(game: Game, data: bytes) -> Batch:
    try:
        table, extra = pa.ipc.open_stream(data).read_next_batch_with_custom_metadata()
        seconds = float((extra or {}).get(b"seconds", 0))
        check_schema(game, table.schema)
        table.validate(full=True)
    except (pa.ArrowException, OSError, StopIteration, ValueError) as error:
        raise SelfplayError("it is not an Arrow record batch") from error
    if not table.num_rows:
        raise SelfplayError("it has no games")
    origin = [table.column(key)[0].as_py() for key in ("source", "version", "producer", "sequence")]
    if None in origin or origin[0] not in (RECORDS, SELFPLAY) or not seconds >= 0:
        raise SelfplayError("it does not say where it came from")
    return replace(Batch(episodes_from_arrow(game, table), *origin), seconds=seconds)
