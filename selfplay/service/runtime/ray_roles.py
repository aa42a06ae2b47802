"""The roles that are Ray actors: placed, kept busy, and replaced when they die or freeze."""

import time
from collections.abc import Container, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import ray
from ray.exceptions import RayError, RayTaskError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from selfplay.actors.evaluator import Evaluator
from selfplay.actors.replay import ReplayActor
from selfplay.actors.self_play import SelfPlayActor
from selfplay.service.runtime.child import SILENCE_SECONDS, LostError, Patience
from selfplay.service.runtime.cluster import departed_nodes, last_line, node_addresses
from selfplay.service.runtime.interface import (
    LAPTOP_CPUS,
    MAX_FAILURES,
    TURN_SECONDS,
    Opponents,
    Process,
    RayState,
    RoleSpec,
    actor_spec,
    aggregator_spec,
    fixed_role_specs,
    needs_copies,
)
from selfplay.service.runtime.redis_server import is_local
from selfplay.service.runtime.scaling import requested_actors
from selfplay.service.runtime.worker import SliceResult, Worker
from selfplay_common.channels.redis import RedisAddress
from selfplay_common.config.sections import MAX_ACTORS
from selfplay_common.errors import SelfplayError
from selfplay_common.machine import cpu_count
from selfplay_common.run.roles import Job, RoleReport

CALLS_IN_FLIGHT = 2  # so that a worker never waits for the trainer between time slices
_SCALING_SECONDS = 2.0
_START_SECONDS = 2 * SILENCE_SECONDS
_NO_ACTOR_WARNING_SECONDS = 30.0
_LOST_NODE_SECONDS = 900.0  # for which a lost node's actors are still wanted, so that alerts fire


class RayWorker(Worker):
    def __init__(self, spec: RoleSpec, address: RedisAddress, trainer_node: str) -> None:
        node = ray.get_runtime_context().get_node_id()
        shared_weights = address.shared_weights if node == trainer_node else ""
        address = replace(address, shared_weights=shared_weights, node=node)
        super().__init__(spec, address, ray.util.get_node_ip_address())

    @ray.method(concurrency_group="ping")  # type: ignore[untyped-decorator]
    def ping(self) -> None:
        """Another thread answers it, however long a slice takes."""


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
    ping: Any = None
    patience: Patience = field(default_factory=Patience)
    has_answered: bool = False
    start_seconds: float = _START_SECONDS  # for that


class RayRoles:
    def __init__(
        self, job: Job, opponents: Opponents, address: RedisAddress, *, private: bool
    ) -> None:
        if len(node_addresses()) > 1 and is_local(address.url):
            raise SelfplayError("the cluster has other nodes: give --redis an address they reach")
        job.source.load()
        self._private = private  # Ray's CPUs are then only a default, and no limit to the actors
        self._job, self._opponents, self._address = job, opponents, address
        self._trainer_node = ray.get_runtime_context().get_node_id()
        self._trainer_address = ray.util.get_node_ip_address()
        self._remote = ray.remote(concurrency_groups={"ping": 1})(RayWorker)
        self._start_roles()

    def _start_roles(self) -> None:
        self._job = replace(self._job, on_copies=self._job.on_copies or self._needs_copies())
        here, self._all_set_up = self._trainer_node, False
        self._fixed = [
            self._start(_RayActor(spec, pinned_to=here if spec.role == ReplayActor.name else None))
            for spec in fixed_role_specs(self._job, self._opponents)
        ]
        self._actors: dict[int, _RayActor] = {}
        self._aggregators: dict[str, _RayActor] = {}  # by node
        self._scaling_due = 0.0
        self._had_actors = self._surplus_due = time.monotonic()
        self._lost_nodes: set[str] = set()

    def advance(self) -> RayState:
        reports = [own := RoleReport()]
        if time.monotonic() >= self._scaling_due:
            if not self._job.on_copies and self._needs_copies():
                own.warn("one learner cannot keep up with so many actors: they now learn on copies")
                for actor in self._ray_actors():
                    ray.kill(actor.handle)
                self._start_roles()
            self._scale_actors(own)
            for actor in self._ray_actors():
                if self._is_frozen(actor):
                    reports.append(self._replace_frozen(actor))
        if self._job.on_copies:
            self._scale_aggregators()
        actors = self._ray_actors()
        ready = _ready([call for actor in actors for call in actor.calls])
        for actor in actors:
            while actor.calls[0] in ready:
                reports.append(self._receive(actor, actor.calls.pop(0)))
                if len(actor.calls) < CALLS_IN_FLIGHT:  # unless it was replaced
                    actor.calls.append(self._work(actor))
        self._all_set_up |= all(actor.process for actor in self._fixed)
        return self._state(reports)

    def close_evaluator(self) -> Iterator[RayState]:
        """Have one finish up, and wait for it."""
        for actor in [one for one in self._fixed if one.spec.role == Evaluator.name][:1]:
            calls, report = [*actor.calls, actor.handle.close.remote()], RoleReport()
            while calls[-1] not in _ready(calls[-1:], TURN_SECONDS) and not self._is_frozen(actor):
                pass
            try:
                slices = ray.get(calls, timeout=TURN_SECONDS)
            except RayError:
                report.warn("the evaluator was lost before it could finish")
                slices = []
            if slices and slices[-1].fatal:
                raise SelfplayError(slices[-1].fatal)
            yield self._state([report, *(result.report for result in slices)])

    def _state(self, reports: list[RoleReport]) -> RayState:
        processes = [actor.process for actor in self._ray_actors() if actor.process]
        return RayState(
            node=self._trainer_address,
            on_copies=self._job.on_copies,
            is_set_up=self._all_set_up and bool(processes),
            wanted_actors=len(self._actors),
            processes=processes,
            reports=reports,
        )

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

    def _holds_cpu(self, actor: _RayActor) -> bool:
        """That spreads self-play actors evenly. The other roles mostly wait."""
        return actor.spec.role == SelfPlayActor.name and not self._private

    def _start(self, actor: _RayActor) -> _RayActor:
        options: dict[str, Any] = {"num_cpus": int(self._holds_cpu(actor))}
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
        actor.ping, actor.has_answered = actor.handle.ping.remote(), False
        actor.patience = Patience(actor.start_seconds)
        return actor

    def _is_frozen(self, actor: _RayActor) -> bool:
        if alive := bool(_ready([actor.ping])):
            actor.ping, actor.has_answered = actor.handle.ping.remote(), True
            actor.patience, actor.start_seconds = Patience(), _START_SECONDS
        return actor.patience.has_run_out(alive=alive)

    def _replace_frozen(self, actor: _RayActor) -> RoleReport:
        if actor.has_answered:
            return self._replace(actor, "its process or its node was frozen")
        if actor.start_seconds > _START_SECONDS and not self._holds_cpu(actor):
            raise LostError("it starts no actors")
        ray.kill(actor.handle)  # it may only be waiting for a CPU, or be slow to start
        actor.start_seconds *= 2
        self._start(actor)
        return RoleReport()

    def _work(self, actor: _RayActor) -> Any:
        """No games are sent, so the budget's clock stands, until the evaluators have compiled."""
        sends_games = actor.spec.role in (SelfPlayActor.name, ReplayActor.name)
        return actor.handle.work.remote(sends_games and not self._all_set_up)

    def _receive(self, actor: _RayActor, call: Any) -> RoleReport:
        try:
            result: SliceResult = ray.get(call)
        except RayError as error:
            is_own = isinstance(error, RayTaskError) or getattr(error, "actor_init_failed", False)
            return self._replace(
                actor, last_line(error) if is_own else "its process or its node died"
            )
        if result.fatal:
            raise SelfplayError(result.fatal)
        actor.process, actor.node_id = result.process, result.node_id
        actor.slices += 1
        if actor.slices > 1:
            actor.failures = 0
        return result.report

    def _replace(self, actor: _RayActor, cause: str) -> RoleReport:
        if departed_nodes().get(actor.node_id or actor.pinned_to or ""):  # on purpose: no failure
            self._start(actor)
            return RoleReport()
        role = actor.spec.role
        actor.failures += 1
        if actor.failures >= MAX_FAILURES:
            raise SelfplayError(f"the {role} failed {MAX_FAILURES} times in a row: {cause}")
        ray.kill(actor.handle)
        self._start(actor)
        report = RoleReport()
        report.count("restarts", role)
        report.warn(f"restarting the {role}: {cause}")
        return report


def _ready(calls: list[Any], seconds: float = 0) -> set[Any]:
    return set(ray.wait(calls, num_returns=len(calls), timeout=seconds)[0]) if calls else set()
