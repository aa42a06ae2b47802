"""Ratings of groups of players, such as the runs of one setting on several seeds.

A group's rating is the mean of its players'. Its uncertainty comes from the luck of the games,
which the fit tells, and from the luck of the seeds, which is the rest of the players' spread.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations
from typing import Self

import numpy as np

from selfplay.matches.statistics.means import MeanScore
from selfplay.matches.statistics.ratings import Doubles, PlayedMatch, Rating, fit_with_covariance
from selfplay.matches.statistics.scores import LEVEL, Z, student_t

Groups = Sequence[Sequence[str]]  # the names of the players in each


class GroupRatings:
    def __init__(
        self, names: list[str], elos: Doubles, covariance: Doubles, groups: Groups
    ) -> None:
        self._elos, self._covariance = elos, covariance
        self._members = [[names.index(name) for name in group] for group in groups]
        self.players = dict(zip(names, elos.tolist(), strict=True))

    @classmethod
    def of_matches(cls, played: Iterable[PlayedMatch], groups: Groups) -> Self:
        """The mean of all the players is rated 0."""
        names, elos, covariance = fit_with_covariance(played, {})
        centring = np.eye(len(names)) - 1 / len(names)
        return cls(names, centring @ elos, centring @ covariance @ centring, groups)

    @classmethod
    def of_means(cls, means: Mapping[str, MeanScore], groups: Groups) -> Self:
        """In a game for one, the mean scores stand for the ratings."""
        scores = np.array([one.score for one in means.values()])
        widths = np.array([np.ptp(one.score_interval) for one in means.values()])
        return cls(list(means), scores, np.diag((widths / 2 / Z) ** 2), groups)

    def rating(self, group: int) -> Rating:
        elo, margin = self._estimate({group: 1}, LEVEL)
        return Rating(elo, elo - margin, elo + margin)

    def differing(self) -> set[tuple[int, int]]:
        """Pairs of groups, the better first. If all are equal, one set in twenty is not empty."""
        pairs = list(combinations(range(len(self._members)), 2))
        found = set()
        for first, second in pairs:
            lead, margin = self._estimate({first: 1, second: -1}, LEVEL / len(pairs))  # Bonferroni
            if abs(lead) > margin:
                found.add((first, second) if lead > 0 else (second, first))
        return found

    def _estimate(self, signs: dict[int, int], level: float) -> tuple[float, float]:
        """A sum of groups' ratings, and the margin of its interval, as in Welch's test."""
        weights: Doubles = np.zeros(len(self._elos))
        for group, sign in signs.items():
            weights[self._members[group]] = sign / len(self._members[group])
        variance, unsteadiness = weights @ self._covariance @ weights, 0.0
        for group in signs:
            members = self._members[group]
            # One player has no spread. That of all, which includes their groups', is no smaller.
            sample = members if len(members) > 1 else list(range(len(self._elos)))
            spread, of_games = self._elos[sample].var(ddof=1), self._spread_by_games(sample)
            variance += max(spread - of_games, 0) / len(members)
            unsteadiness += (spread / len(members)) ** 2 / (len(sample) - 1)
        freedom = float(variance**2 / unsteadiness) if unsteadiness else math.inf
        return float(weights @ self._elos), student_t(freedom, level) * math.sqrt(variance)

    def _spread_by_games(self, players: list[int]) -> float:
        """The variance that their ratings would show if they were equally strong."""
        block = self._covariance[np.ix_(players, players)]
        return float((block.trace() - block.sum() / len(players)) / (len(players) - 1))
