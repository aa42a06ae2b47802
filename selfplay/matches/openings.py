"""The openings of a match: a game's own set, unfinished records, or a file of positions."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from selfplay.records.interface import Format
from selfplay.records.positions import positions_format
from selfplay.records.readers import load_readers
from selfplay.records.reading import read_games
from selfplay_common.episodes.arrays import Episodes, join, offsets_of, plain_episodes
from selfplay_common.errors import SelfplayError
from selfplay_common.files.limits import RefusedFileError
from selfplay_common.games.interface import Game
from selfplay_common.games.tools.simulator import Simulator


def read_openings(game: Game, path: Path, warn: Callable[[str], None]) -> Episodes:
    if plies := game.openings.get(str(path)):
        return _every_opening(game, plies)
    records = _read_book(game, path, warn)
    # Books of openings often give each line a result, though it has not been played out.
    open_ended = [
        g
        for g, result in enumerate(records.results)
        if np.isnan(result) or (game.ends_early and not _is_over(game, records.between(g, g + 1)))
    ]
    if not open_ended:
        raise SelfplayError(f"{path} has no openings: all its games are finished")
    return records.pick(np.array(open_ended))


def _read_book(game: Game, path: Path, warn: Callable[[str], None]) -> Episodes:
    readers, positions = load_readers(game), positions_format(game)

    def read(*formats: Format) -> Episodes:
        book = replace(readers, formats=formats, keeps_positions=True)
        return join(list(read_games(game, [path], warn, book)))

    try:
        return read(*readers.formats, positions)
    except RefusedFileError:
        raise
    except SelfplayError:
        if not path.is_fifo():
            with suppress(SelfplayError):  # positions can look like moves, as Nim's do
                return read(positions)
        raise


def _is_over(game: Game, episode: Episodes) -> bool:
    simulator, state = Simulator(game), game.state_type(*episode.starts[0].tolist())
    for roll, move in zip(episode.rolls.tolist(), episode.moves.tolist(), strict=True):
        state = simulator.roll(state, roll)
        if simulator.score(state) is None:
            state = simulator.play(state, move)
    return simulator.score(state) is not None


def _every_opening(game: Game, plies: int) -> Episodes:
    """One way to each position that this many plies can reach."""
    simulator = Simulator(game)
    reached = {simulator.initial(): list[tuple[int, int]]()}  # each ply's roll and move
    for _ in range(plies):
        reached = {
            simulator.play(rolled, move): [*line, (roll, move)]
            for state, line in reached.items()
            for roll, (_, rolled) in enumerate(simulator.chances(state) or [(1.0, state)])
            for move in simulator.legal_moves(rolled)
        }
    rolls, moves = np.array(list(reached.values())).reshape(-1, 2).T
    return plain_episodes(
        np.tile(np.array(simulator.initial(), np.int64), (len(reached), 1)),
        np.full(len(reached), np.nan, np.float32),
        offsets_of(np.full(len(reached), plies, np.int32)),
        moves.astype(np.int32),
        rolls.astype(np.uint8),
        np.zeros(len(moves), np.bool_),
    )
