"""How the lag budget sets batch size, backlog and publishing.

A game's lag is the number of games learned between the weights that played it and its own update.
Three things add to it, and each gets a quarter of the budget: games learned since the last publish,
games waiting in the stream, and games that other actors finish meanwhile. The last quarter is slack
for actors of unequal speed.
"""

from dataclasses import dataclass

FIRST_BUDGET = 64  # early weights change fast, so the budget starts here
RAMP = 10  # and is at most the games learned so far, divided by this
FAR_PAST = 4  # a batch that is later than this many budgets is dropped
MAX_BATCH = 8192


@dataclass(frozen=True)
class Pacing:
    budget: int
    producers: int

    @property
    def publish_every(self) -> int:
        return self.budget // 4

    @property
    def concurrency(self) -> int:
        """How many actors may play at once, and how many batches may wait."""
        return max(1, min(self.producers, self.publish_every))

    @property
    def batch(self) -> int:
        return min(self.publish_every // self.concurrency, MAX_BATCH)


def pacing(lag: int, games: int, producers: int = 1) -> Pacing:
    return Pacing(min(lag, max(FIRST_BUDGET, games // RAMP)), producers)
