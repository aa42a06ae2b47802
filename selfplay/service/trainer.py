"""The trainer: it starts or resumes a run, supervises its roles, and saves it at the end."""

import signal
from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager, ExitStack, nullcontext, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from selfplay.actors.evaluator import Evaluator
from selfplay.service.monitoring.display import (
    Callback,
    Display,
    asks_to_stop,
    describe,
    progress_display,
)
from selfplay.service.monitoring.log import RunLog
from selfplay.service.monitoring.monitor import Monitor
from selfplay.service.monitoring.results import read_best_weights
from selfplay.service.runtime.cluster import check_address
from selfplay.service.runtime.distributed import distributed_runtime
from selfplay.service.runtime.interface import Opponents, Runtime
from selfplay.service.runtime.redis_server import checked_url
from selfplay.service.runtime.serial import SerialRuntime
from selfplay.service.setup.configure import configure, preset_of
from selfplay.service.setup.prepare import (
    choose_folder,
    collapse_of,
    gather_records,
    record_settings,
    require_usable,
)
from selfplay.service.setup.resume import require_room, resume
from selfplay.service.signals import Interrupted, StopRequest, stop_requests
from selfplay_common.config.sections import Config
from selfplay_common.errors import SelfplayError, one_line
from selfplay_common.files.atomic import remove_partial_files
from selfplay_common.games.interface import Game
from selfplay_common.run.folder import RunFolder
from selfplay_common.run.roles import Job
from selfplay_learner.budget import Budget
from selfplay_learner.learner import Learner
from selfplay_learner.past_weights import first_weights

if TYPE_CHECKING:
    from flask import Blueprint


@dataclass(frozen=True)
class Placement:
    """Where a run works this time. None of it is saved with the run."""

    serial: bool = False
    ray: str | None = None
    redis: str | None = field(default=None, repr=False)
    host: str = "127.0.0.1"
    port: int | None = None
    page: Callable[[RunFolder, Game], "Blueprint"] | None = None  # to serve on the port


def run_training(
    source: str,
    run: Path | None,
    options: Mapping[str, Any],
    where: Placement,
    quiet: bool = False,
    callback: Callback | None = None,
) -> dict[str, Any]:
    """Returns the run's last status."""
    if where.serial and (where.ray or where.redis):
        raise SelfplayError("--serial uses neither Ray nor Redis")
    folder = choose_folder(run, source)
    require_usable(folder)
    notes: list[str] = []
    config = configure(source, options, folder, notes.append)
    opponents = Opponents.load(config, read_best_weights(folder, config), notes.append)
    if not (folder.versions() or folder.latest.exists()):
        first_weights(config)
    if where.ray:
        check_address(where.ray)
    else:  # on a cluster, the engines need only be on the other nodes
        opponents.try_engines(config)
    where = replace(where, redis=checked_url(where.redis) if where.redis else None)
    preset = preset_of(source)
    return run_configured(preset, config, opponents, folder, where, quiet, notes, callback)


def run_configured(
    preset: str,
    config: Config,
    opponents: Opponents,
    folder: RunFolder,
    where: Placement,
    quiet: bool,
    notes: Iterable[str] = (),
    callback: Callback | None = None,
) -> dict[str, Any]:
    """With the game loaded, this needs neither its file nor the opponents'."""
    with ExitStack() as stack:
        stack.enter_context(folder.locked("trainer", timeout=1))
        server = None
        if where.port is not None:
            from selfplay.service.http.server import WebServer  # Flask takes a while to import

            server = stack.enter_context(WebServer(where.host, where.port))
        display = stack.enter_context(progress_display(quiet))
        log = RunLog(folder.log, display.say)
        for note in notes:
            log.warn(note)
        remove_partial_files(folder.path)
        records = gather_records(folder, config, log.say)
        job = Job(config, folder.path, records, where.serial, openings=opponents.openings)
        monitor = _open_monitor(job, folder, log)
        if monitor.totals.finished:
            if collapse := collapse_of(folder):
                raise SelfplayError(collapse)
            log.say("the run's budget is already spent: raise --minutes or --games to go on")
            return monitor.publish("finished")
        if server:
            page = where.page(folder, job.source.load()) if where.page else None
            stack.enter_context(
                server.serving(folder, monitor.metrics.registry, page, monitor.trouble)
            )
            monitor.url = server.url
            log.say(f"serving the page at {server.url}/, and /metrics and /weights/latest")

        stop = stack.enter_context(stop_requests())
        record_settings(folder, preset, job)
        try:
            display.show(monitor.publish("starting"))
            with _open_runtime(job, opponents, where, stop) as runtime:
                climbs = config.evaluation.ladder and config.evaluation.actors > 0
                _supervise(runtime, monitor, display, stop, callback, climbs)
            if monitor.totals.finished and not folder.checkpoint(monitor.totals.version).exists():
                raise SelfplayError("the last weights were not saved: the same command resumes")
        except (SelfplayError, OSError) as error:
            log.record(f"failed: {one_line(error)}")
            display.end(monitor.publish("failed", error=one_line(error)))
            raise
        status = monitor.publish("finished" if monitor.totals.finished else "stopped")
        log.record(f"{status['state']}: {'; '.join(describe(status))}")
        display.end(status)
        if stop.signal == signal.SIGINT:
            raise Interrupted(status)
        return status


def _open_monitor(job: Job, folder: RunFolder, log: RunLog) -> Monitor:
    saved = resume(job, folder, log)
    totals = Budget(job, saved).totals(saved.about.version if saved else 0)
    if not totals.finished:
        require_room(job, folder, saved)
        verb = f"resuming after {totals.games:,} games of" if totals.games else "training"
        log.say(f"{verb} {job.source.load().name} in {folder.path}")
    return Monitor(folder, job.config, log, totals)


def _open_runtime(
    job: Job, opponents: Opponents, where: Placement, stop: StopRequest
) -> AbstractContextManager[Runtime]:
    if where.serial:
        return nullcontext(SerialRuntime(job, opponents, stop))
    return distributed_runtime(job, opponents, where.ray, where.redis, stop)


def _supervise(
    runtime: Runtime,
    monitor: Monitor,
    display: Display,
    stop: StopRequest,
    callback: Callback | None,
    is_slow_to_end: bool,
) -> None:
    try:
        while not monitor.totals.finished and stop.signal is None:
            monitor.add_report(runtime.advance())
            monitor.poll(runtime)
            status = monitor.publish(monitor.state, runtime)
            display.show(status)
            if asks_to_stop(callback, status) and not monitor.totals.finished:
                stop.signal = stop.signal or signal.SIGTERM
    except BaseException:
        with suppress(SelfplayError, OSError):  # the first trouble is the one to tell
            monitor.add_report(runtime.close(Learner.name))
        raise
    monitor.add_report(runtime.close(Learner.name))
    if stop.signal is None:
        if is_slow_to_end:
            display.say("the budget is spent: the last weights now play their matches")
        monitor.add_report(runtime.close(Evaluator.name))
    monitor.poll(runtime)
