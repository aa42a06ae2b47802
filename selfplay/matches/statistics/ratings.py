"""Elo ratings, fitted to all matches at once: the Bradley–Terry model, with a weak prior."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from selfplay.matches.statistics.scores import ELO, MatchResult, Z

# The prior's standard deviation, about the players' mean. It keeps a clean sweep's rating finite.
PRIOR_ELO = 1000.0

PlayedMatch = tuple[str, str, MatchResult]  # two players, and the first one's result


@dataclass(frozen=True)
class Rating:
    elo: float
    low: float  # the ends of its 95% interval
    high: float


def fit_ratings(
    played_matches: Iterable[PlayedMatch], fixed: Mapping[str, float]
) -> dict[str, Rating]:
    """Of every player that was met. Those in `fixed` keep that rating, and anchor the others."""
    played_matches = list(played_matches)
    names = list(dict.fromkeys(name for played in played_matches for name in played[:2]))
    places = {name: i for i, name in enumerate(names)}
    design = np.zeros((len(played_matches), len(names)))
    for row, (first, second, _) in zip(design, played_matches, strict=True):
        row[places[first]] += 1
        row[places[second]] -= 1
    scores = np.array([result.score for _, _, result in played_matches])
    weights = np.array(
        [result.effective_games or result.distinct_games for _, _, result in played_matches]
    )
    strengths = np.array([fixed.get(name, 0) / ELO for name in names])
    free = np.array([name not in fixed for name in names])
    free[0] &= not free.all()  # with no anchor among them, the first is one
    strengths[free] = strengths[~free].mean()
    prior = (np.eye(len(names)) - 1 / len(names)) * (ELO / PRIOR_ELO) ** 2

    for _ in range(200):  # Newton's method; its steps are bounded where the curve is flat
        expected = 0.5 + 0.5 * np.tanh(design @ strengths / 2)
        gradient = design.T @ (weights * (scores - expected)) - prior @ strengths
        curvature = (design.T * (weights * expected * (1 - expected))) @ design + prior
        step = np.linalg.solve(curvature[free][:, free], gradient[free])
        largest = np.abs(step).max(initial=0)
        strengths[free] += step / max(largest, 1)
        if largest < 1e-6:
            break
    variances = np.zeros(len(names))
    variances[free] = np.diag(np.linalg.inv(curvature[free][:, free]))
    return {
        name: Rating(*(ELO * (strength + side * Z * math.sqrt(variance)) for side in (0, -1, 1)))
        for name, strength, variance in zip(
            names, strengths.tolist(), variances.tolist(), strict=True
        )
    }
