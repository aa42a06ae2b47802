"""What passes between roles. A channel may lose all of it at any time; the roles rebuild it."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from selfplay_common.compiler.array_types import Floats
from selfplay_common.settings import Settings

# Slots for weights: those being learned, those to evaluate, and an opponent from the past.
LIVE, EXPORTED, LEAGUE = "live", "exported", "league"
# On copies, for an optimiser's memory. It goes in parts, since it may be thrice as large.
_OPTIMISER = tuple(f"optimiser.{part}" for part in range(3))
SLOTS = LIVE, EXPORTED, LEAGUE, *_OPTIMISER


class ChannelError(Exception):
    """The channel is away or full. Try again later."""


class RoundStatus(Settings):
    """In a run on copies: when a node is to send its change."""

    learner: int  # differs each time that the learner starts
    games: int  # once it has played this many
    seconds: float  # or after this long
    sampled: int | None  # the producer whose optimiser's memory the checkpoints are to hold


class LearnerStatus(Settings):
    """The learner's status, renewed after each update."""

    version: int  # of the LIVE weights
    published_at: int  # games learned by those weights
    league: int  # changes with the weights in the LEAGUE slot; 0 while there are none
    games: int  # games learned by now
    replayed: int  # of them, from the current records
    progress: float  # in budgets
    round: RoundStatus | None = None


@dataclass(frozen=True)
class Poll:
    status: LearnerStatus | None
    backlog: int  # batches not yet learned
    producers: int


class Channel(Protocol):
    def poll(self) -> Poll: ...

    def set_producers(self, count: int) -> None: ...

    def send(self, batch: bytes) -> Poll:
        """Add a batch of episodes or a change to the stream, and poll."""

    def receive(self) -> list[bytes]:
        """The next few batches. They count as backlog until `acknowledge`.

        Just after that has left none, this need not look again.
        """

    def await_batches(self, seconds: float) -> None: ...

    def acknowledge(self, status: LearnerStatus | None = None) -> None:
        """Announce the status, and delete the batches received so far, even from a full Redis."""

    def publish(self, slot: str, version: int, games: int, weights: Floats) -> None:
        """Replace the weights in a slot."""

    def fetch(self, slot: str, into: Floats) -> tuple[int, int] | None:
        """Copy a slot's weights, and return their version and games.

        A fetch of LIVE also asks for them: other nodes get only versions that follow a recent one.
        """

    def publish_update(self, update: bytes, keep: int) -> None:
        """Add to the learner's updates, of which the last `keep` stay."""

    def receive_updates(self, *, from_start: bool = False) -> list[bytes]:
        """Those since the last call, oldest first."""

    def offer_node_memory(self, address: str) -> None: ...

    def node_memory(self) -> str:
        """The address that this node's aggregator has offered, or an empty one."""

    def server_seconds(self) -> float:
        """The CPU time that the channel's server has used."""

    def submit(self, evaluation: bytes, weights: bytes) -> None: ...

    def collect(self) -> list[tuple[bytes, bytes]]: ...


def publish_optimiser(channel: Channel, memory: Floats) -> None:
    for slot, part in zip(_OPTIMISER, np.array_split(memory, len(_OPTIMISER)), strict=True):
        channel.publish(slot, 0, 0, part)


def fetch_optimiser(channel: Channel, into: Floats) -> None:
    """If none has been published, `into` stays as it is."""
    for slot, part in zip(_OPTIMISER, np.array_split(into, len(_OPTIMISER)), strict=True):
        if len(part) and channel.fetch(slot, part) and not np.isfinite(part).all():
            into[:] = 0
            return
