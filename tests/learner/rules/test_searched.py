"""TD-Leaf and TreeStrap, from the actor's search trace to the learner's step."""

import numpy as np
import pytest

from selfplay.search.play import empty_buffers, play_games
from selfplay.search.player import Exploration, make_player
from selfplay.service.setup.configure import configure
from selfplay_common.episodes.arrays import offsets_of
from selfplay_common.episodes.batches import SELFPLAY, Batch, decode, encode
from selfplay_common.episodes.search_trace import (
    AT_LEAST,
    AT_MOST,
    EXACT,
    MAX_TRACE_NODES,
    RESULT,
    TRACE_NODE,
    WAYPOINT,
)
from selfplay_common.episodes.validation import BAD_TRACE, validate_episodes
from selfplay_common.errors import SelfplayError
from selfplay_common.games import load_game
from selfplay_common.games.tools.simulator import Simulator
from selfplay_learner import rules
from tests.common.games.support import features
from tests.learner.rules.support import configured, episode, learned
from tests.support import turns

NIM, OTHELLO = load_game("nim"), load_game("othello")
LINEAR = {"kind": "linear"}


def with_notes(one, *search_trace):
    return one._replace(
        trace_offsets=offsets_of([len(search_trace)]),
        search_trace=np.array(list(search_trace), TRACE_NODE),
    )


def inputs(game, state):
    return np.append(features(game, state, Simulator(game).to_move(state), 0), 1)


def pile(stones):
    return inputs(NIM, NIM.state_type(stones, 0))


def test_td_leaf_on_a_game_worked_by_hand():
    """Side 0 plays 9 → 8, 5 → 4 and 1 → 0. Its searches expected 9 → 8 → 7, and 5 → 4 → 3 → 0."""
    game = with_notes(
        episode((9, 0), [1, 3, 1, 3, 1], 1),
        *[(0, 0, WAYPOINT, 0, 0), (0, 1, WAYPOINT, 1, 0), (0, 2, EXACT, 1, 0)],
        *[
            (2, 0, WAYPOINT, 0, 0),
            (2, 1, WAYPOINT, 1, 0),
            (2, 2, WAYPOINT, 1, 0),
            (2, 3, RESULT, 3, -1),
        ],
    )
    config = configured("nim", LINEAR, rule="td_leaf", step_size=0.1, lam=0.5, discount=0.9)
    weights, (_, updates) = learned(config, np.zeros(10, np.float32), game)
    # The second leaf is a win for side 0, and three plies from the real one. The first is two more.
    target = 0.9**2 * (0.5 * 1 + 0.5 * 0.9**3)
    assert updates == 1
    assert weights == pytest.approx(0.1 * target * pile(7))
    assert not learned(config, np.zeros(10, np.float32), game._replace(explored=np.arange(5) == 1))[
        0
    ].any()


def test_tree_strap_on_a_tree_worked_by_hand():
    game = with_notes(
        episode((14, 0), [1], np.nan),
        (0, 0, WAYPOINT, 0, 9),
        (0, 1, EXACT, 1, 0.5),  # 13: the bias becomes 0.05
        (0, 2, AT_LEAST, 2, -1),  # 11 is worth more already
        (0, 1, AT_MOST, 3, -0.95),  # 11 again, from the root: the bias becomes −0.05
        (0, 2, AT_MOST, 1, 0.3),
        (0, 2, AT_LEAST, 2, 0.95),  # 9
    )
    config = configured("nim", LINEAR, rule="tree_strap", step_size=0.1)
    weights, (_, updates) = learned(config, np.zeros(10, np.float32), game)
    assert updates == 3
    assert weights == pytest.approx(0.05 * pile(13) - 0.1 * pile(11) + 0.1 * pile(9), abs=1e-6)


def searched(rule, bounds=True, **learner):
    """Othello games, which have passes, searched with random weights."""
    learner = {"rule": rule, "step_size": 0.001, "bounds": bounds} | learner
    config = configured("othello", LINEAR, **learner)
    weights = np.random.default_rng(1).normal(0, 0.05, 65).astype(np.float32)
    tracing, value = rules.tracing(config), config.value.value(OTHELLO, weights)
    player = make_player(OTHELLO, value, 3, Exploration(0.1), tracing=tracing)
    start = Simulator(OTHELLO).initial()
    buffers = empty_buffers(OTHELLO, start, 6, np.random.default_rng(0), MAX_TRACE_NODES[tracing])
    play_games(OTHELLO.rules, player, player, buffers, 0, 6)
    arrived = decode(OTHELLO, encode(OTHELLO, Batch(buffers.episodes(), SELFPLAY))).episodes
    assert not validate_episodes(OTHELLO, arrived, thorough=True).any()
    assert (arrived.moves == -1).any()
    return config, weights, arrived


def noted_states(episodes, g):
    simulator, line = Simulator(OTHELLO), []
    roots = [state for state, *_ in turns(OTHELLO, episodes, g)]
    for node in episodes.between(g, g + 1).search_trace:
        level = node["level"]
        line[level:] = [
            simulator.play(line[level - 1], int(node["move"])) if level else roots[node["ply"]]
        ]
        yield node, line[-1]


def negamax(weights, state, depth):
    simulator = Simulator(OTHELLO)
    if (score := simulator.score(state)) is not None:
        return np.sign(score) * (1 - 2 * state.side)
    if depth == 0:
        return inputs(OTHELLO, state) @ weights
    return max(
        -negamax(weights, simulator.play(state, m), depth - 1) for m in simulator.legal_moves(state)
    )


def test_td_leaf_agrees_with_a_slow_reference():
    config, weights, episodes = searched("td_leaf", lam=0.7)
    expected = weights.astype(float)
    for g in range(episodes.games):
        leaves = {node["ply"]: (node, state) for node, state in noted_states(episodes, g)}
        explored, target = episodes.between(g, g + 1).explored, np.sign(episodes.results[g])
        for ply in reversed(range(len(explored))):
            target = None if explored[ply] else target
            if ply not in leaves:
                continue
            node, leaf = leaves[ply]
            assert node["worth"] == pytest.approx(negamax(weights, leaf, 0), abs=1e-5)
            gradient = inputs(OTHELLO, leaf) * (1 - 2 * leaf.side)
            value = (
                node["worth"] * (1 - 2 * leaf.side)
                if node["kind"] == RESULT
                else gradient @ expected
            )
            if target is not None and node["kind"] != RESULT:
                expected += 0.001 * (target - value) * gradient
            target = value if target is None else 0.3 * value + 0.7 * target
    assert learned(config, weights, episodes)[0] == pytest.approx(expected, abs=1e-5)
    assert np.abs(expected - weights).max() > 0.005


def test_tree_strap_is_told_true_values_and_bounds():
    _, weights, episodes = searched("tree_strap")
    search_trace = [(node, state) for node, state in noted_states(episodes, 0) if node["ply"] < 30]
    assert {node["kind"] for node, _ in search_trace} == {EXACT, AT_LEAST, AT_MOST}
    for node, state in search_trace[::5]:
        excess = negamax(weights, state, 3 - node["level"]) - node["worth"]
        assert node["kind"] == AT_LEAST or excess < 1e-5
        assert node["kind"] == AT_MOST or excess > -1e-5


def test_without_bounds_tree_strap_is_told_just_the_exact_values():
    def valued(episodes):
        nodes = noted_states(episodes, 0)
        return [(state, node["kind"], node["worth"]) for node, state in nodes if node["ply"] < 30]

    whole, exact = (searched("tree_strap", bounds=bounds)[2] for bounds in (True, False))
    kept = [one for one in valued(exact) if one[1] != WAYPOINT]
    assert kept == [one for one in valued(whole) if one[1] == EXACT]
    assert len(valued(exact)) < len(valued(whole)) / 2


@pytest.mark.parametrize(
    ("field", "damage"), [("move", 99), ("level", 9), ("ply", 300), ("worth", np.nan)]
)
def test_a_damaged_trace_is_found(field, damage):
    _, _, episodes = searched("td_leaf")
    episodes.search_trace[field][1] = damage
    assert validate_episodes(OTHELLO, episodes, thorough=False).tolist() == [
        BAD_TRACE,
        0,
        0,
        0,
        0,
        0,
    ]


@pytest.mark.parametrize("rule", ["td_leaf", "tree_strap"])
def test_a_game_with_chance_is_refused(rule):
    with pytest.raises(SelfplayError, match="chance"):
        configure("backgammon", {"learner.rule": rule})


@pytest.mark.parametrize("rule", ["lambda_return", "accumulating_traces", "true_online"])
def test_a_resigned_game_is_learned_as_if_it_had_ended_there(rule):
    config = configured("nim", LINEAR, rule=rule, step_size=0.1, lam=0)
    weights, _ = learned(config, np.zeros(10, np.float32), episode((9, 0), [1], -1))
    assert weights == pytest.approx(-0.1 * pile(9))
