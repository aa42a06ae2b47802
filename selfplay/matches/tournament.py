"""A round robin, cut into parts that any thread or node can play."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations

from selfplay.matches.match import Terms, open_arenas, play_out
from selfplay.matches.players.spec import Contestant
from selfplay.matches.statistics.ratings import Meeting, Rating, fit_ratings
from selfplay.matches.statistics.scores import Scores, summarise
from selfplay_common.errors import SelfplayError, excerpt
from selfplay_common.games import GameSource

_PARTS_A_WORKER = 4  # so that none is left waiting long for the last


@dataclass(frozen=True)
class Part:
    """Some of the games of one match. It holds all that another node needs."""

    game: GameSource
    contestants: tuple[Contestant, Contestant]
    terms: Terms
    numbers: range

    def play(self, threads: int = 1, advance: Callable[[int], None] = lambda _: None) -> Scores:
        game = self.game.load()
        with open_arenas(game, self.contestants, self.terms, threads) as arenas:
            return play_out(
                game, arenas, self.terms, lambda some: advance(len(some.results)), self.numbers
            )


@dataclass(frozen=True)
class Standings:
    ratings: dict[str, Rating]  # best first
    meetings: list[Meeting]

    def totals(self, name: str) -> tuple[int, float]:
        """A player's games, and its score in them."""
        results = [
            (result.games, result.score if name == first else 1 - result.score)
            for first, second, result in self.meetings
            if name in (first, second)
        ]
        games = sum(count for count, _ in results)
        return games, sum(count * score for count, score in results) / games


def round_robin(
    game: GameSource,
    contestants: Sequence[Contestant],
    terms: Terms,
    play_parts: Callable[[list[Part]], Iterable[Scores]],
    workers: int = 1,
) -> Standings:
    """Every match is on the same terms, so with the same openings. The first player is rated 0."""
    names = [one.name for one in contestants]
    if twice := [name for name in names if names.count(name) > 1]:
        raise SelfplayError(f"{excerpt(twice[0], 200)} is entered twice")
    pairings = list(combinations(contestants, 2))
    cuts = -(-_PARTS_A_WORKER * workers // len(pairings)) if workers > 1 else 1
    size = 2 * -(-terms.games // (2 * cuts))
    parts = [
        Part(game, pairing, terms, range(first, min(first + size, terms.games)))
        for pairing in pairings
        for first in range(0, terms.games, size)
    ]
    played = {(first.name, second.name): Scores() for first, second in pairings}
    for part, scores in zip(parts, play_parts(parts), strict=True):
        whole = played[part.contestants[0].name, part.contestants[1].name]
        whole.points += scores.points
        whole.fingerprints += scores.fingerprints
    most = game.load().max_score
    meetings = [
        (*pair, summarise(scores, paired=True, max_score=most)) for pair, scores in played.items()
    ]
    ratings = fit_ratings(meetings, {names[0]: 0})
    return Standings(dict(sorted(ratings.items(), key=lambda item: -item[1].elo)), meetings)
