"""The channel of a serial run."""

from selfplay_common.channels.interface import Bulletin, News
from selfplay_common.compiler.array_types import Floats


class MemoryChannel:
    def __init__(self) -> None:
        self._bulletin: Bulletin | None = None
        self._producers = 1
        self._batches: list[bytes] = []
        self._slots: dict[str, tuple[int, int, Floats]] = {}
        self._evaluations: list[tuple[bytes, bytes]] = []

    def poll(self) -> News:
        return News(self._bulletin, len(self._batches), self._producers)

    def set_producers(self, count: int) -> None:
        self._producers = count

    def send(self, batch: bytes) -> News:
        self._batches.append(batch)
        return self.poll()

    def receive(self) -> list[bytes]:
        batches, self._batches = self._batches, []
        return batches

    def await_batches(self, seconds: float) -> None:
        """Nobody else runs meanwhile."""

    def acknowledge(self, bulletin: Bulletin | None = None) -> None:
        """Batches are gone once received."""
        self._bulletin = bulletin or self._bulletin

    def publish(self, slot: str, version: int, games: int, weights: Floats) -> None:
        self._slots[slot] = version, games, weights.copy()

    def fetch(self, slot: str, into: Floats) -> tuple[int, int] | None:
        if slot not in self._slots:
            return None
        version, games, into[:] = self._slots[slot]
        return version, games

    def submit(self, evaluation: bytes, weights: bytes) -> None:
        self._evaluations.append((evaluation, weights))

    def collect(self) -> list[tuple[bytes, bytes]]:
        evaluations, self._evaluations = self._evaluations, []
        return evaluations
