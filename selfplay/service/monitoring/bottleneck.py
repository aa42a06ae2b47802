"""What limits a run's speed, and so whether more workers would help."""

import time
from collections import Counter
from contextlib import suppress

import psutil

from selfplay.actors.aggregator import Aggregator
from selfplay.actors.self_play import SelfPlayActor
from selfplay.service.runtime.interface import Runtime
from selfplay_common.channels.interface import ChannelError
from selfplay_common.run.roles import RoleReport
from selfplay_learner.learner import Learner

ACTORS, LEARNER, REDIS, NETWORK = PARTS = ("actors", "learner", "redis", "network")
WINDOW_SECONDS = 5.0
_BUSY = 0.7  # of their time: actors that play this much are not being held up
_LOADED = 0.5  # of its time: a part that takes less is not what makes rounds long
_FULL_PERCENT = 90
_STRETCHED = 3  # rounds this many times as long as planned waste games, though nobody waits

Counts = Counter[tuple[str, str]]


def limiting_part(counts: Counts, roles: list[str], seconds: float, redis_seconds: float) -> str:
    """From the roles' counts over that many seconds, in which Redis used `redis_seconds` of CPU."""

    def share(metric: str, role: str) -> float:
        return counts[metric, role] / (seconds * max(roles.count(role), 1))

    def working(role: str) -> float:
        return share("busy_seconds", role) - share("redis_wait_seconds", role)

    talking = (SelfPlayActor.name, Aggregator.name, Learner.name)
    waiting = max(share("redis_wait_seconds", role) for role in talking)
    loads = {
        LEARNER: working(Learner.name),
        REDIS: redis_seconds / seconds,
        NETWORK: waiting - redis_seconds / seconds,
    }
    planned, played = (counts["games_in_rounds", label] for label in ("planned", "played"))
    wasted = played > _STRETCHED * planned and max(loads.values()) > _LOADED
    if working(SelfPlayActor.name) >= _BUSY and not wasted:
        return ACTORS
    return max(loads, key=loads.__getitem__)


class Bottleneck:
    def __init__(self) -> None:
        self.part: str | None = None  # None until a whole window of learning has been seen
        self._counts: Counts = Counter()
        self._began: float | None = None
        self._redis_seconds = 0.0

    def add_report(self, report: RoleReport) -> None:
        self._counts.update(report.counts)

    def poll(self, runtime: Runtime) -> None:
        now, redis_seconds = time.monotonic(), self._redis_seconds
        if self._began is not None and now - self._began < WINDOW_SECONDS:
            return
        with suppress(ChannelError):  # an ACL may keep it from us
            self._redis_seconds = runtime.channel.server_seconds()
        cpu_percent = psutil.cpu_percent()  # since the last call
        if self._began is not None:
            processes = runtime.processes()
            roles, nodes = [one.role for one in processes], {one.node for one in processes}
            used = max(self._redis_seconds - redis_seconds, 0)
            self.part = limiting_part(self._counts, roles, now - self._began, used)
            # On one full machine, every part waits for a core and seems slow.
            if len(nodes) == 1 and cpu_percent > _FULL_PERCENT:
                self.part = ACTORS
        self._began, self._counts = now, Counter()
