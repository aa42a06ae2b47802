import numpy as np
import pytest

from selfplay.matches.statistics.evaluations import Evaluation, Round, read_evaluations
from selfplay.service.monitoring import results
from selfplay_common.config.sections import Config
from selfplay_common.run.folder import RunFolder
from selfplay_common.values.weights import Description, Weights

CONFIG = Config.parse(
    {"game": "tictactoe", "games": 1, "value": {"kind": "ntuple", "tuples": ["a1 b1"]}}
)
THREE_IN_FOUR = {
    **{"games": 400, "distinct_games": 400, "wins": 300, "draws": 0, "losses": 100},
    **{"score": 0.75, "score_interval": (0.7, 0.8), "ppg": 0.5, "ppg_interval": (0.4, 0.6)},
    "points": {1: 300, -1: 100},
}
BEST = 77


def test_a_long_runs_results_are_thinned_but_keep_the_first_the_best_and_the_newest(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(results, "MAX_RESULTS", 40)
    folder, played = RunFolder(tmp_path), Round.parse({"matches": {"random": THREE_IN_FOUR}})
    recorded = results.EvaluationResults(folder, CONFIG, pytest.fail)
    for version in range(1, 301):
        facts = {"version": version, "games": version, "matches": played.matches}
        evaluation, weights = Evaluation(**facts), b""
        if version == BEST:
            evaluation = Evaluation(**facts, rematch=played, crowned=True)
            about = Description(game="tictactoe", value=CONFIG.value, version=version)
            weights = Weights(about, np.zeros(9, np.float32)).encode()
        recorded.record(evaluation.model_dump_json().encode(), weights, version)
    versions = [evaluation.version for evaluation, _ in read_evaluations(folder)]
    assert len(versions) <= 40
    assert {1, BEST, *range(291, 301)} <= set(versions)
    assert max(np.diff(np.log(versions[2:]))) < 0.6
    assert recorded.rating.elo == pytest.approx(400 * np.log10(3), abs=1)
