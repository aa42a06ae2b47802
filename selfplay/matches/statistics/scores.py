"""What a match says, with 95% intervals. A pair of games with one opening is one sample."""

import hashlib
import math
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from selfplay.search.play import GameBuffers
from selfplay_common.settings import Settings

Z = 1.96
ELO = 400 / math.log(10)  # points for each unit of log odds


def expected_score(elo: float) -> float:
    return 1 / (1 + math.exp(-elo / ELO))


@dataclass
class Scores:
    """For each game of a match: the first player's points, and a hash of how the game went."""

    points: list[float] = field(default_factory=list)
    fingerprints: list[int] = field(default_factory=list)

    def add(self, buffers: GameBuffers) -> None:
        self.points += (np.nan_to_num(buffers.results) * (1 - 2.0 * buffers.seats)).tolist()
        for g, length in enumerate(buffers.lengths.tolist()):
            parts = buffers.starts[g], buffers.moves[g, :length], buffers.rolls[g, :length]
            digest = hashlib.blake2b(b"".join(part.tobytes() for part in parts), digest_size=8)
            self.fingerprints.append(int.from_bytes(digest.digest()))


class SprtResult(Settings):
    elo0: float
    elo1: float
    llr: float
    bounds: tuple[float, float]
    verdict: Literal["H0", "H1"] | None
    """H1: the lead is elo1 rather than elo0. None: the games ran out first."""

    def describe(self) -> str:
        words = {
            "H1": f"H1, the first player is better: by {self.elo1:g} Elo rather than {self.elo0:g}",
            "H0": f"H0, the first player is not better by {self.elo1:g} Elo",
            None: "undecided when the games ran out",
        }
        return f"SPRT: {words[self.verdict]} (LLR {self.llr:+.2f}, bounds ±{self.bounds[1]:.2f})"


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
    effective_games: float | None = None
    """How many independent games, each won or lost, would say as much about the score."""
    sprt: SprtResult | None = None

    def rate(self, points: int) -> float:
        """The share of games won by at least this many points; lost, for a negative number."""
        return sum(count for end, count in self.points.items() if end / points >= 1) / self.games


def _moments(
    samples: NDArray[np.float64], independent: int, imagined: float, low: float, high: float
) -> tuple[float, float, float]:
    """The count, mean and summed squared deviations, with `imagined` samples at each extreme."""
    total = independent + 2 * imagined
    centre = (independent * float(samples.mean()) + imagined * (low + high)) / total
    spread = independent * float(((samples - centre) ** 2).mean())
    spread += imagined * ((low - centre) ** 2 + (high - centre) ** 2)
    return total, centre, spread


def interval(
    samples: NDArray[np.float64], independent: int, low: float, high: float
) -> tuple[float, float]:
    """For the mean of samples, of which only `independent` are not repeats.

    As in the Agresti–Coull interval, Z²/2 imagined samples at `low` and at `high` keep it honest
    when there are few samples, or all are alike.
    """
    mean = float(samples.mean())
    total, centre, spread = _moments(samples, independent, Z * Z / 2, low, high)
    margin = Z * math.sqrt(spread) / total
    return min(centre - margin, mean), max(centre + margin, mean)


def _effective_games(samples: NDArray[np.float64], independent: int) -> float:
    """Pairs and draws vary less than single wins and losses do, and so count for more."""
    total, centre, spread = _moments(samples, independent, 0.5, 0, 1)  # in case all are alike
    return independent * centre * (1 - centre) * total / spread


def summarise(played: Scores, paired: bool, max_score: float = math.inf) -> MatchResult:
    points, fingerprints = np.array(played.points), played.fingerprints
    size = 2 if paired else 1
    firsts = np.arange(0, len(points), size)
    sizes = np.diff(firsts, append=len(points))
    independent = len({tuple(fingerprints[first : first + size]) for first in firsts})
    scores = (np.sign(points) + 1) / 2
    samples = np.add.reduceat(scores, firsts) / sizes
    low, high = interval(samples, independent, 0, 1)
    reach = max(float(np.abs(points).max()), 1)
    least, most = interval(np.add.reduceat(points, firsts) / sizes, independent, -reach, reach)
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
        ppg_interval=(max(least, -max_score), min(most, max_score)),
        points=dict(zip(values.tolist(), counts.tolist(), strict=True)),
        effective_games=_effective_games(samples, independent),
    )
