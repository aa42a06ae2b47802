"""The network on both sides' planes, against NumPy and finite differences."""

import numpy as np
import pytest

from selfplay_common.compiler.jit import kernel
from selfplay_common.errors import SelfplayError
from selfplay_common.games import load_game
from selfplay_common.values.mlp import MLPSpec
from tests.common.values.support import gradient, output
from tests.support import random_episodes, turns

CHECKERS = load_game("checkers")
SPECS = [
    MLPSpec(view="both", hidden=32, activation="screlu", initial_spread=(0.15, 0.3)),
    MLPSpec(view="both", hidden=[16, 16], activation="relu", initial_spread=(0.3, 0.3)),
]
STATES = [state for state, *_ in turns(CHECKERS, random_episodes(CHECKERS, 1), 0)]


@kernel
def forward(rules, value, state):
    return value.unsquashed_value(rules, state)


def inputs(state, side):
    """From the position's text: men and kings, own and then other, with White's board turned."""
    planes = np.zeros((4, 32))
    for pieces in CHECKERS.notation.format_position(state).split(":")[1:3]:
        for piece in filter(None, pieces[1:].split(",")):
            square = int(piece.lstrip("K")) - 1
            plane = 2 * (pieces[0] != "BW"[side]) + piece.startswith("K")
            planes[plane, 31 - square if side else square] = 1
    return np.append(planes, 1)


def reference(spec, weights, state):
    def activate(sums):
        return np.clip(sums, 0, 1) ** 2 if spec.activation == "screlu" else np.maximum(sums, 0)

    rows, weights = np.split(weights, [129 * spec.hidden[0]])
    views = [inputs(state, side) @ rows.reshape(129, -1) for side in (state.side, 1 - state.side)]
    units = activate(np.concatenate(views))
    for size in spec.hidden[1:]:
        rows, weights = np.split(weights, [(len(units) + 1) * size])
        units = activate(np.append(units, 1) @ rows.reshape(-1, size))
    return units @ weights[: len(units)] + weights[len(units)]


@pytest.mark.parametrize("spec", SPECS)
def test_a_value_does_not_depend_on_the_states_that_came_before(spec):
    weights = spec.initial_weights(CHECKERS, 0)
    value, expected = spec.value(CHECKERS, weights), [reference(spec, weights, s) for s in STATES]
    for i in [*range(len(STATES)), *np.random.default_rng(0).integers(len(STATES), size=2500)]:
        assert forward(CHECKERS.rules, value, STATES[i]) == pytest.approx(expected[i], abs=1e-4)
    weights *= 0.5
    found = output(CHECKERS, value, STATES[3], STATES[9])
    assert found == pytest.approx(reference(spec, weights, STATES[9]), abs=1e-5)


@pytest.mark.parametrize("spec", SPECS)
@pytest.mark.parametrize(
    "state", [STATES[10], STATES[-4], STATES[-3]], ids=["early", "late", "next"]
)
def test_the_gradient_equals_finite_differences(spec, state):
    weights, rng = spec.initial_weights(CHECKERS, 0), np.random.default_rng(1)
    slopes, exact = gradient(CHECKERS, spec.value(CHECKERS, weights), state), weights.astype(float)
    base = reference(spec, exact, state)
    for index in [*rng.choice(len(weights), 100), *rng.choice(np.flatnonzero(slopes), 150)]:
        exact[index] += 1e-7
        assert slopes[index] == pytest.approx(
            (reference(spec, exact, state) - base) / 1e-7, abs=1e-4
        )
        exact[index] = weights[index]


@pytest.mark.parametrize("activation", ["relu", "screlu"])
def test_it_starts_by_counting_material(activation):
    material = np.array([0.25, 0.4, -0.25, -0.4])
    spec = MLPSpec(
        view="both", activation=activation, initial_spread=(1e-6, 1e-6), material=[*material]
    )
    value = spec.value(CHECKERS, spec.initial_weights(CHECKERS, 0))
    for state in STATES:
        expected = inputs(state, state.side)[:-1].reshape(4, 32).sum(axis=1) @ material
        assert output(CHECKERS, value, state, state) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("game", "settings", "cause"),
    [
        ("backgammon", {}, "needs a board of cells"),
        ("checkers", {"hidden": 20}, "a multiple of 16"),
        ("checkers", {"features": "classic"}, "only choice of inputs"),
        ("checkers", {"material": [1, -1]}, "each of the 4 planes"),
        ("checkers", {"material": [1, 1, -1, -1], "hidden": [16, 16]}, "one hidden layer"),
        (
            "checkers",
            {"material": [1, 2, -1, -1], "hidden": 16, "view": "mover"},
            "needs value.view",
        ),
        ("checkers", {"material": [1, 2, -1, -1]}, "opposite"),
    ],
)
def test_settings_that_do_not_fit_are_refused(game, settings, cause):
    with pytest.raises(SelfplayError, match=cause):
        MLPSpec(**{"view": "both"} | settings).check(load_game(game))
