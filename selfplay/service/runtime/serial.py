"""All the roles in this process, taking turns: repeatable from the seed."""

import os
import socket
import time

from selfplay.service.runtime.interface import Opponents, Process, actor_post, standing_posts
from selfplay_common.channels.interface import Channel
from selfplay_common.channels.memory import MemoryChannel
from selfplay_common.run.roles import Job, Report

_TURN_SECONDS = 0.2


class SerialCrew:
    def __init__(self, job: Job, opponents: Opponents) -> None:
        self.channel: Channel = MemoryChannel()
        self._actors = int(job.config.plays)
        posts = standing_posts(job, opponents)
        posts += [actor_post(job, opponents, index) for index in range(self._actors)]
        self._roles = [post.build(self.channel) for post in posts]

    def advance(self) -> list[Report]:
        deadline = time.monotonic() + _TURN_SECONDS
        while sum(role.timed_step() for role in self._roles) and time.monotonic() < deadline:
            pass
        return [role.take_report() for role in self._roles]

    def processes(self) -> list[Process]:
        return [Process(role.name, socket.gethostname(), os.getpid()) for role in self._roles]

    def wanted_actors(self) -> int:
        return self._actors

    def close(self, role: str) -> list[Report]:
        closing = [each for each in self._roles if each.name == role][:1]
        for each in closing:
            each.close()
        return [each.take_report() for each in closing]
