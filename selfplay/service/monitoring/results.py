"""The results of evaluations, kept in the run folder, and the best weights among them."""

import itertools
import json
import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from pydantic import ValidationError

from selfplay.actors.evaluator import BestWeights
from selfplay.matches.statistics.evaluations import (
    AGENT,
    Evaluation,
    RatingHistory,
    WithSearch,
    read_evaluations,
)
from selfplay.matches.statistics.ratings import Rating
from selfplay_common.config.sections import Config
from selfplay_common.errors import SelfplayError
from selfplay_common.files.atomic import write_whole
from selfplay_common.games import find_game
from selfplay_common.run.folder import FORMAT, RunFolder, append_line
from selfplay_common.values.weights import Weights, decode_weights, read_weights
from selfplay_learner import checkpoints

MAX_RESULTS = 4000  # lines of the results file, at which the older ones are thinned
_NEWEST = 0.25  # the part of those lines that is kept whole
_SPACED = 0.5  # the most that is kept of the others, as a part of those lines


def match_conditions(folder: RunFolder, config: Config) -> dict[str, Any]:
    """Scores compare only if they were won under the same conditions, in the same game."""
    conditions = config.evaluation.model_dump(include={"opponents", "depth", "random_plies"})
    digest = find_game(config.game).digest
    return conditions if digest == folder.game_digests(digest)[0] else conditions | {"game": digest}


def read_best_weights(folder: RunFolder, config: Config) -> BestWeights | None:
    with suppress(SelfplayError):
        best = read_weights(folder.best)
        if best.training.get("terms") == match_conditions(folder, config):
            return BestWeights(best.for_play(), best.training["score"])
    return None


def labelled_weights(folder: RunFolder, version: str, warn: Callable[[str], None]) -> Weights:
    """For a copy that leaves the run: with its origin, and its scores or the last before it."""
    weights = checkpoints.find(folder, version, warn)
    earlier = (one for one, _ in read_evaluations(folder) if one.version <= weights.about.version)
    evaluation = None
    if last := max(earlier, key=lambda one: one.version, default=None):
        played = last.rematch if last.rematch and last.crowned else last  # free of selection's luck
        results = {AGENT: played.means[AGENT]} if played.means else played.matches
        scores = {name: [one.score, *one.score_interval] for name, one in results.items()}
        evaluation = {"version": last.version, "games": last.games, "scores": scores}
    return replace(weights, origin=weights.origin or folder.origin(), evaluation=evaluation)


class EvaluationResults:
    def __init__(self, folder: RunFolder, config: Config, warn: Callable[[str], None]) -> None:
        self._folder, self._warn = folder, warn
        self._conditions = match_conditions(folder, config)
        self.best: dict[str, Any] | None = None  # its version and score
        if best_weights := read_best_weights(folder, config):
            self.best = {"version": best_weights.weights.about.version, "score": best_weights.score}
        self.latest: Evaluation | None = None
        self._with_search: WithSearch | None = None
        with suppress(ValidationError):
            self._with_search = WithSearch.model_validate(folder.last_status().get("with_search"))
        self._read()

    def _read(self) -> None:
        self._rating_history, self._lines = RatingHistory(), 0
        for evaluation, entry in read_evaluations(self._folder):
            self._lines += 1
            if entry.get("terms", self._conditions) == self._conditions:
                self.latest = evaluation
                self._rating_history.add(evaluation)

    @property
    def rating(self) -> Rating | None:
        """Of the latest weights to be evaluated."""
        return self._rating_history.rating(self.latest.version) if self.latest else None

    def with_search(self, version: int) -> dict[str, Any] | None:
        found = self._with_search
        return found.model_dump(mode="json") if found and found.version == version else None

    def record(self, text: bytes, weights: bytes, seconds: float) -> None:
        with suppress(ValidationError):
            self._with_search = WithSearch.model_validate_json(text)
            return
        try:
            evaluation = Evaluation.model_validate_json(text)
        except ValidationError as error:
            raise SelfplayError("it is not an evaluation") from error
        if self.latest is None or evaluation.version >= self.latest.version:
            self.latest = evaluation
        self._rating_history.add(evaluation)
        entry = {"format": FORMAT, "seconds": round(seconds, 1), "terms": self._conditions}
        append_line(self._folder.results, json.dumps(entry | evaluation.model_dump()))
        if evaluation.rematch and self._is_best(evaluation):
            best, score = decode_weights(weights), evaluation.rematch.score
            facts = {"score": score, "terms": self._conditions}
            if self.best is None and self._folder.best.exists():
                self._set_best_aside()
            Weights(best.about, best.vector, facts, origin=self._folder.origin()).save(
                self._folder.best
            )
            self.best = {"version": evaluation.version, "score": score}
        self._lines += 1
        if self._lines > MAX_RESULTS:
            entries = list(read_evaluations(self._folder))
            kept = "".join(f"{json.dumps(entry)}\n" for entry in _thinned(entries, self.best))
            write_whole(self._folder.results, kept.encode())
            self._read()

    def _set_best_aside(self) -> None:
        """It has not been beaten, so it is kept."""
        names = (self._folder.path / f"former-best-{n}.safetensors" for n in itertools.count(1))
        path = self._folder.best.rename(next(one for one in names if not one.exists()))
        self._warn(f"`best` was damaged or scored under other conditions; it is now {path.name}")

    def _is_best(self, evaluation: Evaluation) -> bool:
        if not evaluation.crowned or self.best is None or self.best["version"] in evaluation.rivals:
            return evaluation.crowned
        if evaluation.rematch and evaluation.means:
            return bool(evaluation.rematch.score >= self.best["score"])
        # The evaluator had not heard of the best weights, because another one found them.
        ours, theirs = map(self._rating_history.rating, (evaluation.version, self.best["version"]))
        return not (ours and theirs) or ours.elo >= theirs.elo


def _thinned(
    entries: list[tuple[Evaluation, dict[str, Any]]], best: dict[str, Any] | None
) -> Iterator[dict[str, Any]]:
    """The newest, the best, and of the others those evenly spaced in the logarithm of the games."""
    older = len(entries) - int(_NEWEST * MAX_RESULTS)
    step = math.log(max(one.games for one, _ in entries) + 2) / (_SPACED * MAX_RESULTS)
    seen = set()
    for place, (evaluation, entry) in enumerate(entries):
        band = int(math.log(max(evaluation.games, 1)) / step)
        if place >= older or band not in seen or (best and evaluation.version == best["version"]):
            yield entry
        seen.add(band)
