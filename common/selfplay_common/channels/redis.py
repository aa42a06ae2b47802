"""The channel of a distributed run. Every key starts with the run's own prefix."""

import os
import secrets
import struct
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import redis
from pydantic import ValidationError

from selfplay_common.channels.interface import LIVE, SLOTS, ChannelError, LearnerStatus, Poll
from selfplay_common.channels.shared import SharedMemory, SharedWeights
from selfplay_common.compiler.array_types import Floats

KEYS = ("episodes", "status", "producers", "wanted", "evaluations", "updates", "nodes", *SLOTS)
_EXPIRY = 3600  # seconds until the keys of a killed run go
_WANTED = 5  # seconds after a fetch from another node for which live weights go through Redis
_MOST_BATCHES = 64
_MOST_EVALUATIONS = 8
_LABEL = struct.Struct("<qq")
# These decide the shape of replies, so a URL that was written for another program cannot set them.
_REPLIES = {"protocol": 2, "decode_responses": False, "legacy_responses": True}
_PIECE = 1 << 20  # bytes
_TLS_FILES = ("ssl_ca_certs", "ssl_certfile", "ssl_keyfile")


def new_prefix() -> str:
    return f"selfplay-{secrets.token_hex(8)}"


@dataclass(frozen=True)
class RedisAddress:
    url: str = field(repr=False)  # it may hold a password
    prefix: str = "selfplay"
    shared_weights: str = ""  # the address of their memory, on the learner's node
    node: str = "local"  # of the process that connects
    timeout: float = 10.0  # seconds of silence

    def options(self) -> dict[str, Any]:
        given: dict[str, Any] = redis.connection.parse_url(self.url)  # type: ignore[no-untyped-call]
        return {"socket_timeout": self.timeout, "socket_connect_timeout": 3} | given | _REPLIES

    def connect(self) -> Any:
        options = self.options()
        kind = _sending_in_pieces(options.pop("connection_class", redis.Connection))
        return redis.Redis.from_pool(redis.ConnectionPool(kind, **options))


def _sending_in_pieces(kind: Any) -> Any:
    """The timeout covers a whole `sendall`, so large weights would never cross a slow link."""

    def send(self: Any, command: Iterable[bytes], check_health: bool = True) -> None:
        parts = [memoryview(part) for part in command]
        pieces = [part[at : at + _PIECE] for part in parts for at in range(0, len(part), _PIECE)]
        kind.send_packed_command(self, pieces, check_health)

    return type(kind.__name__, (kind,), {"send_packed_command": send})


class RedisChannel:
    def __init__(self, address: RedisAddress) -> None:
        self._address, self._redis = address, address.connect()
        self._keys = {name: f"{address.prefix}:{name}" for name in KEYS}
        memory = SharedMemory.attach(address.shared_weights)
        self._shared_weights = memory and SharedWeights(memory)
        self._unread: list[tuple[bytes, bytes]] = []
        self._received: list[bytes] = []
        self._just_drained = False
        self._last_update = b"0"
        self.seconds, self.bytes = 0.0, 0  # spent waiting for Redis; sent to it and received

    @contextmanager
    def _commands(self, replies: list[Any] | None = None) -> Iterator[Any]:
        """Send the commands given to the pipeline in one round trip.

        After a kernel has emptied the processor's caches, each trip takes about half a millisecond.
        """
        pipeline = self._redis.pipeline(transaction=False)
        yield pipeline
        try:
            self.bytes += _payload([command for command, _ in pipeline.command_stack])
            started = time.monotonic()
            answers = pipeline.execute(raise_on_error=False)
            self.seconds += time.monotonic() - started
            self.bytes += _payload(answers)
            if refusals := [answer for answer in answers if isinstance(answer, Exception)]:
                raise refusals[0]
        except redis.RedisError as error:
            if isinstance(error, redis.ReadOnlyError):
                self._redis.close()  # after a failover, a new connection finds the new primary
            raise ChannelError(f"Redis {_explain(error, self._address)}") from error
        if replies is not None:
            replies += answers

    def rehearse(self) -> None:
        """Use every command once, under a prefix that no run has, and leave nothing behind.

        A run retries whatever fails, so a Redis that can never work must be found before it.
        """
        weights = np.zeros(1, np.float32)
        try:
            self.poll()
            self.set_producers(1)
            self.send(b"")
            self.await_batches(0.001)
            self.receive()
            self.acknowledge()
            self._is_wanted()
            for slot in SLOTS:
                self.publish(slot, 0, 0, weights)
                self.fetch(slot, weights)
            self.publish_update(b"", 1)
            self.receive_updates()
            self.offer_node_memory("")
            self.node_memory()
            self.submit(b"", b"")
            self.collect()
            self.clear()
        except ChannelError as error:
            if isinstance(error.__cause__, redis.ResponseError):
                with suppress(ChannelError):  # then the keys expire
                    self.clear()
            raise
        finally:
            self._redis.close()

    def poll(self) -> Poll:
        replies: list[Any] = []
        with self._commands(replies) as commands:
            self._queue_poll(commands)
        return _polled(*replies)

    def _queue_poll(self, commands: Any) -> None:
        commands.mget(self._keys["status"], self._keys["producers"])
        commands.xlen(self._keys["episodes"])

    def set_producers(self, count: int) -> None:
        with self._commands() as commands:
            commands.set(self._keys["producers"], count, ex=_EXPIRY)

    def send(self, batch: bytes) -> Poll:
        replies: list[Any] = []
        with self._commands(replies) as commands:
            commands.xadd(self._keys["episodes"], {"batch": batch})
            commands.expire(self._keys["episodes"], _EXPIRY)
            self._queue_poll(commands)
        return _polled(*replies[-2:])

    def receive(self) -> list[bytes]:
        if not self._unread and not self._just_drained:
            self._read(None)
        entries, self._unread, self._just_drained = self._unread, [], False
        self._received += [key for key, _ in entries]
        return [batch for _, batch in entries]

    def await_batches(self, seconds: float) -> None:
        waited = self.seconds
        self._read(round(seconds * 1000))
        self.seconds = waited  # that was a wait for the actors

    def _read(self, milliseconds: int | None) -> None:
        # What was learned is deleted first, so the stream is always read from its start.
        self.acknowledge()
        replies: list[Any] = []
        with self._commands(replies) as commands:
            commands.xread({self._keys["episodes"]: 0}, _MOST_BATCHES, milliseconds)
        entries = replies[0][0][1] if replies[0] else []
        self._unread = [(key, fields.get(b"batch", b"")) for key, fields in entries]

    def acknowledge(self, status: LearnerStatus | None = None) -> None:
        if not status and not self._received:
            return
        replies: list[Any] = []
        with self._commands(replies) as commands:
            if status:  # first, so that an actor that finds room also finds the new weights
                commands.set(self._keys["status"], status.model_dump_json(), ex=_EXPIRY)
            if self._received:
                commands.xdel(self._keys["episodes"], *self._received)
            commands.xlen(self._keys["episodes"])
        self._received, self._just_drained = [], replies[-1] == 0

    def publish(self, slot: str, version: int, games: int, weights: Floats) -> None:
        if slot == LIVE and self._shared_weights:
            self._shared_weights.write(version, games, weights)
            if not self._is_wanted():
                return
        labelled = b"".join([_LABEL.pack(version, games), weights.data])
        with self._commands() as commands:
            commands.set(self._keys[slot], labelled, ex=_EXPIRY)

    def _is_wanted(self) -> bool:
        replies: list[Any] = []
        with self._commands(replies) as commands:
            commands.exists(self._keys["wanted"])
        return bool(replies[0])

    def fetch(self, slot: str, into: Floats) -> tuple[int, int] | None:
        if slot == LIVE and self._shared_weights:
            return self._shared_weights.read(into)
        replies: list[Any] = []
        with self._commands(replies) as commands:
            commands.get(self._keys[slot])
            if slot == LIVE:
                commands.set(self._keys["wanted"], 1, ex=_WANTED)
        if len(replies[0] or b"") != _LABEL.size + into.nbytes:
            return None
        into[:] = np.frombuffer(replies[0], np.float32, offset=_LABEL.size)
        version, games = _LABEL.unpack_from(replies[0])
        return version, games

    def publish_update(self, update: bytes, keep: int) -> None:
        with self._commands() as commands:
            commands.xadd(self._keys["updates"], {"update": update}, maxlen=keep, approximate=False)
            commands.expire(self._keys["updates"], _EXPIRY)

    def receive_updates(self, *, from_start: bool = False) -> list[bytes]:
        replies: list[Any] = []
        with self._commands(replies) as commands:
            commands.xread({self._keys["updates"]: 0 if from_start else self._last_update})
        entries = replies[0][0][1] if replies[0] else []
        self._last_update = entries[-1][0] if entries else self._last_update
        return [fields.get(b"update", b"") for _, fields in entries]

    def offer_node_memory(self, address: str) -> None:
        with self._commands() as commands:
            commands.hset(self._keys["nodes"], self._address.node, address)
            commands.expire(self._keys["nodes"], _EXPIRY)

    def node_memory(self) -> str:
        replies: list[Any] = []
        with self._commands(replies) as commands:
            commands.hget(self._keys["nodes"], self._address.node)
        return bytes(replies[0] or b"").decode(errors="replace")

    def server_seconds(self) -> float:
        replies: list[Any] = []
        with self._commands(replies) as commands:
            commands.info("cpu")
        return float(replies[0].get("used_cpu_sys", 0) + replies[0].get("used_cpu_user", 0))

    def submit(self, evaluation: bytes, weights: bytes) -> None:
        key, fields = self._keys["evaluations"], {"evaluation": evaluation, "weights": weights}
        with self._commands() as commands:
            commands.xadd(key, fields, maxlen=_MOST_EVALUATIONS, approximate=False)
            commands.expire(key, _EXPIRY)

    def collect(self) -> list[tuple[bytes, bytes]]:
        replies: list[Any] = []
        with self._commands(replies) as commands:
            commands.xrange(self._keys["evaluations"])
        if entries := replies[0]:
            with self._commands() as commands:
                commands.xdel(self._keys["evaluations"], *(key for key, _ in entries))
        return [(row.get(b"evaluation", b""), row.get(b"weights", b"")) for _, row in entries]

    def clear(self) -> None:
        with self._commands() as commands:
            commands.delete(*self._keys.values())


def _explain(error: redis.RedisError, address: RedisAddress) -> str:
    """What is wrong, in words that follow the name of the Redis."""
    match error:
        case redis.OutOfMemoryError():
            return "is full"
        case redis.ReadOnlyError():
            return "is a read-only replica: name its primary"
        case redis.exceptions.NoPermissionError():
            return f"refuses this user, whose ACL needs `~selfplay-* +@read +@write`: {error}"
        case (
            redis.exceptions.ClusterCrossSlotError()
            | redis.exceptions.ClusterDownError()
            | redis.exceptions.AskError()
        ):
            return "is in Cluster mode, which is not supported: name a standalone Redis"
        case redis.ResponseError():
            return f"refuses a command: {error}"
    for option, file in address.options().items():
        if option in _TLS_FILES and not os.access(file, os.R_OK):
            return f"needs {file}, its {option}, which cannot be read: put it on every node"
    return f"does not answer: {error}"


def _payload(part: Any) -> int:
    """The bytes in a command or a reply, without the protocol's own."""
    if isinstance(part, bytes | str):
        return len(part)
    inner = part.values() if isinstance(part, dict) else part
    return sum(map(_payload, inner)) if isinstance(part, dict | list | tuple) else 0


def _polled(values: list[bytes | None], backlog: int) -> Poll:
    text, producers = values
    try:
        return Poll(LearnerStatus.model_validate_json(text or b""), backlog, int(producers or 1))
    except (ValidationError, ValueError):
        return Poll(None, backlog, 1)
