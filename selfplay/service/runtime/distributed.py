"""Bringing up Redis, Ray and the roles for a run, and taking them down in order."""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

from selfplay.service.runtime import cluster
from selfplay.service.runtime.interface import LAPTOP_CPUS, Opponents, Runtime
from selfplay.service.runtime.redis_server import EmbeddedRedis, is_local
from selfplay_common.channels.interface import ChannelError
from selfplay_common.channels.redis import RedisAddress, RedisChannel, new_prefix
from selfplay_common.channels.shared import room_for_weights
from selfplay_common.config.sections import Config
from selfplay_common.errors import SelfplayError
from selfplay_common.files.scratch import scratch_folder
from selfplay_common.games import load_game
from selfplay_common.machine import cpu_count
from selfplay_common.run.roles import Job, RoleReport

MAX_LAPTOP_ACTORS = 8  # one learner seldom absorbs more, and each takes memory
_MAX_SCRATCH_PARENT = 24  # characters, so that Ray's socket paths fit the system's limit


@contextmanager
def distributed_runtime(
    job: Job, opponents: Opponents, ray_address: str | None, redis_url: str | None
) -> Iterator[Runtime]:
    with ExitStack() as stack:
        scratch = stack.enter_context(scratch_folder(scratch_parent()))
        embedded = None
        if redis_url is None:
            embedded = stack.enter_context(closing(EmbeddedRedis(scratch)))
            redis_url = embedded.url
        if ray_address is None:
            stack.enter_context(cluster.private_ray(_local_actors(job.config), scratch))
        else:
            stack.enter_context(cluster.existing_ray(ray_address))
            if len(cluster.node_addresses()) > 1 and is_local(redis_url):
                raise SelfplayError(
                    "the cluster has other nodes: give --redis an address they reach"
                )

        size = job.config.value.size(load_game(job.config.game))
        weights = stack.enter_context(closing(room_for_weights(size)))
        address = RedisAddress(redis_url, new_prefix(), weights.address)
        stack.callback(_clear_keys, address)

        def check_redis(report: RoleReport) -> None:
            if embedded and embedded.restart_if_dead():
                report.count("restarts", "redis")
                report.warn("restarting the embedded Redis: its process died")

        from selfplay.service.runtime.ray_runtime import (
            RayRuntime,  # only now is it safe to import Ray
        )

        runtime = RayRuntime(job, opponents, address, check_redis, private=ray_address is None)
        stack.callback(runtime.stop)
        yield runtime


def scratch_parent() -> Path:
    usual = tempfile.gettempdir()
    return Path(usual if len(usual) <= _MAX_SCRATCH_PARENT else "/tmp")


def _local_actors(config: Config) -> int:
    if config.play.actors is not None:
        return config.play.actors
    cpus = cpu_count() if cpu_count() > LAPTOP_CPUS else min(cpu_count(), MAX_LAPTOP_ACTORS)
    return max(cpus, config.learner.copies or 1)


def _clear_keys(address: RedisAddress) -> None:
    with suppress(ChannelError):  # then they expire
        RedisChannel(address).clear()
