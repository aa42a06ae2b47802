"""Elo ratings, fitted to all matches at once: the Bradley–Terry model, with a weak prior."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from selfplay.matches.statistics.scores import ELO, MatchResult, Z
from selfplay_common.compiler.array_types import Doubles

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
    names, elos, covariance = fit_with_covariance(played_matches, fixed)
    margins = Z * np.sqrt(np.diag(covariance))
    return {
        name: Rating(elo, elo - margin, elo + margin)
        for name, elo, margin in zip(names, elos.tolist(), margins.tolist(), strict=True)
    }


def fit_with_covariance(
    played_matches: Iterable[PlayedMatch], fixed: Mapping[str, float]
) -> tuple[list[str], Doubles, Doubles]:
    """The players, their ratings, and the covariance that the luck of the games gives those."""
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
    covariance = np.zeros((len(names), len(names)))
    covariance[np.ix_(free, free)] = np.linalg.inv(curvature[free][:, free])
    return names, ELO * strengths, ELO**2 * covariance
