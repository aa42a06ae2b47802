"""A role in a process of its own, worked in short time slices."""

import os
import time
from dataclasses import dataclass

from selfplay.service.runtime.interface import Process, RoleSpec
from selfplay_common.channels.interface import ChannelError
from selfplay_common.channels.redis import RedisAddress, RedisChannel
from selfplay_common.errors import SelfplayError, one_line
from selfplay_common.run.roles import Role, RoleReport

SLICE_SECONDS = 0.5
_RETRY_SECONDS = 0.2


@dataclass(frozen=True)
class SliceResult:
    process: Process
    node_id: str  # Ray's
    report: RoleReport
    fatal: str | None = None  # why the run cannot go on


class Worker:
    def __init__(self, spec: RoleSpec, address: RedisAddress, node: str) -> None:
        self._spec, self._channel, self._node = spec, RedisChannel(address), address.node
        self._process = Process(spec.role, node, os.getpid())
        self._role: Role | None = None
        self._fatal: str | None = None

    def work(self, held: bool = False) -> SliceResult:
        """The first call only sets the role up, so that the trainer soon hears of this process."""
        try:
            if self._fatal:
                time.sleep(SLICE_SECONDS)
            elif self._role is None:
                self._role = self._spec.build(self._channel)
                self._role.compile()
            elif held:
                time.sleep(SLICE_SECONDS / 10)
            else:
                _work(self._role)
        except SelfplayError as error:
            self._fatal = str(error)
        return self._result()

    def close(self) -> SliceResult:
        try:
            if self._role:
                self._role.close()
        except (SelfplayError, OSError) as error:
            self._fatal = one_line(error)
        except ChannelError:
            pass  # only a last evaluation is lost
        return self._result()

    def _result(self) -> SliceResult:
        report, channel = self._role.take_report() if self._role else RoleReport(), self._channel
        report.count("redis_wait_seconds", self._spec.role, channel.seconds)
        report.count("redis_bytes", self._process.node, channel.bytes)
        channel.seconds = channel.bytes = 0
        return SliceResult(self._process, self._node, report, self._fatal)


def _work(role: Role) -> None:
    deadline = time.monotonic() + SLICE_SECONDS
    while time.monotonic() < deadline:
        try:
            if not role.timed_step():
                role.wait()
        except ChannelError as error:
            role.report.warn(f"{error}; trying again")
            time.sleep(_RETRY_SECONDS)
