"""Serial runs side by side, each a Ray task on one core.

Ray Tune would add its own storage and ways to resume, where a run folder has both already.
"""

from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field

from selfplay.service.runtime import cluster
from selfplay.service.runtime.driver import on_ray
from selfplay.service.runtime.interface import Opponents
from selfplay.service.setup.configure import configure, preset_of
from selfplay.service.setup.prepare import collapse_of, gather_records, require_usable
from selfplay.service.trainer import Placement, run_configured
from selfplay_common.config.sections import Config
from selfplay_common.errors import SelfplayError, one_line
from selfplay_common.files.atomic import write_whole
from selfplay_common.files.scratch import scratch_folder, scratch_parent
from selfplay_common.games import GameSource, find_game
from selfplay_common.machine import cpu_count
from selfplay_common.run.folder import RunFolder
from selfplay_common.settings import Settings
from selfplay_learner.past_weights import first_weights
from selfplay_learner.updater import HAS_DIVERGED

Files = dict[Path, bytes]
Outcome = tuple["Trial", str | None]  # with the reason why it failed, if it did


class Workers(Settings):
    """Where the runs train."""

    workers: Annotated[int, Field(ge=1, le=1024)] | None = None
    serial: bool = False
    ray: str | None = None

    @property
    def on_this_machine(self) -> int:
        return self.workers or cpu_count()


@dataclass(frozen=True)
class Trial:
    """One run. It holds all that another node needs, except the weights to start from."""

    preset: str
    config: Config
    game: GameSource
    opponents: Opponents
    path: Path

    @classmethod
    def planned(
        cls,
        source: str,
        shared: Mapping[str, Any],
        varied: Mapping[str, Any],
        path: Path,
        warn: Callable[[str], None],
    ) -> Self:
        config = configure(source, {**shared, **varied}, warn=warn, varied=varied)
        if config.learner.start_from:
            first_weights(config)
        opponents = Opponents.load(config, warn=warn)
        return cls(preset_of(source), config, find_game(config.game), opponents, path)

    def on_seed(self, seed: int, path: Path) -> Self:
        return replace(self, config=self.config.model_copy(update={"seed": seed}), path=path)

    def check_folder(self) -> None:
        """What is there already must be this very run, or it would be rated as if it were."""
        require_usable(folder := RunFolder(self.path))
        if not folder.settings.exists():
            return
        same = (
            Config.stored(folder.read_settings().get("config"), game=self.config.game)
            == self.config
        )
        if not same or folder.game_digests(self.game.digest) != [self.game.digest]:
            raise SelfplayError(
                f"{self.path} was trained with other settings, another budget or other rules: "
                "choose another folder with --run"
            )

    def train(self) -> str | None:
        """Returns why it failed, if it did."""
        try:
            self.game.load()
            folder, serial = RunFolder(self.path), Placement(serial=True)
            status = run_configured(self.preset, self.config, self.opponents, folder, serial, True)
        except (SelfplayError, OSError) as error:
            return one_line(error)
        if status["state"] != "finished":
            raise SystemExit(f"{self.path} was stopped: the same command resumes")
        return None


def train_all(
    trials: Sequence[Trial], where: Workers, say: Callable[[str], None]
) -> Generator[Outcome, None, None]:
    """Each as it ends."""
    for trial in trials:
        trial.check_folder()
    waiting = []
    for trial in trials:
        folder = RunFolder(trial.path)
        status = folder.last_status()
        # A second try after diverging or collapsing would keep only the lucky runs.
        unlucky = str(status.get("error")).startswith(HAS_DIVERGED) or collapse_of(folder)
        if status.get("state") == "finished" or unlucky:
            yield trial, status.get("error")
        else:
            gather_records(folder, trial.config, say)
            waiting.append(trial)
    if where.serial:
        yield from ((trial, trial.train()) for trial in waiting)
    elif waiting:
        work = partial(_train_on_ray, waiting, where.workers or len(waiting))
        for number, failure in on_ray(where.ray, where.on_this_machine, work):
            yield waiting[number], failure


def _train_on_ray(trials: list[Trial], workers: int) -> Iterator[tuple[int, str | None]]:
    import ray  # only now is it safe

    if not ray.cluster_resources().get("CPU"):
        raise SelfplayError("the Ray cluster has no CPUs to train on")
    task, here = ray.remote(num_cpus=1)(_train), ray.get_runtime_context().get_node_id()
    has_others = len([node for node in ray.nodes() if node["Alive"]]) > 1
    waiting, running = list(enumerate(trials)), dict[Any, int]()
    while waiting or running:
        while waiting and len(running) < workers:
            number, trial = waiting.pop(0)
            running[task.remote(trial, here, _read(trial.path) if has_others else {})] = number
        for call in ray.wait(list(running))[0]:
            number = running.pop(call)
            try:
                failure, files = ray.get(call)
            except ray.exceptions.RayError as error:
                failure, files = cluster.last_line(error), {}
            _write(trials[number].path, files)
            yield number, failure


def _train(trial: Trial, home: str, files: Files) -> tuple[str | None, Files]:
    """Nodes share no disk, so on another node the run folder comes and goes with the task."""
    import ray

    if ray.get_runtime_context().get_node_id() == home:
        return trial.train(), {}
    with scratch_folder(scratch_parent()) as scratch:
        _write(scratch / "run", files)
        failure, folder = replace(trial, path=scratch / "run").train(), RunFolder(scratch / "run")
        if status := folder.last_status():
            folder.write_status(status | {"run": str(trial.path)})
        return failure, _read(folder.path)


def _read(path: Path) -> Files:
    return {one.relative_to(path): one.read_bytes() for one in path.rglob("[!.]*") if one.is_file()}


def _write(path: Path, files: Files) -> None:
    """The settings make it a run folder, and so come first. The status says that it is whole."""
    order = {RunFolder(path).settings: -1, RunFolder(path).status: 1}
    for name in sorted(files, key=lambda name: order.get(path / name, 0)):
        write_whole(path / name, files[name])
