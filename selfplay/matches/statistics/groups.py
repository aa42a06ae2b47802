"""Ratings of groups of players, such as the runs of one setting on several seeds.

A group's rating is the mean of its players'. Its interval is one for comparing: two groups differ
just where their intervals do not overlap.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import permutations
from typing import Self

import numpy as np

from selfplay.matches.statistics.means import MeanScore
from selfplay.matches.statistics.ratings import PlayedMatch, Rating, fit_with_covariance
from selfplay.matches.statistics.scores import LEVEL, Z, student_t
from selfplay_common.compiler.array_types import Doubles

Groups = Sequence[Sequence[str]]  # the names of the players in each


class GroupRatings:
    def __init__(
        self, names: list[str], elos: Doubles, covariance: Doubles, groups: Groups, *, centred: bool
    ) -> None:
        self._elos, self._covariance, self._centred = elos, covariance, centred
        self._members = [[names.index(name) for name in group] for group in groups]
        self.players = dict(zip(names, elos.tolist(), strict=True))

    @classmethod
    def of_matches(cls, played: Iterable[PlayedMatch], groups: Groups) -> Self:
        """The mean of all the players is rated 0."""
        names, elos, covariance = fit_with_covariance(played, {})
        centring = np.eye(len(names)) - 1 / len(names)
        return cls(names, centring @ elos, centring @ covariance @ centring, groups, centred=True)

    @classmethod
    def of_means(cls, means: Mapping[str, MeanScore], groups: Groups) -> Self:
        """In a game for one, the mean scores stand for the ratings."""
        scores = np.array([one.score for one in means.values()])
        widths = np.array([np.ptp(one.score_interval) for one in means.values()])
        return cls(list(means), scores, np.diag((widths / 2 / Z) ** 2), groups, centred=False)

    def rating(self, group: int) -> Rating:
        """A few seeds say little of their own spread, so it is pooled over the groups.

        A group's own counts if it is larger. No margin is below that of the games' luck alone.
        """
        members, everyone = self._members[group], list(range(len(self._elos)))
        # With one seed, the spread of all the players stands in. It includes that of their groups.
        samples = self._members if len(members) > 1 else [everyone]
        freedom = sum(len(sample) - 1 for sample in samples)
        pooled = sum(len(one) * self._elos[one].var() for one in samples) / freedom
        own = members if len(members) > 1 else everyone
        spread = self._size(freedom) * math.sqrt(max(pooled, self._elos[own].var(ddof=1)))
        least = self._size(math.inf) * math.sqrt(self._spread_by_games(own))
        elo = float(self._elos[members].mean())
        margin = max(spread, least) / math.sqrt(len(members))
        return Rating(elo, elo - margin, elo + margin)

    def differing(self) -> set[tuple[int, int]]:
        """Pairs of groups, the better first. If all are equal, one set in twenty is not empty."""
        ratings = enumerate(map(self.rating, range(len(self._members))))
        return {(i, j) for (i, one), (j, other) in permutations(ratings, 2) if one.low > other.high}

    def _size(self, freedom: float) -> float:
        """Two margins together are that of a difference, at Bonferroni's level for all pairs."""
        pairs = max(math.comb(len(self._members), 2), 1)
        size = student_t(freedom, LEVEL / pairs) / math.sqrt(2)
        return size if self._centred else max(size, student_t(freedom))

    def _spread_by_games(self, players: list[int]) -> float:
        """The variance that their ratings would show if they were equally strong."""
        block = self._covariance[np.ix_(players, players)]
        return float((block.trace() - block.sum() / len(players)) / (len(players) - 1))
