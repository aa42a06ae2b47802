"""Networks and linear functions, against NumPy and finite differences."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pytest

from selfplay_common.compiler.jit import kernel
from selfplay_common.compiler.vectors import whole_vectors
from selfplay_common.errors import SelfplayError
from selfplay_common.games import load_game
from selfplay_common.values.interface import SGD
from selfplay_common.values.linear import LinearSpec
from selfplay_common.values.mlp import MLPSpec
from tests.common.games.support import features
from tests.support import random_episodes, turns

FIVE = {"output": "probabilities", "reward": "score"}
CASES = [
    ("backgammon", MLPSpec(hidden=[240], **FIVE)),
    ("backgammon", MLPSpec(hidden=[40], activation="sigmoid", features="td-gammon", **FIVE)),
    ("backgammon", MLPSpec(hidden=[20, 70, 5], initial_spread=(0.3, 0.3))),
    ("backgammon", LinearSpec(**FIVE)),
    ("othello", MLPSpec(hidden=[30, 7], activation="sigmoid", initial_spread=(0.5, 0.5))),
]


@kernel
def evaluate(rules, model, anchor, side, state, sums):
    model.anchor(rules, anchor, side)
    model.forward(rules, state, sums)


@kernel
def send_gradient(rules, model, steps, sink):
    model.backward(steps, sink)


class OneByOne(NamedTuple):
    weights: np.ndarray

    def add_gradient(self, index, amount):
        self.weights[index] += amount


def reference(game, spec, weights, state, side):
    which = list(game.feature_sets).index(spec.features) if spec.features else 0
    inputs = np.append(features(game, state, side, which), 1.0)
    if spec.kind == "linear":
        return weights.reshape(-1, len(inputs)) @ inputs
    for size in spec.hidden:
        rows, weights = np.split(weights, [len(inputs) * whole_vectors(size)])
        sums = (inputs @ rows.reshape(len(inputs), -1))[:size]
        units = np.maximum(sums, 0) if spec.activation == "relu" else 1 / (1 + np.exp(-sums))
        inputs = np.append(units, 1.0)
    outputs = spec.outputs(game)
    rows, biases = np.split(weights, [outputs * whole_vectors(size)])
    return rows.reshape(outputs, -1)[:, :size] @ units + biases[:outputs]


def prepare(name, spec):
    game = load_game(name)
    weights = spec.initial_weights(game, 0)
    if spec.kind == "linear":
        weights[:] = np.random.default_rng(0).normal(0, 0.1, len(weights))
    plies = list(turns(game, random_episodes(game, 1), 0))
    return game, weights, spec.model(game, weights), plies


def gradient_of(game, model, state, steps, sink=SGD):
    gradient = np.zeros_like(model.weights)
    evaluate(game.rules, model, state, state.side, state, np.empty_like(steps))
    send_gradient(game.rules, model, steps, sink(gradient))
    return gradient


@pytest.mark.parametrize(("name", "spec"), CASES)
def test_outputs_are_the_same_from_any_anchor(name, spec):
    game, weights, model, plies = prepare(name, spec)
    sums = np.empty(spec.outputs(game), np.float32)
    for _, parent, _, state in plies:
        expected = reference(game, spec, weights, state, state.side)
        for anchor in (parent, state, plies[0][0], plies[-2][0]):
            for side in (0, 1):
                evaluate(game.rules, model, anchor, side, state, sums)
                assert sums == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(("name", "spec"), CASES)
def test_the_gradient_equals_finite_differences(name, spec):
    game, weights, model, plies = prepare(name, spec)
    rng = np.random.default_rng(1)
    state, steps = plies[25][3], rng.normal(size=spec.outputs(game)).astype(np.float32)
    gradient = gradient_of(game, model, state, steps)
    exact = weights.astype(np.float64)
    base = steps @ reference(game, spec, exact, state, state.side)
    anywhere, moved = rng.choice(len(weights), 200), rng.choice(np.flatnonzero(gradient), 200)
    for index in [*anywhere, *moved, *range(len(weights) - 50, len(weights))]:
        exact[index] += 1e-7
        slope = (steps @ reference(game, spec, exact, state, state.side) - base) / 1e-7
        exact[index] = weights[index]
        assert gradient[index] == pytest.approx(slope, abs=1e-4)


def test_the_whole_gradient_goes_through_the_sink():
    game, weights, model, plies = prepare(*CASES[2])
    before, steps = weights.copy(), np.ones(1, np.float32)
    gradient = gradient_of(game, model, plies[9][3], steps, OneByOne)
    assert (weights == before).all()
    send_gradient(game.rules, model, steps, SGD(weights))
    assert weights - before == pytest.approx(gradient, abs=1e-6)


def test_output_step_scales_the_last_layer_alone():
    gradients = []
    for share in (1, 0.25):
        game, _, model, plies = prepare("backgammon", MLPSpec(hidden=16, output_step=share))
        gradients.append(gradient_of(game, model, plies[9][3], np.ones(1, np.float32)))
    whole, scaled = gradients
    assert (scaled[:-32] == whole[:-32]).all()
    assert scaled[-32:] == pytest.approx(whole[-32:] / 4)


def test_a_linear_function_starts_at_zero():
    assert LinearSpec().initial_weights(load_game("othello"), 0).tolist() == [0] * 65


def test_missing_features_are_refused_with_a_reason():
    game = load_game("backgammon")
    with pytest.raises(SelfplayError, match="did you mean 'td-gammon'"):
        MLPSpec(features="tdgammon").check(game)
    with pytest.raises(SelfplayError, match="backgammon has no features"):
        LinearSpec().check(replace(game, feature_sets={}))


def test_othello_features_are_the_discs_as_one_side_sees_them():
    game = load_game("othello")
    state = game.notation.parse_position("XO" + "-" * 61 + "X O")
    assert features(game, state, 0, 0).tolist() == [1, -1, *[0] * 61, 1]
    assert features(game, state, 1, 0).tolist() == [-1, 1, *[0] * 61, -1]
