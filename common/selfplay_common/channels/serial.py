"""The channel of a serial run."""

from selfplay_common.channels.interface import LearnerStatus, Poll
from selfplay_common.compiler.array_types import Floats


class SerialChannel:
    def __init__(self) -> None:
        self._status: LearnerStatus | None = None
        self._producers = 1
        self._batches: list[bytes] = []
        self._slots: dict[str, tuple[int, int, Floats]] = {}
        self._evaluations: list[tuple[bytes, bytes]] = []
        self._updates: list[bytes] = []
        self._node_memory = ""

    def poll(self) -> Poll:
        return Poll(self._status, len(self._batches), self._producers)

    def set_producers(self, count: int) -> None:
        self._producers = count

    def send(self, batch: bytes) -> Poll:
        self._batches.append(batch)
        return self.poll()

    def receive(self) -> list[bytes]:
        batches, self._batches = self._batches, []
        return batches

    def await_batches(self, seconds: float) -> None:
        """Nobody else runs meanwhile."""

    def acknowledge(self, status: LearnerStatus | None = None) -> None:
        """Batches are gone once received."""
        self._status = status or self._status

    def publish(self, slot: str, version: int, games: int, weights: Floats) -> None:
        self._slots[slot] = version, games, weights.copy()

    def fetch(self, slot: str, into: Floats) -> tuple[int, int] | None:
        if slot not in self._slots:
            return None
        version, games, into[:] = self._slots[slot]
        return version, games

    def publish_update(self, update: bytes, keep: int) -> None:
        self._updates = [*self._updates, update][-keep:]

    def receive_updates(self, *, from_start: bool = False) -> list[bytes]:
        """There is only one node to receive them."""
        updates, self._updates = self._updates, []
        return updates

    def offer_node_memory(self, address: str) -> None:
        self._node_memory = address

    def node_memory(self) -> str:
        return self._node_memory

    def server_seconds(self) -> float:
        return 0.0

    def submit(self, evaluation: bytes, weights: bytes) -> None:
        self._evaluations.append((evaluation, weights))

    def collect(self) -> list[tuple[bytes, bytes]]:
        evaluations, self._evaluations = self._evaluations, []
        return evaluations
