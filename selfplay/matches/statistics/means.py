"""What the games of a lone player say: its mean score, with a 95% interval."""

import math

import numpy as np
from numpy.typing import NDArray

from selfplay.matches.statistics.scores import LuckFree, Samples, Scores, interval, student_t
from selfplay_common.errors import points_text
from selfplay_common.games.interface import as_points
from selfplay_common.settings import Settings

_FEW_GAMES = 30  # below this, their spread is itself too unsure


class MeanScore(Settings):
    """Of a game for one player. A game that was cut off counts with its points so far."""

    games: int
    score: float
    """The mean."""
    score_interval: tuple[float, float]
    lowest: int | float
    median: float
    highest: int | float
    distinct_games: int  # a mirror image or a rotation of a game counts as a repeat
    cut_off: int = 0
    luck_free: LuckFree | None = None

    def _repr_html_(self) -> str:
        from selfplay.drawing import card_html, lines_html

        lines = [describe_spread(self), *([self.luck_free.describe()] if self.luck_free else [])]
        return card_html(f"The player {describe_mean(self)}", lines_html(lines))


def describe_mean(result: MeanScore) -> str:
    texts = map(points_text, (result.score, *result.score_interval))
    return "averages {} points (95%: {} to {})".format(*texts)


def describe_spread(result: MeanScore) -> str:
    return (
        f"lowest {result.lowest:,}, median {points_text(result.median)} and highest "
        f"{result.highest:,} in {result.games:,} games, {result.distinct_games:,} of them distinct"
    ) + f" and {result.cut_off:,} cut off" * bool(result.cut_off)


def student_margin(points: NDArray[np.float64]) -> float:
    if (count := len(points)) == 1:
        return math.inf
    return float(student_t(count - 1) * points.std(ddof=1) / math.sqrt(count))


def mean_score(played: Scores, max_score: int) -> MeanScore:
    """Each game has dice of its own, so a game that repeats another is still a fair sample."""
    points = np.asarray(played.points, np.float64)
    lowest, highest = as_points(points.min()), as_points(points.max())
    low, high = interval(Samples(played.points), len(points), min(lowest, 0), max(highest, 1))
    if len(points) < _FEW_GAMES:
        margin = student_margin(points)
        low, high = min(low, points.mean() - margin), max(high, points.mean() + margin)
    return MeanScore(
        games=len(points),
        score=float(points.mean()),
        score_interval=(max(low, -max_score), min(high, max_score)),
        lowest=lowest,
        median=float(np.median(points)),
        highest=highest,
        distinct_games=len(set(played.fingerprints)),
        cut_off=played.cut_off,
    )
