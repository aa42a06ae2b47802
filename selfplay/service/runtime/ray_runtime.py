"""The roles as Ray actors: placed, kept busy, and replaced when they die."""

import time
from collections.abc import Callable, Container
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import ray
from ray.exceptions import RayError, RayTaskError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from selfplay.actors.replay import ReplayActor
from selfplay.actors.self_play import SelfPlayActor
from selfplay.service.runtime.cluster import departed_nodes, last_line
from selfplay.service.runtime.interface import (
    LAPTOP_CPUS,
    Opponents,
    Process,
    RoleSpec,
    actor_spec,
    aggregator_spec,
    fixed_role_specs,
    needs_copies,
)
from selfplay.service.runtime.scaling import requested_actors
from selfplay.service.runtime.worker import SliceResult, Worker
from selfplay_common.channels.interface import Channel, ChannelError
from selfplay_common.channels.redis import RedisAddress, RedisChannel
from selfplay_common.config.sections import MAX_ACTORS
from selfplay_common.errors import SelfplayError
from selfplay_common.machine import cpu_count
from selfplay_common.run.roles import Job, RoleReport
from selfplay_learner.learner import Learner

CALLS_IN_FLIGHT = 2  # so that a worker never waits for the trainer between time slices
MAX_FAILURES = 5  # in a row, of a worker that does no work in between
CLOSE_SECONDS = 120
_TURN_SECONDS = 0.2
_SCALING_SECONDS = 2.0
_NO_ACTOR_WARNING_SECONDS = 30.0
_LOST_NODE_SECONDS = 900.0  # for which a lost node's actors are still wanted, so that alerts fire


@dataclass
class _RayActor:
    spec: RoleSpec
    handle: Any = None
    calls: list[Any] = field(default_factory=list)
    process: Process | None = None
    node_id: str | None = None  # where it runs
    pinned_to: str | None = None  # the node on which it must run
    slices: int = 0  # of this process
    failures: int = 0


class RayRuntime:
    def __init__(
        self,
        job: Job,
        opponents: Opponents,
        address: RedisAddress,
        check_redis: Callable[[RoleReport], None],
        *,
        private: bool,
    ) -> None:
        self._private = private  # Ray's CPUs are then only a default, and no limit to the actors
        self.channel: Channel = RedisChannel(address)
        self._job, self._opponents = job, opponents
        self._address, self._check_redis = address, check_redis
        self._trainer_node = ray.get_runtime_context().get_node_id()
        self._remote = ray.remote(Worker)
        self._start_roles()

    def _start_roles(self) -> None:
        self._job = replace(self._job, on_copies=self._needs_copies())
        here, self._all_set_up = self._trainer_node, False
        self._fixed = [
            self._start(_RayActor(spec, pinned_to=here if spec.needs_folder else None))
            for spec in fixed_role_specs(self._job, self._opponents)
        ]
        self._actors: dict[int, _RayActor] = {}
        self._aggregators: dict[str, _RayActor] = {}  # by node
        self._scaling_due = 0.0
        self._had_actors = self._surplus_due = time.monotonic()
        self._lost_nodes: set[str] = set()

    def advance(self) -> list[RoleReport]:
        own = RoleReport()
        reports = [own]
        self._check_redis(own)
        if time.monotonic() >= self._scaling_due:
            if not self._job.on_copies and self._needs_copies():
                own.warn("one learner cannot keep up with so many actors: they now learn on copies")
                reports += self.close(Learner.name)
                self.stop()
                self._start_roles()
            self._scale_actors(own)
        if self._job.on_copies:
            self._scale_aggregators()
        time.sleep(_TURN_SECONDS)
        actors = self._ray_actors()
        calls = [call for actor in actors for call in actor.calls]
        ready = set(ray.wait(calls, num_returns=len(calls), timeout=0)[0])
        for actor in actors:
            while actor.calls[0] in ready:
                reports.append(self._receive(actor, actor.calls.pop(0)))
                if len(actor.calls) < CALLS_IN_FLIGHT:  # unless it was replaced
                    actor.calls.append(self._work(actor))
        self._all_set_up |= all(actor.process for actor in self._fixed)
        producers = sum(actor.process is not None for actor in self._actors.values())
        with suppress(ChannelError):
            self.channel.set_producers(max(producers, 1))
        return reports

    def processes(self) -> list[Process]:
        return [actor.process for actor in self._ray_actors() if actor.process]

    def wanted_actors(self) -> int:
        return len(self._actors)

    def close(self, role: str) -> list[RoleReport]:
        actor = next((each for each in self._fixed if each.spec.role == role), None)
        if actor is None:
            return []
        try:
            slices = ray.get([*actor.calls, actor.handle.close.remote()], timeout=CLOSE_SECONDS)
        except RayError:
            report = RoleReport()
            report.warn(f"the {role} was lost before it could finish")
            return [report]
        if slices[-1].fatal:
            raise SelfplayError(slices[-1].fatal)
        return [result.report for result in slices]

    def stop(self) -> None:
        for actor in self._ray_actors():
            ray.kill(actor.handle)

    def _room_for_actors(self) -> int:
        """Unless their number is set, one for each CPU of the cluster."""
        if (actors := requested_actors(self._job.config)) is not None:
            return actors
        return min(max(int(ray.cluster_resources().get("CPU", 0)), 1), MAX_ACTORS)

    def _needs_copies(self) -> bool:
        """Left to its defaults, a laptop streams its games."""
        config = self._job.config
        is_laptop = self._private and cpu_count() <= LAPTOP_CPUS and not requested_actors(config)
        return needs_copies(config, 1 if is_laptop else self._room_for_actors())

    def _scale_aggregators(self) -> None:
        """Keep one on each node that has an actor."""
        nodes = {actor.node_id for actor in self._actors.values() if actor.node_id}
        for node in nodes - self._aggregators.keys():
            spec = aggregator_spec(self._job)
            self._aggregators[node] = self._start(_RayActor(spec, pinned_to=node))
        for node, aggregator in list(self._aggregators.items()):
            if node not in nodes and not aggregator.process:
                ray.kill(self._aggregators.pop(node).handle)

    def _scale_actors(self, report: RoleReport) -> None:
        now = time.monotonic()
        self._scaling_due = now + _SCALING_SECONDS
        requested, departed = requested_actors(self._job.config), departed_nodes()
        wanted = self._room_for_actors()
        for index in range(wanted):
            if index not in self._actors and len(self._actors) < wanted:
                spec = actor_spec(self._job, self._opponents, index)
                self._actors[index] = self._start(_RayActor(spec))
        lost = {node for node, on_purpose in departed.items() if not on_purpose}
        if len(self._actors) == wanted:
            self._surplus_due = now
        elif lost - self._lost_nodes:
            self._surplus_due = now + _LOST_NODE_SECONDS
        self._lost_nodes = lost
        if requested is not None or now >= self._surplus_due:
            self._remove_surplus(wanted, departed)
        waiting = wanted and self._all_set_up and not self._private
        if not waiting or any(actor.process for actor in self._actors.values()):
            self._had_actors = now
        elif now - self._had_actors > _NO_ACTOR_WARNING_SECONDS:
            report.warn("no actor is running: waiting for a free CPU in the Ray cluster")

    def _remove_surplus(self, wanted: int, departed: Container[str | None]) -> None:
        """Those that are at work go last."""
        idle = {
            index
            for index, actor in self._actors.items()
            if not actor.process or actor.node_id in departed
        }
        for index in sorted(self._actors, key=lambda index: (index in idle, index))[wanted:]:
            ray.kill(self._actors.pop(index).handle)

    def _ray_actors(self) -> list[_RayActor]:
        return [*self._fixed, *self._actors.values(), *self._aggregators.values()]

    def _start(self, actor: _RayActor) -> _RayActor:
        # An actor holds a CPU, which spreads actors evenly. The other roles mostly wait.
        holds_cpu = actor.spec.role == SelfPlayActor.name and not self._private
        options: dict[str, Any] = {"num_cpus": int(holds_cpu)}
        if actor.pinned_to:
            options["scheduling_strategy"] = NodeAffinitySchedulingStrategy(
                actor.pinned_to, soft=False
            )
        elif options["num_cpus"]:
            options["scheduling_strategy"] = "SPREAD"
        actor.handle = self._remote.options(**options).remote(
            actor.spec, self._address, self._trainer_node
        )
        actor.calls = [self._work(actor) for _ in range(CALLS_IN_FLIGHT)]
        actor.process, actor.node_id, actor.slices = None, None, 0
        return actor

    def _work(self, actor: _RayActor) -> Any:
        """No games are sent, so the budget's clock stands, until the evaluators have compiled."""
        sends_games = actor.spec.role in (SelfPlayActor.name, ReplayActor.name)
        return actor.handle.work.remote(sends_games and not self._all_set_up)

    def _receive(self, actor: _RayActor, call: Any) -> RoleReport:
        try:
            result: SliceResult = ray.get(call)
        except RayError as error:
            return self._replace(actor, error)
        if result.fatal:
            raise SelfplayError(result.fatal)
        actor.process, actor.node_id = result.process, result.node_id
        actor.slices += 1
        if actor.slices > 1:
            actor.failures = 0
        return result.report

    def _replace(self, actor: _RayActor, error: RayError) -> RoleReport:
        if departed_nodes().get(actor.node_id or actor.pinned_to or ""):  # on purpose: no failure
            self._start(actor)
            return RoleReport()
        role, last = actor.spec.role, last_line(error)
        cause = last if isinstance(error, RayTaskError) else "its process or its node died"
        actor.failures += 1
        if actor.failures >= MAX_FAILURES:
            raise SelfplayError(f"the {role} failed {MAX_FAILURES} times in a row: {last}")
        ray.kill(actor.handle)
        self._start(actor)
        report = RoleReport()
        report.count("restarts", role)
        report.warn(f"restarting the {role}: {cause}")
        return report
