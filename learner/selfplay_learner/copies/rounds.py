"""How long a round is, and when the learner stops waiting for the nodes' changes."""

import time

WEIGHTS_PER_GAME = 20_000  # a copy's passes over this many weights cost about as much as a game
LEAST_GAMES = 24  # for each copy
GRACE_SECONDS = 0.25  # beyond a round's own length, for whoever is late
_SMOOTHING = 0.7


def longest_round(size: int) -> float:
    """In seconds, however slow the games are. Large weights take longer to pass around."""
    return max(2.0, size / 5e6)


class Rounds:
    def __init__(self, size: int) -> None:
        self._size = size
        # A round is this part of the games so far. Short rounds learn more from each game, and
        # cost the learner less the fewer the weights are.
        self._part = min(max(size / 150e6, 1 / 2000), 1 / 150)
        self.copies = 1
        self.heard: set[int] = set()  # the producers whose changes have come in this round
        self._expected: set[int] = set()
        self._began = self._first_heard = time.monotonic()
        self._recent_games = self._recent_seconds = 0.0

    @property
    def sampled(self) -> int | None:
        """One of the last round's producers, and the same for as long as it lives."""
        return min(self._expected, default=None)

    def games(self, learned: int) -> int:
        """Early weights change fast, so rounds begin short and grow with the run."""
        least = self.copies * max(LEAST_GAMES, self._size // WEIGHTS_PER_GAME)
        return max(least, int(learned * self._part))

    def seconds(self, learned: int) -> float:
        """In which all the nodes together play that many games, so that they end together."""
        if not self._recent_games:
            return GRACE_SECONDS
        seconds = self.games(learned) * self._recent_seconds / self._recent_games
        return min(seconds, longest_round(self._size))

    def hear(self, producer: int) -> None:
        if not self.heard:
            self._first_heard = time.monotonic()
        self.heard.add(producer)

    def is_over(self, learned: int) -> bool:
        """Once every node of the last round has been heard from, or has had its time."""
        late = time.monotonic() - self._first_heard > self.seconds(learned) + GRACE_SECONDS
        return bool(self.heard) and (self._expected <= self.heard or late)

    def begin_next(self, games: int, copies: int) -> None:
        now = time.monotonic()
        if self._expected:  # the first round includes starting up
            self._recent_games = _SMOOTHING * self._recent_games + games
            self._recent_seconds = _SMOOTHING * self._recent_seconds + now - self._began
        self._began, self.copies = now, max(copies, 1)
        self._expected, self.heard = self.heard, set()
