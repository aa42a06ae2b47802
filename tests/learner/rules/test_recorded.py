"""Rules that search recorded games, against the papers' equations over a plain minimax."""

import numpy as np
import pytest

from selfplay.search.player import Exploration, make_player
from selfplay.search.recorded import searched
from selfplay_common.config.sections import Config
from selfplay_common.episodes.arrays import join
from selfplay_common.games import load_game
from selfplay_common.games.tools.simulator import Simulator
from selfplay_learner.rules import tracing
from selfplay_learner.updater import Updater
from tests.common.games.support import features
from tests.learner.rules.support import episode
from tests.learner.rules.test_references import assert_close, awkward_games
from tests.support import turns

pytestmark = pytest.mark.slow

GAME = load_game("othello")
RULES = Simulator(GAME)
SIZE, DEPTH, STEP, LAMBDA = 65, 2, 0.01, 0.7
ONE, TWO = {"kind": "linear", "output": "tanh"}, {"sides": 2, "per_player": True}


def static(weights, state):
    """J(x, w) as side 0 sees it, and its gradient."""
    if (score := RULES.score(state)) is not None:
        return np.sign(score), np.zeros(SIZE)
    x = np.append(features(GAME, state, state.side, 0), 1) * (1 - 2 * state.side)
    return np.tanh(x @ weights), x / np.cosh(x @ weights) ** 2


def leaf(weights, state, depth):
    """Of the principal variation."""
    if depth == 0 or not (moves := RULES.legal_moves(state)):
        return state
    leaves = [leaf(weights, RULES.play(state, move), depth - 1) for move in moves]
    return (min if state.side else max)(leaves, key=lambda one: static(weights, one)[0])


def depth_at(state):
    """With no more empty cells than the depth, a search goes on to the end."""
    return 99 if GAME.notation.format_position(state).count("-") <= DEPTH else DEPTH


def choices(one):
    plies = turns(GAME, one, 0)
    return [(state, move) for state, _, move, _ in plies if len(RULES.legal_moves(state)) > 1]


def recorded_games():
    """A game with a pass, and one that was resigned."""
    won = awkward_games("othello").between(0, 1)
    start, moves = won.starts[0], won.moves
    return episode(start, moves, won.results[0]), episode(start, moves[:15], -1)


def search_and_learn(value, learner, records, episodes, weights, temperature=0.0):
    learner = {"step_size": STEP, "lambda": LAMBDA, "summed": True} | learner
    config = Config.parse(
        {"game": "othello", "games": 1, "value": value, "learner": learner}
        | {"records": {"files": ["games"]} | records}
    )
    player = make_player(
        GAME,
        config.value.value(GAME, weights.copy()),
        DEPTH,
        Exploration(temperature=temperature),
        tracing=tracing(config, records=True),
    )
    episodes, after = searched(GAME, player, episodes, 1), weights.copy()
    Updater(config, after).learn(episodes, 0.0, recorded=True)
    return after - weights


def random_weights(sides=1):
    return np.random.default_rng(1).normal(0, 0.05, sides * SIZE).astype(np.float32)


def td_leaf_change(weights, states, reward):
    """Li's equation 3: α Σ_t ∇J(leaf_t) Σ_j λ^(j − t) d_j, where d_j = J(leaf_j+1) − J(leaf_j)."""
    leaves = [static(weights, leaf(weights, state, depth_at(state))) for state in states]
    d = np.diff([value for value, _ in leaves] + [reward])
    return STEP * sum(
        gradient * sum(LAMBDA ** (j - t) * d[j] for j in range(t, len(d)))
        for t, (_, gradient) in enumerate(leaves)
    )


@pytest.mark.parametrize("number", range(2))
def test_summed_td_leaf_follows_equation_3(number):
    one, weights = recorded_games()[number], random_weights()
    states = [state for state, _ in choices(one)]
    expected = td_leaf_change(weights, states, np.sign(one.results[0]))
    assert_close(search_and_learn(ONE, {"rule": "td_leaf"}, {}, one, weights), expected)


def test_each_player_learns_its_own_weights_from_its_own_searches():
    one, weights = recorded_games()[0], random_weights(2)
    expected = [
        td_leaf_change(own, [state for state, _ in choices(one) if state.side == side], 1)
        for side, own in enumerate(np.split(weights, 2))
    ]
    change = search_and_learn(ONE | TWO, {"rule": "td_leaf"}, {}, one, weights)
    assert_close(change, np.concatenate(expected))


def test_root_strap_moves_each_root_toward_its_searched_value():
    one, weights = recorded_games()[0], random_weights()
    expected = np.zeros(SIZE)
    for state, _ in choices(one):
        value, gradient = static(weights, state)
        target, _ = static(weights, leaf(weights, state, depth_at(state)))
        expected += STEP * (target - value) * gradient
    assert_close(search_and_learn(ONE, {"rule": "root_strap"}, {}, one, weights), expected)


def lines(weights, state):
    """By move: its searched value to the mover, and the gradient of that."""
    sign = 1 - 2 * state.side
    leaves = {
        move: static(weights, leaf(weights, RULES.play(state, move), DEPTH - 1))
        for move in RULES.legal_moves(state)
    }
    return {move: (sign * value, sign * gradient) for move, (value, gradient) in leaves.items()}


def test_comparison_raises_the_recorded_move_and_lowers_the_agents_own():
    one, weights = recorded_games()[1], random_weights()
    expected = np.zeros(SIZE)
    for state, played in choices(one):
        found = lines(weights, state)
        expected += STEP * (found[played][1] - max(found.values(), key=lambda line: line[0])[1])
    assert_close(search_and_learn(ONE, {}, {"rule": "comparison"}, one, weights), expected)


def test_with_a_softmax_comparison_follows_the_gradient_of_the_log_probability():
    one, weights, temperature, repeats = recorded_games()[1], random_weights(), 0.1, 2000
    expected = np.zeros(SIZE)
    for state, played in choices(one):
        found = lines(weights, state)
        odds = np.exp([value / temperature for value, _ in found.values()])
        mean = odds / odds.sum() @ [gradient for _, gradient in found.values()]
        expected += found[played][1] - mean
    step, games = 1e-7, join([one] * repeats)
    change = search_and_learn(
        ONE, {"step_size": step}, {"rule": "comparison"}, games, weights, temperature
    )
    assert_close(change / (step * repeats), expected, share=0.08)
