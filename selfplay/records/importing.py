"""`selfplay import`: game records in, one Parquet file out."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa

from selfplay.records.interface import NO_MOVES
from selfplay.records.reading import Skip, games_and_skips
from selfplay.records.sources import walk
from selfplay_common.episodes.batches import RECORDS, Batch, to_arrow
from selfplay_common.episodes.parquet import write_parquet
from selfplay_common.errors import SelfplayError
from selfplay_common.games.interface import PASS, Game


@dataclass(frozen=True)
class ImportSummary:
    games: int = 0
    moves: int = 0  # turns in which something moved
    passes: int = 0
    skipped: int = 0
    empty: int = 0  # entries with no move, such as a result alone; not among `skipped`
    unfinished: int = 0  # among `games`
    files_left_out: int = 0  # in a folder or an archive, as no records


def import_records(
    game: Game, paths: Sequence[Path], output: Path, warn: Callable[[str], None]
) -> ImportSummary:
    """Write the sound games to `output`, which is left as it was after an error."""
    counts: Counter[str] = Counter()

    def batches() -> Iterator[pa.RecordBatch]:
        for episodes in games_and_skips(game, paths):
            if isinstance(episodes, Skip):
                counts["empty" if episodes.cause == NO_MOVES else "skipped"] += episodes.games
                counts["files_left_out"] += not episodes.games
                warn(str(episodes))
                continue
            yield to_arrow(game, Batch(episodes, RECORDS, sequence=counts["games"]))
            passes = int((episodes.moves == PASS).sum())
            counts.update(
                games=episodes.games,
                moves=len(episodes.moves) - passes,
                passes=passes,
                unfinished=int(np.isnan(episodes.results).sum()),
            )

    try:
        _refuse_to_overwrite(paths, output)
        write_parquet(game, output, batches())
    except OSError as error:
        raise SelfplayError(f"cannot write {output}: {error.strerror or error}") from error
    return ImportSummary(**counts)


def _refuse_to_overwrite(paths: Sequence[Path], output: Path) -> None:
    if not output.exists():
        return
    for path in paths:
        with suppress(OSError):  # reading will report it
            if any(output.samefile(file) for file in walk(path) if file.exists()):
                raise SelfplayError(
                    f"{output} is also an input, and would be overwritten: choose another output"
                )
