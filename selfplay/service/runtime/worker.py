"""The one class that Ray runs: a role, worked in short spells."""

import os
import time
from dataclasses import dataclass, replace

import ray

from selfplay.service.runtime.interface import Post, Process
from selfplay_common.channels.interface import ChannelError
from selfplay_common.channels.redis import RedisAddress, RedisChannel
from selfplay_common.errors import SelfplayError, one_line
from selfplay_common.run.roles import Report, Role

SPELL_SECONDS = 0.5
_RETRY_SECONDS = 0.2


@dataclass(frozen=True)
class Spell:
    process: Process
    report: Report
    fatal: str | None = None  # why the run cannot go on


class Worker:
    def __init__(self, post: Post, address: RedisAddress, home_node: str) -> None:
        at_home = ray.get_runtime_context().get_node_id() == home_node
        self._channel = RedisChannel(address if at_home else replace(address, mirror=None))
        self._post = post
        self._process = Process(post.role, ray.util.get_node_ip_address(), os.getpid())
        self._role: Role | None = None
        self._fatal: str | None = None

    def work(self) -> Spell:
        """The first call only sets the role up, so that the trainer soon hears of this process."""
        try:
            if self._fatal:
                time.sleep(SPELL_SECONDS)
            elif self._role is None:
                self._role = self._post.build(self._channel)
            else:
                _work(self._role)
        except SelfplayError as error:
            self._fatal = str(error)
        return self._spell()

    def close(self) -> Spell:
        try:
            if self._role:
                self._role.close()
        except (SelfplayError, OSError) as error:
            self._fatal = one_line(error)
        except ChannelError:
            pass  # only a last evaluation is lost
        return self._spell()

    def _spell(self) -> Spell:
        return Spell(
            self._process, self._role.take_report() if self._role else Report(), self._fatal
        )


def _work(role: Role) -> None:
    deadline = time.monotonic() + SPELL_SECONDS
    while time.monotonic() < deadline:
        try:
            if not role.timed_step():
                role.wait()
        except ChannelError as error:
            role.report.warn(f"{error}; trying again")
            time.sleep(_RETRY_SECONDS)
