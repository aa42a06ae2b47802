"""One contract, for the serial channel and for a real Redis with and without shared memory."""

import socket
import tempfile
import threading
import time
from contextlib import closing, suppress
from pathlib import Path

import numpy as np
import pytest

from selfplay.service.runtime.redis_server import EmbeddedRedis
from selfplay_common.channels.interface import EXPORTED, LIVE, ChannelError, LearnerStatus, Poll
from selfplay_common.channels.redis import RedisAddress, RedisChannel
from selfplay_common.channels.serial import SerialChannel
from selfplay_common.channels.shared import room_for_weights

WEIGHTS = np.arange(5, dtype=np.float32)
STATUS = LearnerStatus(version=1, published_at=5, league=0, games=7, replayed=0, progress=0.5)


@pytest.fixture
def url():
    with (
        tempfile.TemporaryDirectory(dir="/tmp") as folder,
        closing(EmbeddedRedis(Path(folder))) as server,
    ):
        yield server.url


@pytest.fixture(params=["memory", "redis", "mirror"])
def ends(request, url):
    with closing(room_for_weights(len(WEIGHTS))) as memory:
        address = RedisAddress(url, "run", memory.address if request.param == "mirror" else "")
        yield (
            [SerialChannel()] * 2
            if request.param == "memory"
            else [RedisChannel(address), RedisChannel(address)]
        )


def test_batches_arrive_once_and_in_order(ends):
    actor, learner = ends
    actor.send(b"a")
    assert actor.send(b"b").backlog == actor.poll().backlog == 2
    assert learner.receive() == [b"a", b"b"]
    actor.send(b"c")
    learner.await_batches(0.01)
    assert learner.receive() == [b"c"]
    learner.acknowledge()
    assert (learner.receive(), actor.poll().backlog) == ([], 0)


def test_a_batch_that_came_during_an_update_is_received_without_waiting(ends):
    actor, learner = ends
    actor.send(b"a")
    assert learner.receive() == [b"a"]
    actor.send(b"b")
    learner.acknowledge(STATUS)
    assert actor.poll() == Poll(STATUS, backlog=1, producers=1)
    assert learner.receive() == [b"b"]


@pytest.mark.parametrize("slot", [LIVE, EXPORTED])
def test_a_slot_gives_its_newest_weights(ends, slot):
    learner, actor = ends
    into = np.zeros_like(WEIGHTS)
    assert actor.fetch(slot, into) is None
    learner.publish(slot, 1, 10, WEIGHTS)
    learner.publish(slot, 2, 20, WEIGHTS * 2)
    assert actor.fetch(slot, into) == (2, 20)
    assert into.tolist() == [0, 2, 4, 6, 8]


def test_a_node_without_the_shared_memory_gets_the_next_version(url):
    with closing(room_for_weights(len(WEIGHTS))) as memory:
        learner, far = (
            RedisChannel(RedisAddress(url, "run", memory.address)),
            RedisChannel(RedisAddress(url, "run")),
        )
        far.fetch(LIVE, WEIGHTS.copy())
        learner.publish(LIVE, 1, 10, WEIGHTS)
        assert far.fetch(LIVE, WEIGHTS.copy()) == (1, 10)


def test_batches_of_a_learner_that_died_unacknowledged_are_still_there(url):
    first, second = RedisChannel(RedisAddress(url)), RedisChannel(RedisAddress(url))
    first.send(b"a")
    assert first.receive() == second.receive() == [b"a"]


def test_a_full_redis_refuses_batches_but_can_be_drained(url):
    channel = RedisChannel(RedisAddress(url))
    channel.send(b"a")
    RedisAddress(url).connect().config_set("maxmemory", 1)
    with pytest.raises(ChannelError, match="full"):
        channel.send(b"b")
    assert channel.receive() == [b"a"]
    with pytest.raises(ChannelError, match="full"):
        channel.acknowledge(STATUS)
    assert channel.poll().backlog == 0


@pytest.mark.slow
def test_large_weights_cross_a_link_that_takes_longer_than_the_timeout(url):
    def carry(source, target, bytes_a_second):
        with suppress(OSError):
            while data := source.recv(1 << 18):
                time.sleep(len(data) / bytes_a_second)
                target.sendall(data)

    def relay(listener):
        with listener.accept()[0] as near, socket.socket(socket.AF_UNIX) as far:
            far.connect(url.removeprefix("unix://"))
            threading.Thread(target=carry, args=(far, near, 1e9), daemon=True).start()
            carry(near, far, 8e6)

    weights, fetched = np.arange(16e6, dtype=np.float32), np.zeros(16_000_000, np.float32)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=relay, args=[listener], daemon=True).start()
        slow = f"redis://127.0.0.1:{listener.getsockname()[1]}?socket_timeout=5"
        RedisChannel(RedisAddress(slow)).publish(EXPORTED, 1, 7, weights)
    assert RedisChannel(RedisAddress(url)).fetch(EXPORTED, fetched) == (1, 7)
    assert np.array_equal(fetched, weights)
