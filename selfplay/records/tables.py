"""Game records and archives as Arrow tables, with a row for each game or for each position."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa

from selfplay.records.reading import Skip, games_and_skips
from selfplay_common.compiler.array_types import Ints, Words
from selfplay_common.compiler.intrinsics import load, store
from selfplay_common.compiler.jit import kernel
from selfplay_common.episodes.arrays import Episodes
from selfplay_common.episodes.plies import afterstate, rolled
from selfplay_common.errors import SelfplayError
from selfplay_common.games.interface import Game, Rules
from selfplay_common.games.tools.simulator import Simulator
from selfplay_common.run.folder import RunFolder

_MOST_WARNINGS = 10
_NO_SIDE = -1  # of a ply whose roll ended the game


def games_table(game: Game, paths: Sequence[Path], warn: Callable[[str], None]) -> pa.Table:
    notation, initial, batches = game.notation, Simulator(game).initial(), []
    for first, episodes in _numbered(game, paths, warn):
        states = np.empty((len(episodes.moves), game.words), np.int64)
        movers = np.empty(len(states), np.int32)
        _replay_turns(game.rules, episodes, states, movers)
        turns = zip(states.tolist(), episodes.moves.tolist(), movers.tolist(), strict=True)
        moves = [
            None if mover == _NO_SIDE else notation.format_move(game.state_of(words), move)
            for words, move, mover in turns
        ]
        starts = (game.state_of(words) for words in episodes.starts.tolist())
        set_ups = [None if one == initial else notation.format_position(one) for one in starts]
        columns = {
            "game": np.arange(first, first + episodes.games),
            "start": pa.array(set_ups, pa.string()),
            "moves": pa.ListArray.from_arrays(episodes.offsets, pa.array(moves, pa.string())),
            "rolls": pa.ListArray.from_arrays(episodes.offsets, episodes.rolls),
            "explored": pa.ListArray.from_arrays(episodes.offsets, episodes.explored),
            "result": pa.array(episodes.results, from_pandas=True),
        }
        batches.append(pa.record_batch(columns))
    return pa.Table.from_batches(batches)


def positions_table(game: Game, paths: Sequence[Path], warn: Callable[[str], None]) -> pa.Table:
    state_type, batches = pa.list_(pa.field(game.name, pa.int64()), game.words), []
    for first, episodes in _numbered(game, paths, warn):
        counts = np.diff(episodes.offsets) + 1
        games = np.repeat(np.arange(episodes.games), counts)
        states = np.empty((len(games), game.words), np.int64)
        sides = np.empty(len(games), np.int32)
        _replay_positions(game.rules, episodes, states, sides)
        columns = {
            "game": first + games,
            "ply": (np.arange(len(games)) - games - episodes.offsets[games]).astype(np.int32),
            "side": sides.astype(np.int8),
            "state": pa.FixedSizeListArray.from_arrays(pa.array(states.ravel()), type=state_type),
            "result": pa.array(episodes.results[games], from_pandas=True),
        }
        batches.append(pa.record_batch(columns))
    return pa.Table.from_batches(batches)


def _numbered(
    game: Game, paths: Sequence[Path], warn: Callable[[str], None]
) -> Iterator[tuple[int, Episodes]]:
    """Batches of sound games, each with the number of games before it."""
    if not paths:
        raise SelfplayError("name at least one file, folder or run to read")
    games = skips = 0
    for item in games_and_skips(game, list(map(_archive_if_run, paths))):
        if not isinstance(item, Skip):
            yield games, item
            games += item.games
        elif (skips := skips + 1) <= _MOST_WARNINGS:
            warn(f"skipped {item}")
    if skips > _MOST_WARNINGS:
        warn(f"skipped {skips - _MOST_WARNINGS:,} more, which `selfplay import` lists")


def _archive_if_run(path: Path) -> Path:
    folder = RunFolder(path)
    if not folder.settings.is_file():
        return path
    if not any(folder.archive.glob("*.parquet")):
        raise SelfplayError(f"{path} has no archive of games: train with archive.megabytes set")
    return folder.archive


@kernel
def _replay_turns(rules: Rules, episodes: Episodes, states: Words, movers: Ints) -> None:
    """The state in which each move was made, with the dice rolled."""
    for g in range(len(episodes.results)):
        state = load(rules.initial(), episodes.starts[g])
        for ply in range(episodes.offsets[g], episodes.offsets[g + 1]):
            turn = rolled(rules, state, episodes, ply)
            store(turn, states[ply])
            movers[ply] = _NO_SIDE if rules.is_over(turn) else rules.to_move(turn)
            state = afterstate(rules, state, episodes, ply)


@kernel
def _replay_positions(rules: Rules, episodes: Episodes, states: Words, sides: Ints) -> None:
    """Each game's start, and the state after each of its plies."""
    for g in range(len(episodes.results)):
        state = load(rules.initial(), episodes.starts[g])
        for ply in range(episodes.offsets[g], episodes.offsets[g + 1] + 1):
            store(state, states[ply + g])
            sides[ply + g] = rules.to_move(state)
            if ply < episodes.offsets[g + 1]:
                state = afterstate(rules, state, episodes, ply)
