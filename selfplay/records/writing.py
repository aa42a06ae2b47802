"""Writing games in their usual format, which `import` reads back."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from selfplay.records.interface import Transcript, Writer
from selfplay.records.readers import load_readers
from selfplay_common.episodes.arrays import Episodes
from selfplay_common.episodes.batches import RECORDS, Batch, to_arrow
from selfplay_common.episodes.parquet import write_parquet
from selfplay_common.errors import SelfplayError, printable
from selfplay_common.files.atomic import replacing
from selfplay_common.games.interface import Game
from selfplay_common.games.tools.simulator import Simulator

Named = tuple[Episodes, Sequence[tuple[str, str]]]  # games, and the players of each, by side


def choose_writer(game: Game, path: Path) -> Writer | None:
    """By the file's suffix, or else the game's first. None is for Parquet."""
    writers = load_readers(game).writers
    if path.suffix.lower() == ".parquet":
        return None
    if not writers:
        raise SelfplayError(f"games of {game.name} are saved only as Parquet: name a .parquet file")
    if path.suffix.lower() in (".gz", ".bz2", ".zst", ".zip"):
        raise SelfplayError(f"{path}: games are saved unpacked; .parquet is the compact format")
    return writers.get(path.suffix.lower(), next(iter(writers.values())))


def write_games(game: Game, path: Path, parts: Iterable[Named]) -> None:
    if (writer := choose_writer(game, path)) is None:
        write_parquet(game, path, (to_arrow(game, Batch(games, RECORDS)) for games, _ in parts))
        return
    with replacing(path) as file:
        for transcript in _transcripts(Simulator(game), parts):
            file.write(writer(transcript).encode(errors="replace"))


def _transcripts(simulator: Simulator, parts: Iterable[Named]) -> Iterator[Transcript]:
    number = 0
    for episodes, names in parts:
        for g, (first, second) in enumerate(names):
            one, number = episodes.between(g, g + 1), number + 1
            start = state = simulator.game.state_type(*one.starts[0].tolist())
            turns = []
            for move, roll in zip(one.moves.tolist(), one.rolls.tolist(), strict=True):
                turns.append((simulator.roll(state, roll), move))
                state = simulator.play(*turns[-1])
            result = None if np.isnan(one.results[0]) else int(one.results[0])
            set_up = None if start == simulator.initial() else start
            yield Transcript(
                simulator, number, (printable(first), printable(second)), set_up, turns, result
            )
