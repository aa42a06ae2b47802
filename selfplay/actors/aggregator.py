"""The aggregator: one on each node, between the node's copies and the learner.

In each round it lets the copies learn, collects their changes, sends the sum, and waits for the
update that includes it. Only then do the copies move to the new weights: on weights without their
last change they would learn it again, and it would be merged twice. They never stop playing.
"""

import math
import secrets
import time
from collections.abc import Callable

import numpy as np
import psutil

from selfplay_common.channels import changes
from selfplay_common.channels.interface import (
    LEAGUE,
    LIVE,
    Channel,
    LearnerStatus,
    RoundStatus,
    fetch_optimiser,
    publish_optimiser,
)
from selfplay_common.channels.node_memory import (
    ERROR_SQUARES,
    GAMES,
    POSITIONS,
    SECONDS,
    UPDATES,
    NodeMemory,
)
from selfplay_common.errors import SelfplayError
from selfplay_common.run.roles import Job, Role
from selfplay_learner.broadcast import REFRESH_SECONDS, REFRESH_SHARE
from selfplay_learner.copies.rounds import GRACE_SECONDS, longest_round
from selfplay_learner.optimisers import optimiser_of

COPIES_BYTES = 2e9  # for one node's copies, unless their number is set
MAX_BATCH = 256  # games that an actor plays before it learns from them
_BATCHES_IN_ROUND = 3
_UNMERGED = 20  # actors pause before over this part of the games so far is waiting to be merged
_POLL_SECONDS = 0.25  # while no update is due


class Aggregator(Role):
    name = "aggregator"

    def __init__(self, job: Job, channel: Channel) -> None:
        super().__init__(job, channel)
        self._size = self.config.value.size(self.game)
        self._memory = NodeMemory(
            self._size, optimiser_of(job.config).stores(job.config, self.game)[1]
        )
        self._producer, self._sequence = secrets.randbits(62), 0
        self._round: RoundStatus | None = None  # None until the node has the learner's weights
        self._version = self._league = 0  # the newest that the node has
        self._actors, self._producers = np.empty(0, np.intp), 1
        self._late = np.empty(0, np.intp)  # owners that missed the last collection
        self._counted = np.zeros_like(self._memory.slots["handed_in"])
        self._unsent: bytes | None = None
        self._answered = False
        self._poll_due = self._fetch_due = self._sample_due = -math.inf
        self._enter(self._await_update)

    def step(self) -> bool:
        self._send()
        if due := self._is_due(self._poll_due):
            self._poll_due = time.monotonic() + _POLL_SECONDS
            self.channel.offer_node_memory(self._memory.shared.address)
        if due or self._memory.has_newcomers:
            self._assign_copies()
        if due or self.job.serial or self._phase == self._await_update:
            self._follow_learner()
        return bool(self._round) and self._phase()

    def _send(self) -> None:
        if self._unsent:
            self.channel.send(self._unsent)  # if this fails, the next step sends it again
            self._unsent = None

    def _enter(self, phase: Callable[[], bool]) -> bool:
        self._phase, self._since = phase, time.monotonic()
        return True

    def _is_due(self, moment: float) -> bool:
        return time.monotonic() >= moment

    def _has_lasted(self, seconds: float) -> bool:
        return not self.job.serial and self._is_due(self._since + seconds)

    # The three phases of a round. Each returns whether it has ended.

    def _let_learn(self) -> bool:
        assert self._round
        games = self._memory.games_to_hand_in(self._actors).sum()
        if not games or (games < self._round.games and not self._has_lasted(self._round.seconds)):
            return False
        self._memory.orders["collection"] += 1
        self._memory.orders["collecting"] = 1
        return self._enter(self._collect)

    def _collect(self) -> bool:
        assert self._round
        orders, slots = self._memory.orders, self._memory.slots[self._actors]
        owners = np.unique(slots["owner"][self._memory.games_to_hand_in(self._actors) > 0])
        missing = owners[self._memory.slots["collection"][owners] != orders["collection"]]
        awaited = np.setdiff1d(missing, self._late)
        if len(awaited) and not self._has_lasted(self._round.seconds + GRACE_SECONDS):
            return False
        if (change := self._take_change()) is None:
            return False
        orders["collecting"], self._late = 0, missing  # they keep their changes for the next round
        self._unsent, self._answered = change, False
        self._enter(self._await_update)
        self._send()
        if len(self._memory.optimiser) and (self.job.serial or self._is_due(self._sample_due)):
            self._sample_optimiser()
        return True

    def _await_update(self) -> bool:
        if not self._answered and not self._has_lasted(2 * longest_round(self._size)):
            return False
        self._memory.orders["version"] = self._version
        self._memory.orders["rebase"] += 1
        return self._enter(self._let_learn)

    def _take_change(self) -> bytes | None:
        """All that has been handed in since the last time, if anything has."""
        memory, spec = self._memory, self.config.value
        handed_in = memory.slots["handed_in"].copy()
        actors = np.flatnonzero(handed_in[:, GAMES] > self._counted[:, GAMES])
        if not len(actors):
            return None
        fresh, self._counted = (handed_in - self._counted)[actors], handed_in
        counts = fresh.sum(axis=0)
        header = changes.Change(
            producer=self._producer,
            sequence=self._sequence,
            base=int(memory.orders["version"]),
            copies=len(np.unique(memory.slots["owner"][actors])),
            games=round(counts[GAMES]),
            positions=round(counts[POSITIONS]),
            error_squares=counts[ERROR_SQUARES],
            updates=round(counts[UPDATES]),
            seconds=fresh[:, SECONDS].max(),
        )
        self._sequence += 1
        rows = [spec.numbers(memory.total), spec.numbers(memory.squares)]
        changed = rows[0] != 0
        if spec.has_tags:
            rows.append(spec.tags(memory.total))
            # A new position goes even if its value is still 0. A late copy may leave no tag.
            changed = (rows[-1] != 0) & (changed | (spec.tags(memory.base) == 0))
        change = changes.encode(header, changed, rows)
        memory.total[:] = memory.squares[:] = 0
        return change

    def _sample_optimiser(self) -> None:
        """The copies learn alike, so one's memory serves new copies, and the checkpoints."""
        assert self._round
        started = time.monotonic()
        self._sample_due = started + REFRESH_SECONDS  # also if the channel is full
        owner = int(np.argmax(self._memory.slots["collection"]))  # it has just handed in
        self._memory.optimiser[:] = self._memory.copy(owner)[-1]
        if self._round.sampled in (None, self._producer):
            publish_optimiser(self.channel, self._memory.optimiser)
        self._sample_due = max(
            self._sample_due, started + (time.monotonic() - started) / REFRESH_SHARE
        )

    def _assign_copies(self) -> None:
        """Give each actor on the node a copy: its own, if there are enough."""
        slots = self._memory.slots
        for actor in np.flatnonzero(slots["pid"]):
            if not psutil.pid_exists(int(slots["pid"][actor])):
                self._memory.release(int(actor))
        self._actors = actors = np.flatnonzero(slots["pid"])
        if wanted := self.config.learner.copies:
            copies = round(wanted * len(actors) / max(self._producers, len(actors), 1))
        else:
            copies = int(COPIES_BYTES / (8 * self._size + self._memory.optimiser.nbytes))
        slots["owner"][actors] = actors[np.arange(len(actors)) % max(copies, 1)]

    def _follow_learner(self) -> None:
        polled = self.channel.poll()
        if (status := polled.status) is None or status.round is None:
            return
        self._producers = polled.producers
        same_learner = self._round and self._round.learner == status.round.learner
        if not (same_learner and self._catch_up(status)) and not self._fetch_whole(status):
            return
        self._round = status.round
        if self._league != status.league and self.channel.fetch(LEAGUE, self._memory.league):
            self._league = status.league
        orders, share = self._memory.orders, status.round.games / self._producers
        orders["progress"] = status.progress
        orders["batch"] = min(max(math.ceil(share / _BATCHES_IN_ROUND), 1), MAX_BATCH)
        orders["allowance"] = max(4 * share, status.games / _UNMERGED / self._producers, 1)

    def _catch_up(self, status: LearnerStatus, *, from_start: bool = False) -> bool:
        """Apply updates. Returns whether they led to the learner's version."""
        behind = self._version < status.version
        for data in self.channel.receive_updates(from_start=from_start) if behind else ():
            try:
                message = changes.decode(changes.Update, data, self._size, 1)
            except SelfplayError as error:
                self.report.warn(f"dropped an update from the learner: {error}")
                continue
            if message.header.base == self._version:
                self._memory.base[message.indices] = message.rows[0]
                self._version = message.header.version
                self._answered |= self._producer in message.header.producers
        return self._version >= status.version

    def _fetch_whole(self, status: LearnerStatus) -> bool:
        """For a node that is new, or has missed an update. A fetch also asks for newer weights."""
        if not self._is_due(self._fetch_due):
            return False
        self._round = None
        # The actors do not read `base` until they are told to.
        if label := self.channel.fetch(LIVE, self._memory.base):
            self._version = label[0]
            if self._catch_up(status, from_start=True):
                fetch_optimiser(self.channel, self._memory.optimiser)
                self._answered = True
                self._memory.orders["collecting"] = 0
                return self._enter(self._await_update)
        self._fetch_due = time.monotonic() + longest_round(self._size) / 10
        return False
