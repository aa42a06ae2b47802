import random

import numpy as np
import pytest

import selfplay
from selfplay.matches.players.spec import load_weights
from selfplay_common.compiler.jit import kernel
from selfplay_common.errors import SelfplayError
from selfplay_common.games import load_game
from selfplay_common.games.tools.simulator import Simulator
from selfplay_common.values.table import TableSpec
from tests.common.values.support import output

GAME = load_game("tictactoe")


@kernel
def position_key(rules, state):
    return rules.position_key(state)


@pytest.fixture(scope="module")
def states():
    simulator = Simulator(GAME)
    found = layer = {simulator.initial()}
    while layer := {
        simulator.play(one, move) for one in layer for move in simulator.legal_moves(one)
    }:
        found = found | layer
    assert len(found) == 5478
    return sorted(found)


def test_a_key_is_the_xor_of_a_key_for_each_mark(states):
    assert len({position_key(GAME.rules, state) for state in states}) == len(states)
    for state in states[::10]:
        key = 0
        for cell in range(9):
            key ^= position_key(GAME.rules, GAME.state_type(*(bits & 1 << cell for bits in state)))
        assert position_key(GAME.rules, state) == key


def test_a_table_nine_tenths_full_behaves_as_a_dictionary(states):
    spec, reference, rng = TableSpec(capacity=6087), dict.fromkeys(states, 0), random.Random(0)
    weights = spec.initial_weights(GAME, 0)
    value = spec.value(GAME, weights)
    for state in rng.sample(states * 2, 2 * len(states)):
        step = rng.choice([-2, -1, 1, 2])
        assert output(GAME, value, state, state, step) == reference[state]
        reference[state] += step
    assert {state: output(GAME, value, state, state) for state in states} == reference
    spec.check_room(weights)


def test_reading_takes_no_room(states):
    weights = TableSpec(capacity=16).initial_weights(GAME, 0)
    value = TableSpec(capacity=16).value(GAME, weights)
    assert not any(output(GAME, value, state, state) for state in states[:100])
    assert not np.any(weights)


def test_a_full_table_keeps_what_it_has_and_takes_nothing_new(states):
    spec = TableSpec(capacity=16)
    value = spec.value(GAME, spec.initial_weights(GAME, 0))
    for number, state in enumerate(states[:40], start=1):
        output(GAME, value, state, state, number)
    assert [output(GAME, value, one, one) for one in states[:40]] == [*range(1, 17), *[0] * 24]


def test_a_run_that_fills_its_table_stops_with_the_cause_and_its_weights(tmp_path):
    settings = {"value.capacity": 100, "evaluation.actors": 0}
    with pytest.raises(SelfplayError, match=r"table is full.*value\.capacity"):
        selfplay.train("tictactoe", run=tmp_path, games=500, serial=True, settings=settings)
    assert np.count_nonzero(load_weights(tmp_path).vector[::2]) > 90


@kernel
def loses_at_once(rules, value, state, move):
    return value.loses_at_once(rules, state, move)


@pytest.mark.parametrize("symmetric", [False, True])
def test_a_table_sees_which_moves_allow_a_win_in_one(symmetric):
    spec = TableSpec(capacity=16, symmetric=symmetric, win_in_one=True)
    value = spec.value(GAME, spec.initial_weights(GAME, 0))
    state = GAME.notation.parse_position("XX-O-----")
    assert [loses_at_once(GAME.rules, value, state, move) for move in (2, 8)] == [False, True]
