import numpy as np
import pytest

from selfplay.search.choice import choose, rank_moves
from selfplay.search.expectimax import WIDTH
from selfplay.search.interface import Turn
from selfplay.search.player import make_player
from selfplay_common.compiler.jit import kernel
from selfplay_common.episodes.search_trace import empty_search_trace
from selfplay_common.games.backgammon import GAME
from selfplay_common.games.tools.simulator import Simulator
from selfplay_common.values.interface import Heuristic
from selfplay_common.values.mlp import MLPSpec
from tests.support import random_episodes, turns

SIMULATOR = Simulator(GAME)
SPEC = MLPSpec(hidden=[16], output="probabilities", reward="score")
NETWORK = SPEC.value(GAME, SPEC.initial_weights(GAME, 0))


@kernel
def state_value(rules, value, state):
    value.prepare_children(rules, state)
    return value.state_value(rules, state)


@kernel
def pick(rules, player, turn):
    return choose(rules, player, turn, 0, False)[0]


def slow_worth(value, state, move, depth, width):
    """`width` is for the replies."""
    child = SIMULATOR.play(state, move)
    if depth == 1 or SIMULATOR.score(child) is not None:
        return -state_value(GAME.rules, value, child)
    return -sum(
        chance * max(slow_worths(value, rolled, depth - 1, width).values())
        for chance, rolled in SIMULATOR.chances(child)
    )


def slow_worths(value, state, depth, width):
    moves = SIMULATOR.legal_moves(state)
    if depth > 1:
        moves = sorted(moves, key=lambda move: -slow_worth(value, state, move, 1, 0))[:width]
    return {move: slow_worth(value, state, move, depth, max(width // 2, 1)) for move in moves}


@pytest.fixture(scope="module")
def states():
    return [rolled for _, rolled, _, _ in turns(GAME, random_episodes(GAME, 1, seed=3), 0)]


def check_ranking(value, state, depth, player, width):
    ranked = rank_moves(GAME.rules, player, state)
    expected = {
        move: slow_worth(value, state, move, depth, width) for move in SIMULATOR.legal_moves(state)
    }
    assert dict(ranked) == pytest.approx(expected, abs=1e-5)
    assert [estimate for _, estimate in ranked] == pytest.approx(
        sorted(expected.values())[::-1], abs=1e-5
    )


@pytest.mark.slow
@pytest.mark.parametrize("depth", [1, 2])
@pytest.mark.parametrize("value", [Heuristic(0), NETWORK], ids=["heuristic", "network"])
def test_every_move_is_ranked_by_its_expected_value(states, value, depth):
    for state in [*states[::30], *states[-3:]]:
        check_ranking(value, state, depth, make_player(GAME, value, depth), 1)


@pytest.mark.slow
def test_depth_three_with_and_without_pruning(states):
    player = make_player(GAME, NETWORK, 3)
    unpruned = player._replace(search=player.search._replace(width=2 * GAME.max_moves))
    for state in states[-5:]:
        check_ranking(NETWORK, state, 3, player, WIDTH // 2)
        check_ranking(NETWORK, state, 3, unpruned, GAME.max_moves)


@pytest.mark.slow
def test_play_takes_the_best_of_the_moves_that_survive_pruning(states):
    player = make_player(GAME, NETWORK, 2)
    for state in states[::12]:
        survivors = slow_worths(NETWORK, state, 2, WIDTH)
        chosen = pick(GAME.rules, player, Turn(state, np.empty(0, np.int64), empty_search_trace()))
        assert survivors[chosen] == pytest.approx(max(survivors.values()), abs=1e-5)


PROPOSED = SPEC.model_copy(update={"hidden": (16, 16), "proposer": 16})


@pytest.mark.slow
def test_the_large_network_chooses_among_the_proposers_best_and_ranks_every_move(states):
    weights, cut = PROPOSED.initial_weights(GAME, 0), PROPOSED.size(GAME) - SPEC.size(GAME)
    weights[cut:] = SPEC.initial_weights(GAME, 1)
    large = SPEC.model_copy(update={"hidden": (16, 16)}).value(GAME, weights[:cut])
    small, both = SPEC.value(GAME, weights[cut:]), PROPOSED.value(GAME, weights)
    player, narrowed = make_player(GAME, both, 1), 0
    for state in states[::4]:
        check_ranking(large, state, 1, player, 1)
        proposed, worths = (slow_worths(one, state, 1, 0) for one in (small, large))
        best = max(worths[move] for move in sorted(proposed, key=proposed.get)[-WIDTH:])
        chosen = pick(GAME.rules, player, Turn(state, np.empty(0, np.int64), empty_search_trace()))
        assert worths[chosen] == pytest.approx(best, abs=1e-5)
        narrowed += best < max(worths.values())
    assert narrowed
