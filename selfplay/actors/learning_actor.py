"""The actor of a run on copies: it plays with a local copy of the weights, and learns on it."""

import math
import os
import time
from collections.abc import Sequence

import numpy as np

from selfplay.actors.opponents import Opponent
from selfplay.actors.self_play import SelfPlayActor
from selfplay.actors.self_play_games import SelfPlayGames
from selfplay_common.channels.interface import Channel
from selfplay_common.channels.node_memory import UNASSIGNED, NodeMemory
from selfplay_common.channels.shared import SharedMemory
from selfplay_common.episodes.batches import Batch, encode
from selfplay_common.run.roles import Job, Role, RoleReport
from selfplay_common.run.stopwatch import Stopwatch
from selfplay_learner.copies.local_copy import LocalCopy
from selfplay_learner.optimisers import optimiser_of
from selfplay_learner.rules.interface import Errors
from selfplay_learner.updater import Updater, diverged

BATCH_SECONDS = 0.1  # so that a collection need not wait long
_LOOK_SECONDS = 0.25  # between looks for the node's aggregator
_MOST_BACKLOG = 64  # batches, beyond which the archive goes without


def play_and_learn(
    games: SelfPlayGames,
    updater: Updater,
    most: int,
    version: int,
    progress: float,
    report: RoleReport,
) -> tuple[Batch, Errors]:
    if (online := updater.online(progress)) is None:
        batch = games.play(most, version, progress, report)
        return batch, updater.learn(batch.episodes, progress)
    games.watch(online)
    batch = games.play(most, version, progress, report)
    return batch, (float(online.errors[0]), int(online.errors[1]))


class LearningActor(Role):
    name = SelfPlayActor.name

    def __init__(
        self, job: Job, channel: Channel, index: int, opponents: Sequence[Opponent]
    ) -> None:
        super().__init__(job, channel)
        self._index = index
        self._games = SelfPlayGames(job, index, opponents, BATCH_SECONDS)
        self._memory: NodeMemory | None = None
        self._copy: LocalCopy | None = None
        self._look_due = self._archive_due = -math.inf

    def step(self) -> bool:
        if (memory := self._node_memory()) is None:
            return False
        orders, slot = memory.orders, memory.slots[self._index]
        if (owner := int(slot["owner"])) == UNASSIGNED:
            return False
        copy = self._use_copy(memory, owner)
        if owner == self._index:
            copy.follow_orders()
        progress = float(orders["progress"])
        if (
            not memory.slots["rebase"][owner]
            or memory.games_to_hand_in(self._index) >= orders["allowance"]
            or (progress >= 1 and not self.config.endless)
        ):
            return False
        most, version, stopwatch = int(orders["batch"]), int(orders["version"]), Stopwatch()
        batch, errors = play_and_learn(
            self._games, self._updater, most, version, progress, self.report
        )
        if self._updater.has_diverged(*errors):
            raise diverged("on a local copy")
        seconds = max(batch.seconds, stopwatch.cpu_seconds)
        slot["learned"] += (batch.episodes.games, len(batch.episodes.moves), *errors, seconds)
        if self.config.archive.megabytes and np.flatnonzero(memory.slots["pid"])[0] == self._index:
            self._send_to_archive(batch)
        return True

    def _node_memory(self) -> NodeMemory | None:
        if self._memory is None or time.monotonic() >= self._look_due:
            self._look_due = time.monotonic() + _LOOK_SECONDS
            if not (self._memory and self._memory.shared.has_creator):
                shared, self._copy = SharedMemory.attach(self.channel.node_memory()), None
                _, optimiser_size = optimiser_of(self.config).stores(self.config, self.game)
                size = self.config.value.size(self.game)
                self._memory = NodeMemory(size, optimiser_size, shared) if shared else None
            if self._memory and self._memory.slots["pid"][self._index] != os.getpid():
                self._memory.join(self._index)
        return self._memory

    def _use_copy(self, memory: NodeMemory, owner: int) -> LocalCopy:
        if self._copy is None or self._copy.owner != owner:
            self._copy = copy = LocalCopy(memory, owner, self.config.value)
            self._games.use(copy.weights, memory.league)
            actors = max(int(np.count_nonzero(memory.slots["pid"])), 1)
            self._updater = Updater(self.config, copy.weights, copy.optimiser, actors=actors)
        return self._copy

    def _send_to_archive(self, batch: Batch) -> None:
        """One actor on each node does, so that the traffic does not grow with the cores."""
        if time.monotonic() >= self._archive_due:
            self._archive_due = time.monotonic() + 1  # unless all is well
            if self.channel.send(encode(self.game, batch)).backlog < _MOST_BACKLOG:
                self._archive_due = -math.inf
