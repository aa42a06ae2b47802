"""The results of evaluations, kept in the run folder, and the best weights among them."""

import json
from contextlib import suppress
from typing import Any

from pydantic import ValidationError

from selfplay.actors.evaluator import Evaluation
from selfplay.common.config import Config
from selfplay.common.errors import SelfplayError
from selfplay.common.files import write_whole
from selfplay.common.run_folder import FORMAT, RunFolder, append_line
from selfplay.common.values.weights import Weights, decode_weights, read_weights


class Scoreboard:
    def __init__(self, folder: RunFolder, config: Config) -> None:
        self._folder = folder
        # Scores compare only if they were won on the same terms.
        self._terms = config.evaluation.model_dump(include={"opponents", "depth", "random_plies"})
        self.best: dict[str, Any] | None = None  # its version and score
        with suppress(SelfplayError):
            best = read_weights(folder.best)
            if best.training.get("terms") == self._terms:
                self.best = {"version": best.about.version, "score": best.training["score"]}
        self.latest: Evaluation | None = None
        for line in _last_lines(folder):
            with suppress(ValueError, KeyError, TypeError):
                entry = json.loads(line)
                self.latest = Evaluation(**{key: entry[key] for key in Evaluation.model_fields})

    def record(self, text: bytes, weights: bytes, seconds: float) -> None:
        try:
            evaluation = Evaluation.model_validate_json(text)
        except ValidationError as error:
            raise SelfplayError("it is not an evaluation") from error
        if self.latest is None or evaluation.version >= self.latest.version:
            self.latest = evaluation
        entry = {"format": FORMAT, "seconds": round(seconds, 1), **evaluation.model_dump()}
        append_line(self._folder.results, json.dumps(entry))
        if self.best is None or evaluation.score >= self.best["score"]:
            best = decode_weights(weights)
            merit = {"score": evaluation.score, "terms": self._terms}
            write_whole(self._folder.best, Weights(best.about, best.vector, merit).encode())
            self.best = {"version": evaluation.version, "score": evaluation.score}


def _last_lines(folder: RunFolder) -> list[bytes]:
    try:
        with folder.results.open("rb") as file:
            file.seek(max(folder.results.stat().st_size - 65536, 0))
            return file.readlines()
    except OSError:
        return []
