"""The functions behind the package's public names."""

import inspect
import os
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, ParamSpec, overload

from selfplay.frontends.runs import Run, Training
from selfplay.matches.batches.batch import Batch, BatchOptions
from selfplay.matches.batches.states import States as States
from selfplay.matches.engines.batched import BatchPlayer
from selfplay.matches.options import PlayerOptions
from selfplay.matches.players.agent import Agent
from selfplay.matches.players.spec import PlayerSpec, open_weights
from selfplay.matches.position import Position
from selfplay.matches.state_arrays import first_position
from selfplay.matches.statistics.means import MeanScore
from selfplay.matches.statistics.scores import MatchResult
from selfplay.service.signals import cleaning_up_on_signals
from selfplay.service.sweep.summary import Sweep
from selfplay_common.errors import SelfplayError, one_line, printable
from selfplay_common.files.atomic import write_whole
from selfplay_common.files.paths import user_path
from selfplay_common.games import load_game
from selfplay_common.run.folder import RunFolder

if TYPE_CHECKING:
    import pyarrow

StrPath = str | os.PathLike[str]
_Arguments = ParamSpec("_Arguments")


def train(
    preset: StrPath,
    *,
    run: StrPath | None = None,
    minutes: float | None = None,
    games: int | None = None,
    seed: int | None = None,
    actors: int | None = None,
    records: StrPath | Iterable[StrPath] = (),
    settings: Mapping[str, Any] | None = None,
    serial: bool = False,
    host: str = "127.0.0.1",
    port: int | None = None,
    ray: str | None = None,
    redis: str | None = None,
    quiet: bool = False,
    callback: Callable[[dict[str, Any]], object] | None = None,
) -> Run:
    """Start a run, or resume the one in the folder `run`, and return when it ends.

    The arguments are those of `selfplay train`; `settings` is its `--set`, as in
    `{"learner.lambda": 0.7}`. Ctrl-C saves a checkpoint and then raises KeyboardInterrupt.
    `callback` gets the status a few times a second, and stops the run by returning True.
    """
    from selfplay.service.trainer import Placement, run_training  # `load` has no need of it

    files = [records] if isinstance(records, str | os.PathLike) else records
    named = {
        "minutes": minutes,
        "games": games,
        "seed": seed,
        "play.actors": actors,
        "records.files": [os.fspath(file) for file in files] or None,
    }
    options = {**(settings or {}), **{key: one for key, one in named.items() if one is not None}}
    where = Placement(serial, ray, redis, host, port)
    if port is not None:
        from selfplay.frontends.web.routes import live_page

        where = replace(where, page=live_page)
    with _explaining_os_errors():
        folder = Path(run) if run else None
        status = run_training(os.fspath(preset), folder, options, where, quiet, callback)
    return Run(Path(status["run"]), status)


def _in_background(foreground: Callable[_Arguments, Run]) -> Callable[_Arguments, Training]:
    signature = inspect.signature(foreground)

    def train_in_background(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> Training:
        """Start what `train` would, in another process, and return once it has checked the request.

        `callback` is called in another thread. When this program ends, the run is saved and stops.
        """
        given = signature.bind(*args, **kwargs).arguments
        callback, quiet = given.pop("callback", None), given.pop("quiet", False)
        with _explaining_os_errors():
            return Training(given, callback, quiet)

    train_in_background.__qualname__ = train_in_background.__name__
    vars(train_in_background)["__signature__"] = signature.replace(return_annotation=Training)
    return train_in_background


train_in_background = _in_background(train)


def sweep(
    preset: StrPath,
    vary: Mapping[str, Iterable[Any]],
    *,
    seeds: int = 3,
    run: StrPath | None = None,
    minutes: float | None = None,
    games: int | None = None,
    seed: int | None = None,
    settings: Mapping[str, Any] | None = None,
    workers: int | None = None,
    serial: bool = False,
    ray: str | None = None,
    quiet: bool = False,
) -> Sweep:
    """Train every combination of the values in `vary` on several seeds, and rate them together.

    The arguments are those of `selfplay sweep`; `vary` is as in `{"learner.lambda": [0, 0.7]}`.
    The same call resumes a sweep that was interrupted.
    """
    from selfplay.frontends.reports.page import render_sweep
    from selfplay.service.sweep.run import run_sweep
    from selfplay.service.sweep.trials import Workers

    def say(line: str) -> None:
        if not quiet:
            print(printable(line), file=sys.stderr, flush=True)

    named = {"minutes": minutes, "games": games, "seed": seed}
    shared = {**(settings or {}), **{key: one for key, one in named.items() if one is not None}}
    where = Workers.parse({"workers": workers, "serial": serial, "ray": ray})
    with _explaining_os_errors(), cleaning_up_on_signals():
        folder = Path(run) if run else None
        result = run_sweep(os.fspath(preset), vary, shared, seeds, folder, where, say)
        write_whole(result.report, render_sweep(result).encode())
    return result


def load(path: StrPath, *, depth: int = 1, game: StrPath | None = None) -> Agent:
    """An agent from a weights file, or from a run folder's latest weights.

    It looks `depth` plies ahead. A weights file for a game of your own needs `game`, its file.
    """
    PlayerOptions.parse({"depth": depth})
    with _explaining_os_errors():
        weights = open_weights(user_path(path), os.fspath(game) if game else None)
    return Agent(weights.game, PlayerSpec(os.fspath(path), depth, weights=weights))


def new_game(game: StrPath, position: str | Sequence[int] | None = None) -> Position:
    """A game's first position, or one given in its notation or as a `state` of `read_positions`."""
    with _explaining_os_errors():
        return first_position(load_game(os.fspath(game), afresh=True), position)


def new_batch(game: StrPath, size: int, *, observation: str | None = None, seed: int = 0) -> Batch:
    """Many games that are played at once, on NumPy arrays. Begin with its `reset`.

    `observation` is `"planes"`, or one of the game's sets of features. By default it is the planes
    if the game has them, and otherwise its first set. `seed` is for chance.
    """
    options = BatchOptions.parse({"size": size, "seed": seed})
    with _explaining_os_errors():
        return Batch(load_game(os.fspath(game), afresh=True), options, observation)


_Player = StrPath | Callable[[Position], str | None] | BatchPlayer


@overload
def evaluate(game: StrPath, first: _Player, second: _Player, **options: Any) -> MatchResult: ...
@overload
def evaluate(game: StrPath, first: _Player, **options: Any) -> MeanScore: ...
def evaluate(  # type: ignore[misc]
    game: StrPath,
    first: _Player,
    second: _Player | None = None,
    *,
    games: int = 1000,
    openings: StrPath | None = None,
    epsilon: float = 0.0,
    random_plies: int = 0,
    seat: int | None = None,
    seed: int = 0,
    sprt: tuple[float, float] | None = None,
    save: StrPath | None = None,
    threads: int | None = None,
    cube: bool = False,
    judge: StrPath | None = None,
) -> MatchResult | MeanScore:
    """Play a match, and return the first player's result. A game for one has no `second`.

    The arguments are those of `selfplay eval`. A player is a PLAYER, a path, a Run, a BatchPlayer,
    or a function that returns one of a position's `legal_moves`. `sprt` is `(elo0, elo1)`.
    """
    from selfplay.matches.run_match import MatchOptions, run_match

    for player in (first, first if second is None else second):
        if not (callable(player) or isinstance(player, str | os.PathLike | BatchPlayer)):
            raise SelfplayError(
                "a player is a PLAYER, a path, a Run, or a function such as an agent's best_move, "
                f"not {type(player).__name__}"
            )
    options = MatchOptions.parse(
        {
            "games": games,
            "openings": openings and user_path(openings),
            "epsilon": epsilon,
            "random_plies": random_plies,
            "seat": seat,
            "seed": seed,
            "sprt": sprt,
            "save": save and user_path(save),
            "threads": threads,
            "cube": cube,
            "judge": judge and user_path(judge),
        }
    )
    with _explaining_os_errors(), cleaning_up_on_signals():
        one = os.fspath(first) if isinstance(first, os.PathLike) else first
        other = os.fspath(second) if isinstance(second, os.PathLike) else second
        return run_match(os.fspath(game), one, other, options, warnings.warn)[1]


def history(run: StrPath) -> "pyarrow.Table":
    """A run's progress and evaluations, by games learned; also while it trains.

    Every row has `games`, `version` and `seconds`. Samples of progress add `games_per_second`,
    `td_error`, `lag` and `step_size`. Evaluations add `elo`, `elo_low` and `elo_high`, and for each
    baseline `score NAME`, `score_low NAME` and `score_high NAME`. In a game for one player they
    add `mean agent`, `mean_low agent` and `mean_high agent`, and the same for each baseline. What a
    row lacks is null.
    """
    from selfplay.service.monitoring.history import read_history

    with _explaining_os_errors():
        return read_history(RunFolder(user_path(run)))


def read_games(game: StrPath, *paths: StrPath) -> "pyarrow.Table":
    """A row for each sound game in these files, folders of records, or runs' archives.

    The columns are `game`, `start`, `moves`, `rolls`, `explored` and `result`.
    """
    from selfplay.records.tables import games_table

    with _explaining_os_errors():
        rules = load_game(os.fspath(game), afresh=True)
        return games_table(rules, list(map(user_path, paths)), warnings.warn)


def read_positions(game: StrPath, *paths: StrPath) -> "pyarrow.Table":
    """A row for each position of the games that `read_games` gives, before any roll.

    The columns are `game`, `ply`, `side`, `state` and `result`.
    """
    from selfplay.records.tables import positions_table

    with _explaining_os_errors():
        rules = load_game(os.fspath(game), afresh=True)
        return positions_table(rules, list(map(user_path, paths)), warnings.warn)


@contextmanager
def _explaining_os_errors() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise SelfplayError(one_line(error)) from error
