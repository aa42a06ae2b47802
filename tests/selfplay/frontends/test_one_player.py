"""Games for one player, and rewards on the way, from training to the report."""

import numpy as np
import pytest

import selfplay
from selfplay.matches.statistics.means import mean_score
from selfplay.matches.statistics.scores import Scores
from selfplay.service.setup.configure import configure
from selfplay_common.compiler.jit import kernel
from selfplay_common.games import load_game
from selfplay_common.values.interface import SGD
from selfplay_common.values.table import TableSpec
from selfplay_common.values.weights import Description, Weights
from selfplay_learner.rules.backward import empty_series
from selfplay_learner.rules.interface import Rates, learn_episodes
from selfplay_learner.rules.td_lambda import LambdaReturn
from tests.common.values.support import gradient
from tests.own_games import race
from tests.support import cli, cli_json, random_episodes, refusal, turns

SMALL = {"value.tuples": ["rectangles 2x2"], "value.digits": 12, "learner.step_size": 0.02}
# The only player goes up to the goal. A step of 1 scores 1 point and a step of 2 scores 3.
CLIMB = (
    *("    def to_move(self, state):\n        return state.side\n", ""),
    *(
        "State(state.total + move, 1 - state.side)",
        "State(state.total + move, state.side + 2 * move - 1)",
    ),
    *(
        "2 * state.side - 1",
        "state.side\n    def points_so_far(self, state):\n        return state.side",
    ),
    *("max_score=1", "max_score=20, players=1"),
    *("side", "points"),
)


@pytest.mark.parametrize(("games", "least"), [(2, 0.85), (50, 0.94)])
def test_the_interval_of_a_skewed_mean_covers_it(games, least):
    samples = np.random.default_rng(0).exponential(1000, (400, games)).round()
    intervals = [mean_score(Scores(one.tolist(), [0]), 10**6).score_interval for one in samples]
    assert least < np.mean([low < 1000 < high for low, high in intervals]) < 1


@pytest.mark.slow
def test_a_step_follows_the_reward_plus_the_next_afterstates_value():
    game, spec = load_game("2048"), configure("2048", SMALL).value
    weights = np.random.default_rng(0).normal(size=spec.size(game)).astype(np.float32)
    expected, episodes = weights.astype(float), random_episodes(game, 1)
    value = spec.value(game, weights, training=True)
    states = [state for state, *_ in turns(game, episodes, 0)]
    following, points = 0.0, episodes.results[0]
    for state in reversed(states):
        features = gradient(game, value, state)
        before = features @ expected
        expected += 0.01 * (points - state.points + following - before) * features
        following, points = before, state.points
    rule, rates = LambdaReturn(empty_series(game, value)), Rates(0.01, 0.0, 1.0)
    learn_episodes(game.rules, rule, value, SGD(weights), episodes, rates)
    np.testing.assert_allclose(weights, expected, atol=0.01)


@pytest.mark.slow
def test_a_puzzle_is_solved_by_each_search_and_learned_with_no_settings(tmp_path):
    path = race(tmp_path, *CLIMB)
    run = selfplay.train(path, run=tmp_path / "run", games=3000, serial=True, quiet=True)
    assert run.status["mean_score"] == 10  # 1 + 2 + 2 + 2, which passes the goal
    for player in (
        "heuristic:depth=8",
        "heuristic:nodes=999",
        "mcts",
        f"{run.path}:simulations=50",
    ):
        assert selfplay.evaluate(path, player, games=4).lowest == 10, player


@pytest.mark.slow
def test_an_empty_table_of_moves_values_the_points_so_far(tmp_path):
    game = load_game(str(race(tmp_path, *CLIMB)))
    spec = TableSpec(per_move=True, reward="score")
    weights = Weights(Description(game="race", value=spec), spec.initial_weights(game, 0))
    (tmp_path / "q.safetensors").write_bytes(weights.encode())
    agent = selfplay.load(tmp_path / "q.safetensors", game=tmp_path / "race.py")
    assert {one["move"]: one["value"] for one in agent.rank("0")} == {"1": 1, "2": 3}


@kernel
def write_features(rules, state, side, which, out):
    rules.features(state, side, which, out)


@pytest.mark.slow
@pytest.mark.parametrize("side", [0, 1])
def test_the_fields_stay_within_their_set_from_either_side(tmp_path, side):
    """A search anchors a network on the side that does not move, even if there is none."""
    game = load_game(str(race(tmp_path, *CLIMB)))
    names = game.feature_sets["fields"]
    out = np.zeros(2 * len(names), np.float32)
    write_features(game.rules, game.state_type(3, 4), side, 0, out)
    assert not out[len(names) :].any()
    found = {names[i].removesuffix(", side 1") for i in np.flatnonzero(out)}
    assert found == {"total bit 0", "total bit 1", "total = 3", "points bit 2", "points = 4"}


@pytest.mark.slow
def test_a_game_that_is_cut_off_keeps_its_points(tmp_path):
    path = race(tmp_path, *CLIMB, "max_plies=10", "max_plies=2")
    result = selfplay.evaluate(path, lambda _: "2", games=3)
    assert (result.score, result.distinct_games) == (6, 1)


@pytest.mark.slow
def test_2048_is_measured_by_its_mean_score_everywhere(tmp_path):
    settings = SMALL | {"evaluation.games": 20, "evaluation.opponents": ["random"]}
    run = selfplay.train(
        "2048", run=tmp_path, games=400, serial=True, quiet=True, settings=settings
    )
    last = selfplay.history(run).to_pylist()[-1]
    assert (run.status["elo"], run.status["scores"]) == (None, {})
    assert run.status["mean_score"] == last["mean agent"] > last["mean_high random"] > 1000
    assert run.status["best"]["score"] > 2000
    assert "mean score" in cli("status", "--run", tmp_path).stdout
    cli("report", tmp_path, "-o", tmp_path / "report.html")
    assert "Mean score" in (tmp_path / "report.html").read_text()

    saved = tmp_path / "games.parquet"
    both = cli_json("eval", "2048", tmp_path, "random", "--games", 30, "--save", saved)
    results = selfplay.read_games("2048", saved)["result"].to_numpy()
    assert both["score"] == pytest.approx(results.mean())
    assert both["score_interval"][0] > both["second"]["score_interval"][1]


@pytest.mark.slow
def test_a_sweep_compares_mean_scores(tmp_path):
    settings = SMALL | {"evaluation.games": 20, "evaluation.actors": 0}
    del settings["learner.step_size"]
    vary = {"learner.step_size": [0, 0.02]}
    swept = selfplay.sweep("2048", vary, run=tmp_path, games=300, serial=True, settings=settings)
    best, idle = swept.settings
    assert (best.set, best.better_than, best.elo) == ({"learner.step_size": 0.02}, [1], None)
    assert idle.mean_score_interval[0] < idle.mean_score < best.mean_score_interval[0]
    assert "Mean" in str(swept)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"value.reward": "win"}, "a game of two players"),
        ({"value.sides": 2}, "a game of two players"),
        ({"play.opponents.random": 1}, "a game of two players"),
        ({"learner.discount": 0.9}, "rewards that can be discounted"),
    ],
)
def test_settings_for_two_players_are_refused(settings, words):
    with pytest.raises(selfplay.SelfplayError, match=words):
        configure("2048", settings)


@pytest.mark.slow
def test_commands_say_how_many_players_a_game_has():
    assert "has one player" in refusal("tournament", "2048", "random", "heuristic")
    assert "has one player" in refusal("eval", "2048", "random", "--sprt")
    assert "has two players" in refusal("eval", "nim", "random")
