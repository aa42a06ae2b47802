"""All the roles in this process, taking turns: repeatable from the seed."""

import os
import socket
import time
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import replace

from selfplay.actors.evaluator import Evaluator
from selfplay.service.runtime.interface import (
    TURN_SECONDS,
    Opponents,
    Process,
    actor_spec,
    aggregator_spec,
    fixed_role_specs,
    needs_copies,
)
from selfplay.service.signals import Abandoned, StopRequest
from selfplay_common.channels.interface import Channel
from selfplay_common.channels.serial import SerialChannel
from selfplay_common.run.roles import Job, Role, RoleReport
from selfplay_learner.learner import Learner


class SerialRuntime:
    def __init__(self, job: Job, opponents: Opponents, stop: StopRequest | None = None) -> None:
        self._stop = stop or StopRequest()
        self.channel: Channel = SerialChannel()
        config = job.config
        job = replace(job, on_copies=needs_copies(config, 1, serial=True))
        self._actors = int(config.plays)
        if job.on_copies:
            self._actors = config.play.actors or config.learner.copies or 1
            self.channel.set_producers(self._actors)
        specs = fixed_role_specs(job, opponents) + [aggregator_spec(job)] * job.on_copies
        specs += [actor_spec(job, opponents, index) for index in range(self._actors)]
        self._learner = Learner(job, self.channel)
        self._roles = [self._learner, *(spec.build(self.channel) for spec in specs)]
        with suppress(Abandoned), self._stop.abandoning():
            self._learner.compile_update()

    def advance(self) -> list[RoleReport]:
        deadline = time.monotonic() + TURN_SECONDS
        with suppress(Abandoned):
            while sum(map(self._step, self._roles)) and time.monotonic() < deadline:
                pass
        return [role.take_report() for role in self._roles]

    def _step(self, role: Role) -> bool:
        is_aside = role.name == Evaluator.name
        with (
            self._until_stopped(role),
            self._learner.budget.paused() if is_aside else nullcontext(),
        ):
            return role.timed_step()

    def _until_stopped(self, role: Role) -> AbstractContextManager[None]:
        """A signal drops the games in play. The learner goes on, to keep its weights whole."""
        return nullcontext() if role.name == Learner.name else self._stop.abandoning()

    def processes(self) -> list[Process]:
        return [Process(role.name, socket.gethostname(), os.getpid()) for role in self._roles]

    def wanted_actors(self) -> int:
        return self._actors

    def close(self, role: str) -> list[RoleReport]:
        closing = [each for each in self._roles if each.name == role][:1]
        for each in closing:
            with suppress(Abandoned), self._until_stopped(each):
                each.close()
        return [each.take_report() for each in closing]
