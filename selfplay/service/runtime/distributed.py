"""A run's Redis, its learner and its Ray: started, watched, and replaced when they are lost.

The learner is a plain process, so that it can save whatever becomes of Ray.
"""

import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from functools import partial

from selfplay.actors.self_play import SelfPlayActor
from selfplay.service.runtime import cluster
from selfplay.service.runtime.child import SILENCE_SECONDS, Child, LostError, Parent, Patience
from selfplay.service.runtime.driver import Driver
from selfplay.service.runtime.interface import (
    LAPTOP_CPUS,
    MAX_FAILURES,
    TURN_SECONDS,
    Opponents,
    Process,
    RayState,
    learner_spec,
)
from selfplay.service.runtime.redis_server import EmbeddedRedis
from selfplay.service.runtime.worker import SliceResult, Worker
from selfplay.service.signals import StopRequest
from selfplay_common.channels.interface import Channel, ChannelError
from selfplay_common.channels.redis import RedisAddress, RedisChannel, new_prefix
from selfplay_common.channels.shared import room_for_weights
from selfplay_common.config.sections import Config
from selfplay_common.errors import SelfplayError
from selfplay_common.files.scratch import scratch_folder, scratch_parent
from selfplay_common.machine import KEEP_HEAP, cpu_count
from selfplay_common.run.roles import Job, RoleReport
from selfplay_learner.learner import Learner

MAX_LAPTOP_ACTORS = 8  # one learner seldom absorbs more, and each takes memory
REDIS_SECONDS = 40.0  # for which a Redis that is not the run's own may be away
_REDIS_TIMEOUT = 3.0  # the trainer's, which has signals and other processes to see to
_RAY = "Ray"


@contextmanager
def distributed_runtime(
    job: Job, opponents: Opponents, ray: str | None, redis: str | None, stop: StopRequest
) -> Iterator["DistributedRuntime"]:
    with ExitStack() as stack:
        embedded = None
        if redis is None:
            scratch = stack.enter_context(scratch_folder(scratch_parent()))
            embedded = stack.enter_context(closing(EmbeddedRedis(scratch)))
            redis = embedded.url
        size = job.config.value.size(job.source.load())
        weights = stack.enter_context(closing(room_for_weights(size)))
        address = RedisAddress(redis, new_prefix(), weights.address)
        runtime = DistributedRuntime(job, opponents, address, ray, embedded, stop)
        stack.callback(runtime.end)
        yield runtime


class DistributedRuntime:
    def __init__(
        self,
        job: Job,
        opponents: Opponents,
        address: RedisAddress,
        ray: str | None,
        embedded: EmbeddedRedis | None,
        stop: StopRequest,
    ) -> None:
        self._job, self._opponents, self._address = job, opponents, address
        self._ray_address, self._embedded, self._stop = ray, embedded, stop
        self._redis = RedisChannel(replace(address, timeout=_REDIS_TIMEOUT))
        self.channel: Channel = self._redis
        self._redis_patience = Patience(SILENCE_SECONDS if embedded else REDIS_SECONDS)
        self._failures: Counter[str] = Counter()  # in a row, with no work in between
        self._reports: list[RoleReport] = []
        self._state: RayState | None = None
        self._learner: Child | None = None
        self._learner_process: Process | None = None
        self._ray: Driver | None = self._start_ray()

    def advance(self) -> list[RoleReport]:
        time.sleep(TURN_SECONDS)
        for name, attend in (_RAY, self._attend_ray), (Learner.name, self._attend_learner):
            try:
                attend()
            except LostError as lost:
                self._note_loss(name, lost)
        self._attend_redis()
        return self._take_reports()

    def processes(self) -> list[Process]:
        learner = [self._learner_process] if self._learner and self._learner_process else []
        return learner + (self._state.processes if self._ray and self._state else [])

    def wanted_actors(self) -> int | None:
        return self._state.wanted_actors if self._state else None

    def close(self, role: str) -> list[RoleReport]:
        if role == Learner.name:
            self._close_learner()
        elif self._ray:
            try:
                _finish(self._ray, self._hear_ray, lambda: self._stop.signal is not None)
            except LostError as lost:
                self._report().warn(f"the last weights were not evaluated: Ray was lost: {lost}")
        return self._take_reports()

    def end(self) -> None:
        for child in filter(None, (self._learner, self._ray)):
            child.close()
        with suppress(ChannelError):  # then the keys expire
            if not self._embedded:
                self._redis.clear()

    def _start_ray(self) -> Driver:
        private = self._ray_address is None
        work = partial(_run_on_ray, self._job, self._opponents, self._address, private)
        return Driver(self._ray_address, _local_actors(self._job.config), work)

    def _attend_ray(self) -> None:
        if self._stop.signal is not None:  # the same signal may have ended Ray
            return
        if self._ray is None:
            if self._ray_address:
                cluster.check_address(self._ray_address)
            self._ray = self._start_ray()
        for state in self._ray.receive():
            self._hear_ray(state)
            if state.on_copies != self._job.on_copies:
                self._close_learner()
                self._job = replace(self._job, on_copies=state.on_copies)
        if self._ray.is_done:
            raise LostError("its driver was ended")

    def _hear_ray(self, state: RayState) -> None:
        self._state = state
        self._reports += state.reports
        if state.is_set_up:
            self._failures[_RAY] = 0

    def _attend_learner(self) -> None:
        if self._learner is None:
            if self._state and self._stop.signal is None:
                work = partial(_learn, self._job, self._address, self._state.node)
                self._learner = Child(work, KEEP_HEAP | {"OPENBLAS_NUM_THREADS": "1"})
            return
        for result in self._learner.receive():
            self._hear_learner(result)
        if self._learner.is_done:  # it has saved
            raise LostError("its process was ended")

    def _hear_learner(self, result: SliceResult) -> None:
        if result.report.counts.get(("td_error_updates", "")):
            self._failures[Learner.name] = 0
        self._learner_process = result.process
        self._reports.append(result.report)
        if result.fatal:
            raise SelfplayError(result.fatal)

    def _close_learner(self) -> None:
        if learner := self._learner:
            try:
                _finish(learner, self._hear_learner, lambda: False)
            except LostError as lost:
                if self._learner_process:
                    raise SelfplayError(
                        f"the learner was lost before it could save: {lost}. "
                        "The same command resumes from the last checkpoint"
                    ) from None
            finally:
                learner.close()
                self._learner = self._learner_process = None

    def _note_loss(self, name: str, lost: LostError) -> None:
        """The next turn starts another."""
        title = name if name == _RAY else f"the {name}"
        if name == _RAY and self._ray:
            self._ray.close()
            self._ray = None
        elif self._learner:
            self._learner.close()
            self._learner = self._learner_process = None
        self._failures[name] += 1
        if self._failures[name] >= MAX_FAILURES:
            raise SelfplayError(f"{title} failed {MAX_FAILURES} times in a row: {lost}")
        if self._stop.signal is None:
            self._report().count("restarts", name.lower())
            self._report().warn(f"restarting {title}: {lost}")

    def _attend_redis(self) -> None:
        cause, producers = None, [one.role for one in self.processes()].count(SelfPlayActor.name)
        try:
            self.channel.poll()
        except ChannelError as error:
            cause = str(error)
        else:
            with suppress(ChannelError):  # it is full, which the roles report
                self.channel.set_producers(max(producers, 1))
        is_lost = self._redis_patience.has_run_out(alive=not cause)
        if not cause or self._stop.signal is not None:
            return
        if self._embedded and (is_lost or self._embedded.has_died):
            self._report().count("restarts", "redis")
            fate = "died" if self._embedded.has_died else "was frozen"
            self._report().warn(f"restarting the embedded Redis: its process {fate}")
            self._embedded.restart()
        elif is_lost:
            raise SelfplayError(f"{cause}. The same command resumes the run once it is back")

    def _report(self) -> RoleReport:
        self._reports.append(report := RoleReport())
        return report

    def _take_reports(self) -> list[RoleReport]:
        reports, self._reports = self._reports, []
        return reports


def _finish(child: Child, hear: Callable[..., None], give_up: Callable[[], bool]) -> None:
    child.ask_to_finish()
    while not (child.is_done or give_up()):
        for message in child.receive():
            hear(message)
        time.sleep(0.02)


def _learn(job: Job, address: RedisAddress, node: str, trainer: Parent) -> None:
    """It saves also if the trainer is killed."""
    worker = Worker(learner_spec(job), address, node)
    while not trainer.asked_to_finish.is_set():
        trainer.send(worker.work())
    trainer.send(worker.close())


def _run_on_ray(
    job: Job, opponents: Opponents, address: RedisAddress, private: bool, trainer: Parent
) -> None:
    from selfplay.service.runtime.ray_roles import RayRoles  # only now is it safe to import Ray

    roles = RayRoles(job, opponents, address, private=private)
    while not trainer.asked_to_finish.is_set():
        trainer.send(roles.advance())
        trainer.asked_to_finish.wait(TURN_SECONDS)
    for state in roles.close_evaluator():
        trainer.send(state)


def _local_actors(config: Config) -> int:
    if config.play.actors is not None:
        return config.play.actors
    cpus = cpu_count() if cpu_count() > LAPTOP_CPUS else min(cpu_count(), MAX_LAPTOP_ACTORS)
    return max(cpus, config.learner.copies or 1)
