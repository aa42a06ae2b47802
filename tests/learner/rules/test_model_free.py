"""Q-learning without a model, against the textbook's algorithm on a dict of positions and moves."""

from collections import Counter, defaultdict

import numpy as np
import pytest

import selfplay
from selfplay.matches.players.spec import load_weights
from selfplay.search.choice import rank_moves
from selfplay.search.play import empty_buffers, play_games
from selfplay.search.player import RANDOM, make_player
from selfplay_common.episodes.arrays import join
from selfplay_common.games import load_game
from selfplay_common.games.tools.simulator import Simulator
from selfplay_common.values.interface import SGD, Heuristic
from selfplay_common.values.table import TableSpec
from selfplay_learner.rules.interface import Rates, learn_episodes
from selfplay_learner.rules.q_learning import q_learning
from selfplay_learner.updater import Updater
from tests.learner.rules.support import configured, episode, learned
from tests.random_games import NODES, Node, children, expectiminimax, random_game
from tests.selfplay.records.samples import read_paths
from tests.support import lines_lost, random_episodes, turns

pytestmark = pytest.mark.slow
GAME = load_game("tictactoe")
TABLE = {"kind": "table", "capacity": 4096, "per_move": True, "model_free": True}
EMPTY = np.zeros(2 * 4096, np.float32)
TOP_ROW = episode((0, 0), [0, 3, 1, 4, 2], 1)
QUIETLY = {"serial": True, "quiet": True}


def textbook(episodes, alpha, gamma, best=None):
    """Q[position][move], for the mover. `alpha` is a function of the number of visits.

    `best` gets the first of the best moves at each ply, by the table as it then is.
    """
    simulator, visits = Simulator(GAME), Counter()
    q = defaultdict(lambda: defaultdict(float))
    for g in range(episodes.games):
        played = [(state, move) for state, _, move, _ in turns(GAME, episodes, g)]
        for ply, (state, move) in enumerate(played):
            if best is not None:
                best.append(max(simulator.legal_moves(state), key=q[state].__getitem__))
            if ply + 1 < len(played):
                following = played[ply + 1][0]
                target = -gamma * max(q[following][one] for one in simulator.legal_moves(following))
            elif np.isnan(episodes.results[g]):
                break
            else:
                target = episodes.results[g] * (-1) ** ply
            visits[state, move] += 1
            q[state][move] += alpha(visits[state, move]) * (target - q[state][move])
    return q


def move_values(config, weights, state, depth=1):
    player = make_player(GAME, config.value.value(GAME, weights), depth)
    return dict(rank_moves(GAME.rules, player, state))


@pytest.mark.parametrize(
    ("settings", "alpha", "gamma"),
    [
        ({"step_size": 0.5, "discount": 0.9}, lambda n: 0.5, 0.9),
        ({"step_size": 1, "visit_decay": 1}, lambda n: 1 / n, 1),
        ({"step_size": 1, "visit_decay": 1 / 60}, lambda n: 60 / (59 + n), 1),
    ],
    ids=["constant", "mean", "slowly falling"],
)
def test_the_table_is_that_of_the_textbooks_algorithm(settings, alpha, gamma):
    unfinished = episode((0, 0), [0, 3, 1], np.nan)
    episodes = join([*[random_episodes(GAME, 60), TOP_ROW] * 12, unfinished])
    config = configured("tictactoe", TABLE, rule="q_learning", lam=0, **settings)
    weights, _ = learned(config, EMPTY, episodes)
    expected = textbook(episodes, alpha, gamma)
    assert len({value for moves in expected.values() for value in moves.values()}) > 2
    for state, moves in expected.items():
        found = move_values(config, weights, state)
        assert found == pytest.approx({move: moves[move] for move in found}, abs=1e-5)


def test_a_serial_run_of_the_preset_plays_each_move_by_all_that_came_before(tmp_path):
    settings = {"archive.megabytes": 10, "evaluation.actors": 0}
    selfplay.train("tictactoe-stegemann", run=tmp_path, games=1000, settings=settings, **QUIETLY)
    episodes, best = read_paths(GAME, tmp_path / "archive").episodes, []
    expected = textbook(episodes, lambda n: 60 / (59 + n), 1, best)
    assert episodes.games == 1000
    assert 0.1 < episodes.explored.mean() < 0.2
    assert ((episodes.moves == best) | episodes.explored).all()
    player = make_player(GAME, load_weights(tmp_path).value(), 1)
    for state, moves in expected.items():
        assert dict(rank_moves(GAME.rules, player, state)) == pytest.approx(moves, abs=1e-4)


def test_an_empty_table_sees_a_winning_move_only_by_searching():
    config = configured("tictactoe", TABLE, rule="q_learning", lam=0)
    state = GAME.notation.parse_position("XX-OO----")
    assert set(move_values(config, EMPTY, state).values()) == {0}
    assert move_values(config, EMPTY, state, depth=2)[2] == pytest.approx(1)


def test_a_resumed_run_goes_on_counting_visits():
    config = configured("tictactoe", TABLE, rule="q_learning", lam=0, step_size=0.5, visit_decay=1)
    weights = EMPTY.copy()
    (first := Updater(config, weights)).learn(TOP_ROW, 0.0)
    Updater(config, weights, first.memory).learn(TOP_ROW, 0.0)
    found = move_values(config, weights, GAME.notation.parse_position("XX-OO----"))
    assert found[2] == 1 / 2 + 1 / 4 * (1 - 1 / 2)


def test_dice_and_repeated_turns_do_not_keep_it_from_the_values_of_best_play():
    spec, games = TableSpec(capacity=1024, reward="score", per_move=True, model_free=True), 50_000
    for seed in range(6):
        game = random_game(seed, dice=True, draws=False)
        buffers = empty_buffers(game, Node(0), games, np.random.default_rng(0))
        player = make_player(game, Heuristic(0), RANDOM)
        play_games(game.rules, player, player, buffers, 0, games)
        weights = np.zeros(spec.size(game), np.float32)
        value, episodes = spec.value(game, weights), buffers.episodes()
        for step in (0.02, 0.002, 0.0002):
            rule, rates = q_learning(game, value, None), Rates(step, 0.0, 1.0)
            learn_episodes(game.rules, rule, value, SGD(weights), episodes, rates)
        found = dict(rank_moves(game.rules, make_player(game, value, 1), Node(0)))
        sign = 1 - 2 * game.rules.sides[0]
        best = [sign * expectiminimax(game.rules, one, NODES) for one in children(game.rules, 0)]
        assert found == pytest.approx(dict(enumerate(best)), abs=0.1), seed


def test_loaded_weights_know_only_the_wins_that_they_have_played(tmp_path):
    settings = {"play.epsilon": 0, "evaluation.actors": 0}  # both sides take the first free cell
    run = selfplay.train("tictactoe-stegemann", run=tmp_path, games=1, settings=settings, **QUIETLY)
    agent = selfplay.load(run)
    assert {one["move"]: one["value"] for one in agent.rank("XOXOXO---")} == {
        "a3": 1,
        "b3": 0,
        "c3": 0,  # it wins too
    }


@pytest.mark.parametrize(
    "way",
    [{}, {"learner.copies": 2}, {"learner.adaptation": "autostep", "learner.visit_decay": 0}],
    ids=["one learner", "copies", "autostep"],
)
def test_random_play_teaches_it_never_to_lose(tmp_path, way):
    settings = {"play.epsilon_decay": 0, "play.epsilon_plies": 9, "evaluation.actors": 0}
    settings |= {"value.symmetric": True, "learner.lag": 10_000} | way
    run = selfplay.train(
        "tictactoe-stegemann", run=tmp_path, games=100_000, settings=settings, **QUIETLY
    )
    assert [lines_lost(selfplay.load(run), side) for side in "XO"] == [0, 0]
