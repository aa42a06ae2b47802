"""The sequential probability ratio test: is the first player better, by a given margin in Elo?

The ratio is the generalised one. Under each hypothesis the pairs' scores get the likeliest
distribution that has that hypothesis's mean. Unlike the usual normal approximation, this stays
sound when there are few pairs, or nearly all are alike.
"""

import math

import numpy as np
from numpy.typing import NDArray

from selfplay.matches.statistics.scores import Scores, SprtResult, expected_score
from selfplay_common.errors import SelfplayError

ERROR_RATE = 0.05  # of each kind
BOUND = math.log((1 - ERROR_RATE) / ERROR_RATE)
_PAIR_SCORES = np.linspace(0, 1, 5)
# Each score starts with this count. The first few pairs then cannot seem to vary less than they do.
_UNSEEN = 0.25


class Sprt:
    def __init__(self, elo0: float, elo1: float) -> None:
        if not -1000 <= elo0 < elo1 <= 1000:
            raise SelfplayError("the test needs elo0 below elo1, and both within 1,000 of 0")
        self._elos, self._counts = (elo0, elo1), np.full(len(_PAIR_SCORES), _UNSEEN)
        self._tilts, self._seen, self._llr = [0.0, 0.0], set[tuple[int, ...]](), 0.0

    def add(self, score: float) -> bool:
        """Count a pair with this mean score. Returns whether the test is decided."""
        self._counts[round(4 * score)] += 1
        costs = []
        for i, elo in enumerate(self._elos):
            gaps = _PAIR_SCORES - expected_score(elo)
            self._tilts[i] = _tilt(self._counts, gaps, self._tilts[i])
            costs.append(float(self._counts @ np.log1p(self._tilts[i] * gaps)))
        self._llr = costs[0] - costs[1]
        return abs(self._llr) >= BOUND

    def watch(self, scores: Scores) -> int | None:
        """Count these games' pairs, but no repeats. Returns how many games it took to decide."""
        for end in range(2, len(scores.points) + 1, 2):
            if (pair := tuple(scores.fingerprints[end - 2 : end])) not in self._seen:
                self._seen.add(pair)
                if self.add(float(np.sign(scores.points[end - 2 : end]).mean() + 1) / 2):
                    return end
        return None

    @property
    def result(self) -> SprtResult:
        verdict = None if abs(self._llr) < BOUND else "H1" if self._llr > 0 else "H0"
        return SprtResult.parse(
            {
                "elo0": self._elos[0],
                "elo1": self._elos[1],
                "llr": self._llr,
                "bounds": (-BOUND, BOUND),
                "verdict": verdict,
            }
        )


def _tilt(counts: NDArray[np.float64], gaps: NDArray[np.float64], guess: float) -> float:
    """The t for which chances in proportion to counts / (1 + t × gaps) have a mean gap of 0."""
    low, high = -1 / gaps[-1], -1 / gaps[0]
    pairs = list(zip(counts.tolist(), gaps.tolist(), strict=True))
    for _ in range(100):  # Newton's method, kept within a shrinking bracket
        excess = sum(count * gap / (1 + guess * gap) for count, gap in pairs)
        if abs(excess) < 1e-6:
            break
        low, high = (guess, high) if excess > 0 else (low, guess)
        guess += excess / sum(count * (gap / (1 + guess * gap)) ** 2 for count, gap in pairs)
        guess = guess if low < guess < high else (low + high) / 2
    return guess
