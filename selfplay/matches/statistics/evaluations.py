"""A run's evaluations, and the ratings of its weights that follow from them."""

from collections.abc import Iterator
from typing import Any, Self

from pydantic import Field, ValidationError, model_validator

from selfplay.matches.statistics.means import MeanScore
from selfplay.matches.statistics.ratings import PlayedMatch, Rating, fit_ratings
from selfplay.matches.statistics.scores import MatchResult
from selfplay_common.run.folder import RunFolder, read_lines
from selfplay_common.settings import Settings

# So many evaluations are fitted together. Then their ratings are fixed, and anchor the next lot.
FITTED_TOGETHER = 200
AGENT = "agent"


class Round(Settings):
    matches: dict[str, MatchResult] = Field(default={})
    """Against the baselines."""
    means: dict[str, MeanScore] = Field(default={})
    """In place of those, in a game for one player: of the AGENT, and of each baseline."""
    rivals: dict[int, MatchResult] = Field(default={})
    """Against the run's earlier weights, by their version."""
    unplayed: int = 0
    """The baselines on a ladder that were out of reach. They count as lost."""

    @model_validator(mode="after")
    def _has_a_score(self) -> Self:
        if not (self.matches or AGENT in self.means):
            raise ValueError("nothing was played")
        return self

    @property
    def score(self) -> float:
        if self.means:
            return self.means[AGENT].score
        return sum(match.score for match in self.matches.values()) / self.baselines

    @property
    def baselines(self) -> int:
        return len(self.matches) + self.unplayed


class WithSearch(Settings):
    """What the last weights score when they search."""

    version: int
    search: str  # as an option of a player
    opponent: str | None  # None in a game for one player
    games: int
    score: float
    score_interval: tuple[float, float]


class Evaluation(Round):
    version: int
    games: int
    """Learned by these weights."""
    rematch: Round | None = None
    """On fresh games, if the weights seemed the best so far."""
    crowned: bool = False
    """They seemed so again."""

    def played_matches(self) -> Iterator[PlayedMatch]:
        for played in filter(None, [self, self.rematch]):
            for name, match in played.matches.items():
                yield _name(self.version), name, match
            for version, match in played.rivals.items():
                yield _name(self.version), _name(version), match


def _name(version: int) -> str:
    return f"\0{version}"  # no baseline can be called this


def read_evaluations(folder: RunFolder) -> Iterator[tuple[Evaluation, dict[str, Any]]]:
    """Each with the whole of its line. A damaged line is passed over."""
    for entry in read_lines(folder.results):
        try:
            known = {key: entry[key] for key in Evaluation.model_fields if key in entry}
            yield Evaluation.model_validate(known), entry
        except ValidationError:
            continue


class RatingHistory:
    """The last baseline of the first evaluation is rated 0."""

    def __init__(self) -> None:
        self._fixed: dict[str, Rating] = {}
        self._open: list[Evaluation] = []
        self._fitted: dict[str, Rating] | None = {}

    def add(self, evaluation: Evaluation) -> None:
        if not evaluation.matches:
            return
        if not self._fixed:
            self._fixed[list(evaluation.matches)[-1]] = Rating(0, 0, 0)
        if len(self._open) == FITTED_TOGETHER:
            self._fixed, self._open = self._fit() | self._fixed, []
        self._open.append(evaluation)
        self._fitted = None

    def rating(self, version: int) -> Rating | None:
        return self._fixed.get(_name(version)) or self._fit().get(_name(version))

    def _fit(self) -> dict[str, Rating]:
        if self._fitted is None:
            played_matches = [played for one in self._open for played in one.played_matches()]
            self._fitted = fit_ratings(
                played_matches, {name: one.elo for name, one in self._fixed.items()}
            )
        return self._fitted
