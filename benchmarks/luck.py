"""A match's points with the luck of the dice taken out, so that fewer games decide it.

A roll's luck is what a judge thinks the position is worth after it, less the mean over all rolls.
Luck averages 0 whoever the judge is, so the estimate has no bias. A better judge narrows it.
"""

import math
from pathlib import Path

import numpy as np

from selfplay.matches.match import MatchSetup, play_match
from selfplay.matches.players.spec import parse_player
from selfplay.matches.state_arrays import value_states
from selfplay.matches.statistics.scores import student_t
from selfplay.search.player import Player
from selfplay_common.compiler.array_types import Doubles
from selfplay_common.episodes.arrays import Episodes
from selfplay_common.games.backgammon import GAME
from tests.support import turns


def luck(judge: Player, episodes: Episodes, g: int) -> float:
    """Side 0's, in points."""
    before, rolled, _, _ = zip(*turns(GAME, episodes, g), strict=True)
    means, values = (value_states(GAME, judge, np.array(one), True) for one in (before, rolled))
    return float((values - means) @ [1 - 2 * state.side for state in before])


def points_and_luck(
    first: str, second: str, judge: Path, setup: MatchSetup
) -> tuple[Doubles, Doubles]:
    """The first player's, in each game of a match."""
    played = []
    players = parse_player(GAME, first), parse_player(GAME, second)
    play_match(GAME, players, setup, watch=lambda one: played.append((one.episodes(), one.seats)))
    valuer = parse_player(GAME, str(judge)).player(GAME)
    rows = [
        np.array([episodes.results[g], luck(valuer, episodes, g)]) * (-1 if seat else 1)
        for episodes, seats in played
        for g, seat in enumerate(seats)
    ]
    points, lucks = np.array(rows).T
    return points, lucks


def mean_and_margin(points: Doubles) -> tuple[float, float]:
    """The margin is for 95%. The two games that have the same dice are one sample."""
    pairs = points.reshape(-1, 2).mean(axis=1)
    return pairs.mean(), student_t(len(pairs) - 1) * pairs.std(ddof=1) / math.sqrt(len(pairs))
