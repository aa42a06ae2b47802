"""The learner: it updates the weights from the stream, and publishes and saves them.

It learns the games in the stream. In a run on copies, it also merges the nodes' changes.
"""

import math
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from itertools import groupby

import numpy as np

from selfplay_common.channels.changes import is_change
from selfplay_common.channels.interface import (
    Channel,
    ChannelError,
    fetch_optimiser,
    publish_optimiser,
)
from selfplay_common.episodes.arrays import join, no_episodes
from selfplay_common.episodes.batches import RECORDS, SELFPLAY, Batch
from selfplay_common.episodes.validation import validate_episodes
from selfplay_common.errors import SelfplayError
from selfplay_common.files.atomic import remove_partial_files
from selfplay_common.run.folder import RunFolder
from selfplay_common.run.pacing import pacing
from selfplay_common.run.roles import Job, Role, RoleReport
from selfplay_common.values.weights import Description, Weights
from selfplay_learner import checkpoints
from selfplay_learner.archive import Archive
from selfplay_learner.batch_filter import MALFORMED, BatchFilter, DroppedError
from selfplay_learner.broadcast import Broadcaster
from selfplay_learner.budget import Budget
from selfplay_learner.collapse import CollapseWatch
from selfplay_learner.copies.merger import Merger
from selfplay_learner.past_weights import PastWeights, first_weights, live_weights
from selfplay_learner.updater import Updater, diverged, optimiser_memory

SAVING_SHARE = 0.1  # of the learner's time, at most


def _kind(batch: Batch) -> tuple[bool, int]:
    """Batches of one kind can be learned as one."""
    return batch.source == RECORDS, batch.episodes.luck.shape[1]


class Learner(Role):
    name = "learner"

    def __init__(self, job: Job, channel: Channel) -> None:
        super().__init__(job, channel)
        self._folder = RunFolder(job.folder)
        self._origin, self._lock = self._folder.origin(), ExitStack()
        # The learner of a killed trainer may take a while to notice and go.
        self._lock.enter_context(self._folder.locked("learner", timeout=90))
        try:
            saved = checkpoints.newest(self._folder, self.report.warn)
            self._restore(saved)
        except BaseException:
            self._lock.close()
            raise
        threads = 1 if job.serial else self.config.learner.threads
        self._optimiser, self._memory = optimiser_memory(self.config, saved.memory if saved else {})
        # On copies, that memory is one copy's, and the learner has its own for the records.
        own = self._memory.copy() if job.on_copies and job.records else self._memory
        self._updater = Updater(self.config, self.weights, own, threads=threads)
        self._past_weights = PastWeights(self.config, self.weights, saved, self.budget.spent)
        self._batch_filter = BatchFilter(self.game, self.config.learner.lag)
        self._collapse = CollapseWatch(self.config)
        cap = round(self.config.archive.megabytes * 1e6)
        self._archive = Archive(self.game, self._folder.archive, cap) if cap else None
        self._merger = None
        if job.on_copies:
            self._merger = Merger(self.config.value, self.weights, self.budget, self._batch_filter)
        self._broadcaster = Broadcaster(
            job, channel, self.weights, self._past_weights, self._merger
        )
        self._saved_time = -math.inf
        self._healthy, self._compiled = True, False

    def _restore(self, saved: Weights | None) -> None:
        remove_partial_files(self._folder.checkpoints)
        self.budget = Budget(self.job, saved)
        if saved is None:
            self.weights = first_weights(self.config)
            self.version, self._saved_version = 0, -1
            return
        self.weights, self._saved_version = live_weights(saved), saved.about.version
        # A version that was lost with a killed learner must not be used again for other weights.
        used = [saved.about.version, *self._folder.versions()]
        used.append(self._folder.last_status().get("version", 0))
        with suppress(ChannelError):
            used += [status.version] if (status := self.channel.poll().status) else []
        self.version = max(used) + (max(used) > saved.about.version)

    def step(self) -> bool:
        due = time.monotonic() - self._saved_time >= self.config.learner.checkpoint_seconds
        if due or self.budget.finished:
            with self.report.surviving_disk_errors():
                self._save()
        if self._merger and self._optimiser and not self._broadcaster.published:
            publish_optimiser(self.channel, self._memory)
        is_open = self._broadcaster.published and not self.budget.finished
        worked = self._consume(self.channel.receive()) if is_open else False
        started = time.monotonic()
        try:
            self._broadcaster.broadcast(self.version, self.budget, changed=worked)
        finally:  # if there was nothing to announce, or the channel was too full for the weights
            self.report.count("publish_seconds", "", time.monotonic() - started)
            self.channel.acknowledge()
        return worked

    def wait(self) -> None:
        self.budget.idle()
        if self.budget.finished or not self._broadcaster.published:
            super().wait()
        elif not self._compiled:  # while the actors compile theirs
            self.compile_update()
        else:
            self.channel.await_batches(0.1)

    def compile_update(self) -> None:
        """It changes nothing, so unlike a step it may be cut short."""
        validate_episodes(self.game, no_episodes(self.game), thorough=False)
        if not self._merger:
            self._updater.learn(no_episodes(self.game), 0.0)
        if self.job.records:
            self._updater.learn(no_episodes(self.game), 0.0, recorded=True)
        self._compiled = True

    def close(self) -> None:
        with self._lock:
            if self._healthy:
                self._save(last=True)

    def _consume(self, entries: list[bytes]) -> bool:
        """Learn from entries of the stream. Returns whether there was anything to do."""
        batches = []
        for entry in entries:
            with self._counting_drops():
                if self._merger and is_change(entry):
                    self._merger.add(entry, self._broadcaster.published, self.report)
                    continue
                batch = self._batch_filter.decode(entry)
                if self._merger and batch.source == SELFPLAY:  # learned, and sent for the archive
                    self._keep(batch)
                else:
                    batches.append(batch)
        version = self.version
        if self._merger and self._merger.is_due:
            self._healthy = False  # until the update is known to be whole and sane
            played = self._merger.seconds
            self._make_version(*self._merger.merge(self.report), played)
        self._learn(batches)
        return self.version > version or bool(self._merger and entries)

    def _learn(self, offered: list[Batch]) -> None:
        progress, batches = self.budget.spent, []
        for batch in offered:
            if (left := self.budget.games_left - (self._merger.games if self._merger else 0)) > 0:
                with self._counting_drops():
                    batches.append(self._admit(batch, left))
        if not batches:
            return
        self._healthy = False
        errors = [
            self._updater.learn(join([one.episodes for one in run]), progress, recorded=recorded)
            for (recorded, _), run in groupby(batches, _kind)
        ]
        squares, updates = zip(*errors, strict=True)
        self._make_version(sum(squares), sum(updates), max(one.seconds for one in batches))
        for batch in batches:
            self._keep(batch)

    @contextmanager
    def _counting_drops(self) -> Iterator[None]:
        try:
            yield
        except DroppedError as dropped:
            self.report.count("dropped_batches", dropped.reason)
            if dropped.reason == MALFORMED:
                self.report.warn(f"dropped a batch from the stream: {dropped.detail}")

    def _admit(self, batch: Batch, most: int) -> Batch:
        batch, lag = self._batch_filter.admit(batch, self.budget, self._broadcaster.published)
        episodes = batch.episodes.between(0, min(batch.episodes.games, most))
        self.budget.count(episodes.games, replayed=batch.source == RECORDS)
        self.report.count("games", batch.source, episodes.games)
        self.report.count("positions", batch.source, len(episodes.moves))
        self.report.count("lag", "", lag * episodes.games)
        return replace(batch, episodes=episodes)

    def _make_version(self, squares: float, updates: int, played: float) -> None:
        """Of the weights that have just changed, with these errors and an actor's seconds."""
        if self._updater.has_diverged(squares, updates):
            raise self._diverged()
        self._healthy = True
        self.version += 1
        self.budget.tick(played)
        self._collapse.errors.append((squares, updates))
        self._past_weights.update(self.version, self.budget.games, self.budget.spent)
        self.report.count("td_error_squares", "", squares)
        self.report.count("td_error_updates", "", updates)

    def _keep(self, batch: Batch) -> None:
        if self._archive and batch.source == SELFPLAY:
            with self.report.surviving_disk_errors():
                self._archive.add(batch)

    def _diverged(self) -> SelfplayError:
        self._healthy = False
        return diverged(f"after {self.budget.games:,} games")

    def _save(self, *, last: bool = False) -> None:
        if self._saved_version == self.version:
            return
        self._saved_time = time.monotonic()
        if not np.isfinite(self.weights).all():
            raise self._diverged()
        about = Description(
            game=self.game.name,
            value=self.config.value,
            version=self.version,
            games=self.budget.games,
        )
        memory = dict(self._past_weights.memory())
        if self._optimiser:
            if self._merger and self._broadcaster.published:
                with suppress(ChannelError):
                    fetch_optimiser(self.channel, self._memory)
            memory[self._optimiser] = self._memory
        label = self._past_weights.label
        training = self.budget.saved() | ({"exported": label} if label else {})
        weights = Weights(about, self._past_weights.exported, training, memory, origin=self._origin)
        (checkpoints.save_last if last else checkpoints.save)(self._folder, weights)
        self._saved_version = self.version
        if (spent := time.monotonic() - self._saved_time) > 1:  # large weights are saved less often
            self._saved_time += max(
                spent / SAVING_SHARE - self.config.learner.checkpoint_seconds, 0
            )
        self.report.levels["checkpoint_timestamp_seconds"] = time.time()
        try:
            if self._archive:
                self._archive.flush()
        finally:  # this version is not saved again
            self.config.value.check_room(self.weights)
            self._collapse.check(self.weights, self.report.warn, finished=self.budget.finished)

    def take_report(self) -> RoleReport:
        budget, report = self.budget, super().take_report()
        report.totals = budget.totals(self.version)
        report.levels["step_size"] = self.config.step_size(budget.spent)
        lag = pacing(self.config.learner.lag, budget.games).budget
        report.levels["lag_budget_games"] = math.nan if self.job.on_copies else lag
        return report
