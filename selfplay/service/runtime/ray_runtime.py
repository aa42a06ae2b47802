"""The roles as Ray actors: placed, kept busy, and replaced when they die."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import ray
from ray.exceptions import RayError, RayTaskError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from selfplay.actors.self_play import SelfPlayActor
from selfplay.service.runtime.interface import Opponents, Post, Process, actor_post, standing_posts
from selfplay.service.runtime.worker import Spell, Worker
from selfplay_common.channels.interface import Channel, ChannelError
from selfplay_common.channels.redis import RedisAddress, RedisChannel
from selfplay_common.errors import SelfplayError
from selfplay_common.run.roles import Job, Report

CALLS_IN_FLIGHT = 2  # so that a worker never waits for the trainer between spells
MAX_FAILURES = 5  # in a row, of a worker that does no work in between
CLOSE_SECONDS = 120
_TURN_SECONDS = 0.2
_CENSUS_SECONDS = 2.0
_PATIENCE_SECONDS = 30.0
_MISSED_SECONDS = 900.0  # for which the actors of a lost node are still wanted, so that alerts fire


@dataclass
class _Member:
    post: Post
    handle: Any = None
    calls: list[Any] = field(default_factory=list)
    process: Process | None = None
    spells: int = 0  # of this process
    failures: int = 0


class RayCrew:
    def __init__(
        self,
        job: Job,
        opponents: Opponents,
        address: RedisAddress,
        upkeep: Callable[[Report], None],
    ) -> None:
        self.channel: Channel = RedisChannel(address)
        self._job, self._opponents, self._address, self._upkeep = job, opponents, address, upkeep
        self._home = ray.get_runtime_context().get_node_id()
        self._remote = ray.remote(Worker)
        self._standing = [self._hire(_Member(post)) for post in standing_posts(job, opponents)]
        self._actors: dict[int, _Member] = {}
        self._census_due = 0.0
        self._had_actors = self._had_room = time.monotonic()

    def advance(self) -> list[Report]:
        own = Report()
        self._upkeep(own)
        if time.monotonic() >= self._census_due:
            self._take_census(own)
        time.sleep(_TURN_SECONDS)
        members = self._members()
        calls = [call for member in members for call in member.calls]
        ready = set(ray.wait(calls, num_returns=len(calls), timeout=0)[0])
        reports = [own]
        for member in members:
            while member.calls[0] in ready:
                reports.append(self._hear(member, member.calls.pop(0)))
                if len(member.calls) < CALLS_IN_FLIGHT:  # unless it was replaced
                    member.calls.append(member.handle.work.remote())
        producers = sum(member.process is not None for member in self._actors.values())
        with suppress(ChannelError):
            self.channel.set_producers(max(producers, 1))
        return reports

    def processes(self) -> list[Process]:
        return [member.process for member in self._members() if member.process]

    def wanted_actors(self) -> int:
        return len(self._actors)

    def close(self, role: str) -> list[Report]:
        member = next((each for each in self._standing if each.post.role == role), None)
        if member is None:
            return []
        try:
            spells = ray.get([*member.calls, member.handle.close.remote()], timeout=CLOSE_SECONDS)
        except RayError:
            report = Report()
            report.warn(f"the {role} was lost before it could finish")
            return [report]
        if spells[-1].fatal:
            raise SelfplayError(spells[-1].fatal)
        return [spell.report for spell in spells]

    def dismiss(self) -> None:
        for member in self._members():
            ray.kill(member.handle)

    def _take_census(self, report: Report) -> None:
        """Unless their number is set, keep an actor for each CPU of the cluster."""
        now = time.monotonic()
        self._census_due = now + _CENSUS_SECONDS
        wanted = self._job.config.play.actors
        if wanted is None:
            wanted = max(int(ray.cluster_resources().get("CPU", 0)), 1)
        for index in range(wanted):
            if index not in self._actors and len(self._actors) < wanted:
                post = actor_post(self._job, self._opponents, index)
                self._actors[index] = self._hire(_Member(post))
        waiting = [index for index, member in self._actors.items() if not member.process]
        if len(self._actors) == wanted:
            self._had_room = now
        elif waiting and now - self._had_room > _MISSED_SECONDS:
            ray.kill(self._actors.pop(max(waiting)).handle)
        if not wanted or len(waiting) < len(self._actors):
            self._had_actors = now
        elif now - self._had_actors > _PATIENCE_SECONDS:
            report.warn("no actor is running: waiting for a free CPU in the Ray cluster")

    def _members(self) -> list[_Member]:
        return [*self._standing, *self._actors.values()]

    def _hire(self, member: _Member) -> _Member:
        # An actor holds a CPU, which spreads actors evenly. The other roles mostly wait.
        options: dict[str, Any] = {"num_cpus": int(member.post.role == SelfPlayActor.name)}
        if member.post.needs_folder:
            options["scheduling_strategy"] = NodeAffinitySchedulingStrategy(self._home, soft=False)
        elif options["num_cpus"]:
            options["scheduling_strategy"] = "SPREAD"
        member.handle = self._remote.options(**options).remote(
            member.post, self._address, self._home
        )
        member.calls = [member.handle.work.remote() for _ in range(CALLS_IN_FLIGHT)]
        member.process, member.spells = None, 0
        return member

    def _hear(self, member: _Member, call: Any) -> Report:
        try:
            spell: Spell = ray.get(call)
        except RayError as error:
            return self._replace(member, error)
        if spell.fatal:
            raise SelfplayError(spell.fatal)
        member.process, member.spells = spell.process, member.spells + 1
        if member.spells > 1:
            member.failures = 0
        return spell.report

    def _replace(self, member: _Member, error: RayError) -> Report:
        role = member.post.role
        lines = str(error).strip().splitlines()
        cause = lines[-1] if isinstance(error, RayTaskError) else "its process or its node died"
        member.failures += 1
        if member.failures >= MAX_FAILURES:
            raise SelfplayError(f"the {role} failed {MAX_FAILURES} times in a row: {lines[-1]}")
        ray.kill(member.handle)
        self._hire(member)
        report = Report()
        report.count("restarts", role)
        report.warn(f"restarting the {role}: {cause}")
        return report
