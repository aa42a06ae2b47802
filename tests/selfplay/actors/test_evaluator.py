"""The evaluator keeps to its share of the time, however slow its matches are."""

import json
import time

import pytest

from selfplay.actors import evaluator
from selfplay.matches import match
from selfplay.matches.engines.function import FunctionEngine
from selfplay.matches.players.spec import PlayerSpec
from selfplay.search.player import OUTSIDE
from selfplay.service.runtime.interface import Opponents
from selfplay.service.setup.configure import configure
from selfplay_common.channels.interface import EXPORTED
from selfplay_common.channels.serial import SerialChannel
from selfplay_common.errors import SelfplayError
from selfplay_common.run.roles import Job
from selfplay_learner.past_weights import first_weights


def started(folder):
    config = configure("tictactoe", {"evaluation.games": 20, "evaluation.share": 0.1})
    job, channel = Job(config, folder), SerialChannel()
    channel.publish(EXPORTED, 1, 10, first_weights(config))
    return evaluator.Evaluator(job, channel, 0, Opponents.load(config).evaluation)


def test_a_slow_first_round_is_spread_out_and_gives_the_same_results(tmp_path, monkeypatch):
    (unhurried := started(tmp_path)).close()
    now, busy, play_out = [time.monotonic()], [0.0], match.play_out

    def slowly(*arguments, numbers):
        """Each game takes a second."""
        now[0] += len(numbers)
        busy[0] += len(numbers)
        return play_out(*arguments, numbers=numbers)

    monkeypatch.setattr("time.monotonic", lambda: now[0])
    monkeypatch.setattr(match, "play_out", slowly)
    role, began = started(tmp_path), now[0]
    while not (results := role.channel.collect()):
        now[0] += not role.step()
        assert busy[0] <= max(evaluator.ADVANCE_SECONDS, 0.1 * (now[0] - began)) + 2
    assert (busy[0], now[0] - began) == (80, pytest.approx(800, rel=0.05))
    assert json.loads(results[0][0]) == json.loads(unhurried.channel.collect()[0][0])


def test_an_engine_that_fails_in_the_match_with_search_loses_only_that_match(tmp_path):
    config = configure("tictactoe", {"evaluation.games": 2, "evaluation.ladder": True})
    channel, submitted = SerialChannel(), []
    channel.publish(EXPORTED, 1, 10, first_weights(config))

    def start(game):
        submitted.extend(channel.collect())
        if submitted:
            raise SelfplayError("it crashed")
        return FunctionEngine("engine", lambda position: position.legal_moves[0], game)

    baselines = {"engine": PlayerSpec("engine", OUTSIDE, make_engine=start)}
    role = evaluator.Evaluator(Job(config, tmp_path), channel, 0, baselines)
    role.close()
    assert role.report.warnings == ["it crashed; the match with search is lost"]
    assert (len(submitted), channel.collect()) == (1, [])


@pytest.mark.slow
def test_a_ladder_is_climbed_only_as_far_as_it_is_earned(tmp_path, monkeypatch):
    monkeypatch.setattr(evaluator, "_LADDER_SECONDS", 1e9)
    rungs = [f"mcts:simulations={count}" for count in (400, 100, 1)]
    settings = {"evaluation.opponents": [*rungs, "random"], "evaluation.ladder": True}
    config, channel = configure("tictactoe", settings), SerialChannel()
    channel.publish(EXPORTED, 1, 10, first_weights(config))  # they take a win, and know no more
    baselines = Opponents.load(config).evaluation
    evaluator.Evaluator(Job(config, tmp_path), channel, 0, baselines).close()
    evaluation, searching = (json.loads(text) for text, _ in channel.collect())
    assert (list(evaluation["matches"]), evaluation["unplayed"]) == ([*rungs[1:], "random"], 1)
    assert (searching["search"], searching["opponent"]) == ("simulations=100", rungs[1])
    assert searching["score_interval"][0] > evaluation["matches"][rungs[1]]["score_interval"][1]
