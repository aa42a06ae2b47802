"""The openings of a match: a game's own set, unfinished records, or a file of positions."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from selfplay.records.interface import Format
from selfplay.records.positions import positions_format
from selfplay.records.readers import load_readers
from selfplay.records.reading import read_games
from selfplay_common.compiler.intrinsics import words_of
from selfplay_common.episodes.arrays import Episodes, join, offsets_of, plain_episodes
from selfplay_common.episodes.plies import replay_states
from selfplay_common.errors import SelfplayError
from selfplay_common.files.limits import RefusedFileError
from selfplay_common.games.interface import Game
from selfplay_common.games.tools.simulator import Simulator

Line = list[tuple[int, int]]  # each ply's roll and move


def read_openings(game: Game, path: Path, warn: Callable[[str], None]) -> Episodes:
    if own := game.openings.get(str(path)):
        lines = _every_line(game, own) if isinstance(own, int) else _parsed_lines(game, own)
        return _from_the_start(game, lines)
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


def training_openings(game: Game, path: Path, warn: Callable[[str], None]) -> Episodes:
    """Without the positions that are drawn already, which would give games with no moves."""
    book, simulator = read_openings(game, path, warn), Simulator(game)
    starts = (game.state_of(words) for words in book.starts.tolist())
    playable = [g for g, start in enumerate(starts) if simulator.result([start]) is None]
    if not playable:
        raise SelfplayError(f"{path} has no openings: all its games are finished")
    return book.pick(np.array(playable))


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
    *_, last = replay_states(game, episode.starts[0], episode.rolls, episode.moves)
    return Simulator(game).score(last) is not None


def _every_line(game: Game, plies: int) -> list[Line]:
    """One way to each position that this many plies can reach."""
    simulator = Simulator(game)
    reached = {simulator.initial(): Line()}
    for _ in range(plies):
        reached = {
            simulator.play(rolled, move): [*line, (roll, move)]
            for state, line in reached.items()
            for roll, (_, rolled) in enumerate(simulator.chances(state) or [(1.0, state)])
            for move in simulator.legal_moves(rolled)
        }
    return list(reached.values())


def _parsed_lines(game: Game, texts: Sequence[str]) -> list[Line]:
    if game.defines("outcomes"):
        raise SelfplayError(f"lines of moves have no rolls, so they cannot open {game.name}")
    simulator, lines = Simulator(game), []
    for text in texts:
        state, line = simulator.initial(), Line()
        for name in text.split():
            line.append((0, simulator.parse_move(state, name)))
            state = simulator.play(state, line[-1][1])
        lines.append(line)
    return lines


def _from_the_start(game: Game, lines: list[Line]) -> Episodes:
    rolls, moves = np.array([ply for line in lines for ply in line]).reshape(-1, 2).T
    return plain_episodes(
        np.tile(np.array(words_of(Simulator(game).initial()), np.int64), (len(lines), 1)),
        np.full(len(lines), np.nan, np.float32),
        offsets_of(np.array([len(line) for line in lines], np.int32)),
        moves.astype(np.int32),
        rolls.astype(np.uint8),
        np.zeros(len(moves), np.bool_),
    )
