"""The functions behind the package's public names."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from selfplay.common.errors import SelfplayError, one_line
from selfplay.matches.agent import Agent
from selfplay.matches.options import PlayerOptions
from selfplay.matches.players import Contestant, load_weights

__all__ = ["Agent", "Run", "load", "train"]

StrPath = str | os.PathLike[str]


@dataclass(frozen=True)
class Run:
    """A run that has ended. As a path it is its folder, so `load(train(...))` works."""

    path: Path
    status: dict[str, Any]
    """As `selfplay status --json` prints it."""

    def __fspath__(self) -> str:
        return str(self.path)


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
) -> Run:
    """Start a run, or resume the one in the folder `run`, and return when it ends.

    The arguments are those of `selfplay train`; `settings` is its `--set`, as in
    `{"learner.lambda": 0.7}`. Ctrl-C saves a checkpoint and then raises KeyboardInterrupt.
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
    try:
        status = run_training(os.fspath(preset), Path(run) if run else None, options, where, quiet)
    except OSError as error:
        raise SelfplayError(one_line(error)) from error
    return Run(Path(status["run"]), status)


def load(path: StrPath, *, depth: int = 1) -> Agent:
    """An agent from a weights file, or from a run folder's latest weights.

    It looks `depth` plies ahead.
    """
    PlayerOptions.parse({"depth": depth})
    weights = load_weights(Path(path).expanduser())
    return Agent(weights.game, Contestant(os.fspath(path), depth, weights=weights))
