"""The openings of a match: a game's own set, unfinished records, or a file of positions."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from selfplay.records.reading import read_games
from selfplay_common.episodes.arrays import Episodes, join, offsets_of, plain_episodes
from selfplay_common.errors import SelfplayError
from selfplay_common.files.limits import MIB
from selfplay_common.files.text import lines, plain, read_text
from selfplay_common.games.interface import Game, State
from selfplay_common.games.tools.simulator import Simulator

MAX_POSITIONS_BYTES = 64 * MIB


def read_openings(game: Game, path: Path, warn: Callable[[str], None]) -> Episodes:
    if plies := game.openings.get(str(path)):
        return _every_opening(game, plies)
    try:
        records = join(list(read_games(game, [path], warn)))
    except SelfplayError:
        if positions := _read_positions(game, path, warn):
            return _as_episodes([(position, []) for position in positions])
        raise
    # Books of openings often give each line a result, though it has not been played out.
    open_ended = [
        g
        for g, result in enumerate(records.results)
        if np.isnan(result) or (game.ends_early and not _is_over(game, records.between(g, g + 1)))
    ]
    if not open_ended:
        raise SelfplayError(f"{path} has no openings: all its games are finished")
    return records.pick(np.array(open_ended))


def _is_over(game: Game, episode: Episodes) -> bool:
    simulator, state = Simulator(game), game.state_type(*episode.starts[0].tolist())
    for move in episode.moves.tolist():
        state = simulator.play(state, move)
    return simulator.score(state) is not None


def _read_positions(game: Game, path: Path, warn: Callable[[str], None]) -> list[State]:
    """One a line, as in chess's EPD files. Nothing, unless most lines are positions."""
    simulator, positions, problems = Simulator(game), [], []
    try:
        text = plain(read_text(path, MAX_POSITIONS_BYTES))
    except SelfplayError:
        return []
    for number, line in lines(text.splitlines(keepends=True)):
        try:
            state = game.notation.parse_position(line)
            if not simulator.is_sound(state) or simulator.result([state]) is not None:
                raise SelfplayError("no game can start from it")
            positions.append(state)
        except SelfplayError as error:
            problems += [] if line.startswith("#") else [f"{path}: line {number}: {error}"]
    if len(problems) > len(positions):
        return []
    for problem in problems:
        warn(problem)
    return positions


def _every_opening(game: Game, plies: int) -> Episodes:
    """One way to each position that this many plies can reach."""
    simulator = Simulator(game)
    reached = {simulator.initial(): list[int]()}
    for _ in range(plies):
        reached = {
            simulator.play(state, move): [*line, move]
            for state, line in reached.items()
            for move in simulator.legal_moves(state)
        }
    return _as_episodes([(simulator.initial(), line) for line in reached.values()])


def _as_episodes(openings: Sequence[tuple[State, list[int]]]) -> Episodes:
    moves = np.array([move for _, line in openings for move in line], np.int32)
    return plain_episodes(
        np.array([start for start, _ in openings], np.int64),
        np.full(len(openings), np.nan, np.float32),
        offsets_of(np.array([len(line) for _, line in openings], np.int32)),
        moves,
        np.zeros(len(moves), np.uint8),
        np.zeros(len(moves), np.bool_),
    )
