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
_INSIDE = 1 - 1e-12  # of the way to a t at which a chance would be infinite


class Sprt:
    def __init__(self, elo0: float, elo1: float) -> None:
        if not -1000 <= elo0 < elo1 <= 1000:
            raise SelfplayError("the test needs elo0 below elo1, and both within 1,000 of 0")
        self._elos, self._counts = (elo0, elo1), np.full(len(_PAIR_SCORES), _UNSEEN)
        self._seen, self._llr = set[tuple[int, ...]](), 0.0

    def add(self, score: float) -> bool:
        """Count a pair with this mean score. Returns whether the test is decided."""
        self._counts[round(4 * score)] += 1
        null, better = (_cost(self._counts, expected_score(elo)) for elo in self._elos)
        self._llr = null - better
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


def _cost(counts: NDArray[np.float64], mean: float) -> float:
    """The log-likelihood that is lost by holding the pairs' scores to this mean.

    Their likeliest chances are then in proportion to counts / (1 + t × gaps), for some t.
    """
    from scipy.optimize import brentq  # SciPy is slow to import

    gaps = _PAIR_SCORES - mean
    low, high = -_INSIDE / gaps[-1], -_INSIDE / gaps[0]
    t = brentq(lambda t: counts @ (gaps / (1 + t * gaps)), low, high)
    return float(counts @ np.log1p(t * gaps))
