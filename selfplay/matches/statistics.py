"""What a match says, with 95% intervals. A pair of games with one opening is one sample."""

import math

import numpy as np
from numpy.typing import NDArray

from selfplay.common.settings import Settings

Z = 1.96


class MatchResult(Settings):
    """All from the first player's side. A game that was cut off counts as a draw."""

    games: int
    wins: int
    draws: int
    losses: int
    score: float
    score_interval: tuple[float, float]
    distinct_games: int
    ppg: float  # points a game
    ppg_interval: tuple[float, float]
    points: dict[int, int]  # how many games ended with each number of points

    def rate(self, points: int) -> float:
        """The share of games won by at least this many points; lost, for a negative number."""
        return sum(count for end, count in self.points.items() if end / points >= 1) / self.games


def interval(
    samples: NDArray[np.float64], independent: int, low: float, high: float
) -> tuple[float, float]:
    """For the mean of samples, of which only `independent` are not repeats.

    As in the Agresti–Coull interval, Z²/2 imagined samples at `low` and at `high` keep it honest
    when there are few samples, or all are alike.
    """
    mean, imagined = float(samples.mean()), Z * Z / 2
    total = independent + 2 * imagined
    centre = (independent * mean + imagined * (low + high)) / total
    spread = independent * float(((samples - centre) ** 2).mean())
    spread += imagined * ((low - centre) ** 2 + (high - centre) ** 2)
    margin = Z * math.sqrt(spread) / total
    return min(centre - margin, mean), max(centre + margin, mean)


def summarise(points: NDArray[np.float64], fingerprints: list[int], paired: bool) -> MatchResult:
    """`fingerprints` are equal for games that went the same way."""
    size = 2 if paired else 1
    firsts = np.arange(0, len(points), size)
    sizes = np.diff(firsts, append=len(points))
    independent = len({tuple(fingerprints[first : first + size]) for first in firsts})
    scores = (np.sign(points) + 1) / 2
    low, high = interval(np.add.reduceat(scores, firsts) / sizes, independent, 0, 1)
    reach = max(float(np.abs(points).max()), 1)
    values, counts = np.unique(points.astype(int), return_counts=True)
    return MatchResult(
        games=len(points),
        wins=int((points > 0).sum()),
        draws=int((points == 0).sum()),
        losses=int((points < 0).sum()),
        score=float(scores.mean()),
        score_interval=(max(low, 0), min(high, 1)),
        distinct_games=len(set(fingerprints)),
        ppg=float(points.mean()),
        ppg_interval=interval(np.add.reduceat(points, firsts) / sizes, independent, -reach, reach),
        points=dict(zip(values.tolist(), counts.tolist(), strict=True)),
    )
