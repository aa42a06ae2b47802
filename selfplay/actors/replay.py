"""The replay actor: it feeds the run's game records into the stream, shuffled, epoch by epoch.

The epochs form one fixed sequence of games. The learner takes them strictly in order and announces
how many it has, so after any loss this actor goes back to that point.
If their rule learns from searches, this actor searches their positions with the latest weights.
"""

import math
import time

import numpy as np

from selfplay.actors.training_search import training_player
from selfplay.search.player import Exploration
from selfplay.search.recorded import searched
from selfplay_common.channels.interface import LIVE, Channel, LearnerStatus
from selfplay_common.episodes.arrays import Episodes, join
from selfplay_common.episodes.batches import RECORDS, Batch, encode
from selfplay_common.episodes.parquet import EpisodeFile
from selfplay_common.episodes.search_trace import TWO_LINES
from selfplay_common.machine import allocate_weights
from selfplay_common.run.pacing import MAX_BATCH, pacing
from selfplay_common.run.roles import Job, Role
from selfplay_common.run.stopwatch import Stopwatch
from selfplay_learner.rules import tracing

WINDOW_GROUPS = 32  # row groups shuffled together, which bounds the memory
RESEND_SECONDS = 3.0
SOLO_BATCH = MAX_BATCH // 8  # without self-play there is no lag to keep small
IN_FLIGHT = 2  # batches
SEARCHED_BATCH, SEARCH_SECONDS = 32, 0.5  # the most games, and the time to aim for


class Epochs:
    """The endless sequence of a file's games, in a new order each time round."""

    def __init__(self, file: EpisodeFile, seed: int) -> None:
        self._file, self._seed = file, seed
        self._window: Episodes | None = None
        self._epoch, self._number, self._first = -1, 0, 0  # of that window

    def read(self, position: int, most: int) -> Episodes:
        """At least one game, from `position` on."""
        epoch, offset = divmod(position, self._file.games)
        if self._window is None or epoch != self._epoch or offset < self._first:
            self._epoch, self._number, self._first = epoch, 0, 0
            self._window = self._load()
        while offset >= self._first + self._window.games:
            self._number, self._first = self._number + 1, self._first + self._window.games
            self._window = self._load()
        begin = offset - self._first
        return self._window.between(begin, min(begin + most, self._window.games))

    def _load(self) -> Episodes:
        groups = np.random.default_rng([self._seed, self._epoch]).permutation(self._file.groups)
        chosen = groups[self._number * WINDOW_GROUPS :][:WINDOW_GROUPS].tolist()
        window = join([self._file.read(group) for group in chosen])
        rng = np.random.default_rng([self._seed, self._epoch, self._number + 1])
        return window.pick(rng.permutation(window.games))


class RecordSearch:
    """The agent's search of recorded games, a few at a time."""

    def __init__(self, job: Job, channel: Channel) -> None:
        self._job, self._channel, self._game = job, channel, job.source.load()
        config, nodes = job.config, tracing(job.config, records=True)
        self._weights, self._version = allocate_weights(config.value.size(self._game)), -1
        value = config.value.value(self._game, self._weights)
        temperature = config.records.temperature if nodes == TWO_LINES else 0.0
        self._player = training_player(config.play, self._game, value, nodes)._replace(
            exploration=Exploration(temperature=temperature)
        )
        self.most_games = SEARCHED_BATCH if job.serial else 1

    def has_weights(self, version: int) -> bool:
        """Fetch that version, or the latest that there is."""
        if self._version != version and (label := self._channel.fetch(LIVE, self._weights)):
            self._version = label[0]
        return self._version >= 0

    def search(self, episodes: Episodes, position: int) -> Episodes:
        key = int(np.random.default_rng([self._job.config.seed, position]).integers(1 << 63))
        started = time.monotonic()
        episodes = searched(self._game, self._player, episodes, key)
        if not self._job.serial:
            in_time = episodes.games * SEARCH_SECONDS / (time.monotonic() - started)
            self.most_games = min(1 + int(in_time), SEARCHED_BATCH)
        return episodes


class ReplayActor(Role):
    name = "replay"

    def __init__(self, job: Job, channel: Channel) -> None:
        super().__init__(job, channel)
        assert job.records
        file = EpisodeFile(self.game, job.records)
        self._epochs = Epochs(file, self.config.seed)
        self._total = file.games * self.config.records.epochs
        self._search = RecordSearch(job, channel) if tracing(self.config, records=True) else None
        self._next = self._confirmed = self._games_seen = 0
        self._last_progress = time.monotonic()

    def step(self) -> bool:
        polled = self.channel.poll()
        if (status := polled.status) is None:
            return False
        self._catch_up(status, polled.backlog)
        pace = pacing(self.config.learner.lag, status.published_at, polled.producers)
        size = pace.batch if self.config.plays else SOLO_BATCH
        if self._search:
            size = min(pace.batch, self._search.most_games)
        games = min(size, self._total - self._next, self._games_allowed(status))
        if games <= 0 or self._next - self._confirmed >= IN_FLIGHT * size:
            return False
        if self._search and not self._search.has_weights(status.version):
            return False
        stopwatch = Stopwatch()
        episodes = self._epochs.read(self._next, games)
        if self._search:
            episodes = self._search.search(episodes, self._next)
        batch = Batch(episodes, RECORDS, sequence=self._next, seconds=stopwatch.cpu_seconds)
        self.channel.send(encode(self.game, batch))
        self._next += episodes.games
        self._last_progress = time.monotonic()
        return True

    def _catch_up(self, status: LearnerStatus, backlog: int) -> None:
        replayed, now = status.replayed, time.monotonic()
        # Silence means loss only if the learner is at work on other games, or has none waiting.
        alive = backlog == 0 or status.games != self._games_seen
        lost = alive and not self.job.serial and now - self._last_progress > RESEND_SECONDS
        if lost or not self._confirmed <= replayed <= self._next:
            self._next = replayed
        if lost or replayed != self._confirmed:
            self._confirmed, self._last_progress = replayed, now
        self._games_seen = status.games

    def _games_allowed(self, status: LearnerStatus) -> int:
        """How many more games keep the records within their share."""
        if not self.config.plays:
            return self._total
        share = self.config.records.share
        played = status.games - status.replayed
        return math.ceil(played * share / (1 - share)) - self._next
