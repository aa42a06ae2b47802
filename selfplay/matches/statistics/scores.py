"""What a match says, with 95% intervals. A pair of games with one opening is one sample."""

import math
from array import array
from collections import Counter
from collections.abc import MutableSequence, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from selfplay.matches.statistics.fingerprints import fingerprints
from selfplay.search.play import GameBuffers
from selfplay_common.compiler.array_types import Words
from selfplay_common.games.interface import Game, as_points
from selfplay_common.games.tools.simulator import Simulator
from selfplay_common.settings import Settings

LEVEL, Z = 0.05, 1.96
ELO = 400 / math.log(10)  # points for each unit of log odds
_PAIR_MIX = 0x2545F4914F6CDD1D  # any large odd number, to make one hash of two in order


def student_t(freedom: float, level: float = LEVEL) -> float:
    """The size that a t statistic exceeds with this chance."""
    from scipy.special import stdtrit  # SciPy is slow to import

    return float(stdtrit(freedom, 1 - level / 2))


def expected_score(elo: float) -> float:
    return 1 / (1 + math.exp(-elo / ELO))


@dataclass
class Scores:
    """For each game of a match: the first player's points, and a hash of how the game went."""

    points: MutableSequence[float] = field(default_factory=lambda: array("f"))
    fingerprints: MutableSequence[int] = field(default_factory=lambda: array("q"))
    cut_off: int = 0  # of the games, at the game's `max_plies`
    seconds: float = 0.0  # that they took, if they were timed

    @classmethod
    def of(cls, game: Game, buffers: GameBuffers) -> "Scores":
        points = np.nan_to_num(buffers.results) * (1 - 2.0 * buffers.seats)
        for g in np.flatnonzero(np.isnan(buffers.results)) if game.players == 1 else ():
            points[g] = Simulator(game).points_so_far(game.state_of(buffers.states[g].tolist()))
        cut_off = int(np.isnan(buffers.results[buffers.lengths == game.max_plies]).sum())
        return cls(points.tolist(), fingerprints(game, buffers).tolist(), cut_off)

    def extend(self, more: "Scores") -> None:
        self.points.extend(more.points)
        self.fingerprints.extend(more.fingerprints)
        self.cut_off += more.cut_off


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


class LuckFree(Settings):
    """The points a game, less the luck of the rolls as a judge saw it."""

    ppg: float
    ppg_interval: tuple[float, float]

    def describe(self) -> str:
        return f"without luck: {describe_points(self)}"


class MatchResult(Settings):
    """All from the first player's side. A game that was cut off counts as a draw."""

    games: int
    wins: int
    draws: int
    losses: int
    score: float
    score_interval: tuple[float, float]
    distinct_games: int  # a mirror image or a rotation of a game counts as a repeat
    ppg: float  # points a game
    ppg_interval: tuple[float, float]
    points: dict[int | float, int]  # how many games ended with each number of points
    cut_off: int = 0
    """Of the draws: the games that had not ended at the game's `max_plies`."""
    effective_games: float | None = None
    """How many independent games, each won or lost, would say as much about the score."""
    sprt: SprtResult | None = None
    luck_free: LuckFree | None = None

    @property
    def has_margins(self) -> bool:
        return not {*self.points} <= {-1, 0, 1}

    def rate(self, points: int) -> float:
        """The share of games won by at least this many points; lost, for a negative number."""
        return sum(count for end, count in self.points.items() if end / points >= 1) / self.games

    def _repr_html_(self) -> str:
        from selfplay.drawing import BLUE, GREY, ORANGE, bar_html, card_html, lines_html

        counts = (self.wins, BLUE), (self.draws, GREY), (self.losses, ORANGE)
        lines = [describe_games(self)]
        lines += [describe_points(self)] if self.has_margins else []
        lines += [one.describe() for one in (self.luck_free, self.sprt) if one]
        return card_html(
            f"The first player {describe_score(self)}",
            bar_html((count / self.games, colour) for count, colour in counts),
            lines_html(lines),
        )


def describe_score(result: MatchResult) -> str:
    return "scores {:.3f} (95%: {:.3f} to {:.3f})".format(result.score, *result.score_interval)


def describe_games(result: MatchResult) -> str:
    return (
        f"{result.wins:,} wins, {result.draws:,} draws and {result.losses:,} losses "
        f"in {result.games:,} games, {result.distinct_games:,} of them distinct"
    ) + f"; {result.cut_off:,} of the draws were cut off" * bool(result.cut_off)


def describe_cut_off(game: Game, cut_off: int, games: int) -> str:
    counted = "count as draws" if game.players == 2 else "count with their points so far"
    return (
        f"{cut_off:,} of {games:,} games were cut off at max_plies ({game.max_plies:,}), "
        f"and {counted}"
    )


def describe_points(result: MatchResult | LuckFree) -> str:
    low, high = result.ppg_interval
    return f"{result.ppg:+.3f} points a game (95%: {low:+.3f} to {high:+.3f})"


Samples = Counter[float]  # how often each value came


def _mean(samples: Samples) -> float:
    return math.fsum(value * count for value, count in samples.items()) / samples.total()


def _moments(
    samples: Samples, independent: int, imagined: float, low: float, high: float
) -> tuple[float, float, float]:
    """The count, mean and summed squared deviations, with `imagined` samples at each extreme."""
    total = independent + 2 * imagined
    centre = (independent * _mean(samples) + imagined * (low + high)) / total
    squares = math.fsum((value - centre) ** 2 * count for value, count in samples.items())
    spread = independent * squares / samples.total()
    spread += imagined * ((low - centre) ** 2 + (high - centre) ** 2)
    return total, centre, spread


def interval(samples: Samples, independent: int, low: float, high: float) -> tuple[float, float]:
    """For the mean of samples, of which only `independent` are not repeats.

    As in the Agresti–Coull interval, Z²/2 imagined samples at `low` and at `high` keep it honest
    when there are few samples, or all are alike.
    """
    mean = _mean(samples)
    total, centre, spread = _moments(samples, independent, Z * Z / 2, low, high)
    margin = Z * math.sqrt(spread) / total
    return min(centre - margin, mean), max(centre + margin, mean)


def _effective_games(samples: Samples, independent: int) -> float:
    """Pairs and draws vary less than single wins and losses do, and so count for more."""
    total, centre, spread = _moments(samples, independent, 0.5, 0, 1)  # in case all are alike
    return independent * centre * (1 - centre) * total / spread


def _samples(points: Sequence[float], size: int) -> tuple[Samples, Samples]:
    """The mean score and the mean points of each `size` games. The last sample may have fewer."""
    scores, margins = Samples(), Samples()
    groups = Counter(tuple(points[at : at + size]) for at in range(0, len(points), size))
    for group, count in groups.items():
        scores[float(np.sign(group).mean() + 1) / 2] += count
        margins[sum(group) / len(group)] += count
    return scores, margins


def _distinct(hashes: Words) -> int:
    """Sorts them in place, where a set would take ten times the memory."""
    hashes.sort()
    return int(np.count_nonzero(hashes[1:] != hashes[:-1])) + 1


def summarise(played: Scores, paired: bool, max_score: float = math.inf) -> MatchResult:
    hashes = np.asarray(played.fingerprints, np.int64)
    independent = distinct_games = _distinct(hashes.copy())
    if paired:
        pairs = hashes[::2] * _PAIR_MIX
        pairs[: len(hashes) // 2] += hashes[1::2]
        independent = _distinct(pairs)
    games = len(played.points)
    ends = Counter({as_points(end): count for end, count in Counter(played.points).items()})
    wins, draws = sum(count for end, count in ends.items() if end > 0), ends[0]
    scores, margins = _samples(played.points, 2 if paired else 1)
    low, high = interval(scores, independent, 0, 1)
    reach = max(1, *map(abs, ends))
    least, most = interval(margins, independent, -reach, reach)
    return MatchResult(
        games=games,
        wins=wins,
        draws=draws,
        losses=games - wins - draws,
        score=(wins + draws / 2) / games,
        score_interval=(max(low, 0), min(high, 1)),
        distinct_games=distinct_games,
        ppg=_mean(ends),
        ppg_interval=(max(least, -max_score), min(most, max_score)),
        points={end: ends[end] for end in sorted(ends)},
        cut_off=played.cut_off,
        effective_games=_effective_games(scores, independent),
    )
