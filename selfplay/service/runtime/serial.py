"""All the roles in this process, taking turns: repeatable from the seed."""

import os
import socket
import time

from selfplay.service.runtime.interface import Opponents, Process, actor_spec, fixed_role_specs
from selfplay_common.channels.interface import Channel
from selfplay_common.channels.memory import MemoryChannel
from selfplay_common.run.roles import Job, RoleReport

_TURN_SECONDS = 0.2


class SerialRuntime:
    def __init__(self, job: Job, opponents: Opponents) -> None:
        self.channel: Channel = MemoryChannel()
        self._actors = int(job.config.plays)
        specs = fixed_role_specs(job, opponents)
        specs += [actor_spec(job, opponents, index) for index in range(self._actors)]
        self._roles = [spec.build(self.channel) for spec in specs]

    def advance(self) -> list[RoleReport]:
        deadline = time.monotonic() + _TURN_SECONDS
        while sum(role.timed_step() for role in self._roles) and time.monotonic() < deadline:
            pass
        return [role.take_report() for role in self._roles]

    def processes(self) -> list[Process]:
        return [Process(role.name, socket.gethostname(), os.getpid()) for role in self._roles]

    def wanted_actors(self) -> int:
        return self._actors

    def close(self, role: str) -> list[RoleReport]:
        closing = [each for each in self._roles if each.name == role][:1]
        for each in closing:
            each.close()
        return [each.take_report() for each in closing]
