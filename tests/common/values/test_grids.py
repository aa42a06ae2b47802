"""Value functions on grids, against sums over the cells as the layout describes them."""

import itertools
import random
from pathlib import Path

import numpy as np
import pytest

from selfplay_common.games import load_game
from selfplay_common.games.tools.simulator import Simulator
from selfplay_common.values.inputs.tuple_entries import expand, images
from selfplay_common.values.mlp import MLPSpec
from selfplay_common.values.ntuple import NTupleSpec
from selfplay_common.values.ntuple.sparse import SparseNTuple
from tests.common.values.support import gradient, output
from tests.support import random_episodes, turns

HEX = str(Path(__file__).parents[3] / "examples/hex.py")


def digits_of(game, state):
    """As docs/games.md describes the planes."""
    marks = game.notation.format_position(state)
    if game.name == "2048":
        return [max(int(tile), 1).bit_length() - 1 for tile in marks.split(",")]
    side = Simulator(game).to_move(state)
    if game.name == "hex" and side:
        marks = "".join(marks[row::7] for row in range(7))
    return [("-OX" if side else "-XO").index(mark) for mark in marks[: len(game.board.cells)]]


def some_states(game):
    states = [state for g in range(2) for state, *_ in turns(game, random_episodes(game, 2), g)]
    return states[3:15] + random.Random(0).sample(states, 15)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "settings", "is_sparse"),
    [
        ("gomoku", {"tuples": ["shared lines 5", "shared a1 b1 a2", "h8 i8"], "stages": 20}, True),
        (HEX, {"tuples": ["rectangles 2x3", "lines 4", "walks 3x5"], "symmetric": False}, True),
        ("othello", {"tuples": ["shared rectangles 2x2"], "stages": 3}, True),
        (
            "2048",
            {"tuples": ["rectangles 3x2"], "digits": 6, "reward": "score", "stages": 2},
            False,
        ),
    ],
    ids=["gomoku", "hex", "othello", "2048"],
)
def test_n_tuples_sum_what_their_layout_says_from_any_anchor(name, settings, is_sparse):
    game, spec = load_game(name), NTupleSpec(**{"symmetric": True} | settings)
    weights = np.random.default_rng(0).normal(size=spec.size(game)).astype(np.float32)
    value, layout, stored = (
        spec.value(game, weights),
        spec.layout(game),
        spec.for_layout(game, weights),
    )
    assert isinstance(value.model, SparseNTuple) == is_sparse
    for anchor, state in itertools.pairwise(some_states(game)):
        digits = np.minimum(digits_of(game, state), (spec.digits or 99) - 1)
        stage = np.count_nonzero(digits) * spec.stages // (len(digits) + 1) * layout["stage_size"]
        indices = [
            one["table"]
            + sum(w[digits[cell]] for cell, w in zip(one["cells"], one["worths"], strict=True))
            for one in layout["tuples"]
        ]
        expected = stored[stage + np.array(indices)].sum(dtype=float) + getattr(state, "points", 0)
        assert output(game, value, anchor, state) == pytest.approx(expected, abs=1e-3)


@pytest.mark.slow
def test_a_shared_shape_has_one_value_anywhere_and_its_gradient_is_exact():
    game, spec = load_game("gomoku"), NTupleSpec(tuples=["shared lines 5"], symmetric=True)
    weights, rng = np.zeros(spec.size(game), np.float32), np.random.default_rng(0)
    value, states = spec.value(game, weights), some_states(game)
    for state in states:
        output(game, value, state, state, rng.normal())
    for state in states:
        assert gradient(game, value, state) @ weights == pytest.approx(
            output(game, value, state, state), rel=1e-4
        )

    def worth(*cells):
        marks = dict(zip(cells, "XXO", strict=True))
        state = game.notation.parse_position(
            "".join(marks.get(one, "-") for one in game.board.cells)
        )
        return output(game, value, states[0], state)

    assert worth("f6", "g6", "g7") == pytest.approx(worth("j10", "j9", "i9"))
    assert worth("f6", "g6", "g7") != pytest.approx(worth("f6", "g7", "g6"))


def test_shapes_follow_the_grid():
    gomoku, hexagons = load_game("gomoku").board, load_game(HEX).board
    assert sum(len(images(gomoku, one)) for one in expand(gomoku, ("shared lines 5",))) == 572
    lines = [image[0] for one in expand(hexagons, ("lines 7",)) for image in images(hexagons, one)]
    assert len(lines) == 15
    assert all(b in hexagons.neighbours[a] for line in lines for a, b in itertools.pairwise(line))


@pytest.mark.slow
def test_the_network_on_both_views_of_a_grid():
    game, spec = load_game(HEX), MLPSpec(view="both", hidden=(16,))
    weights = spec.initial_weights(game, 0)
    value, (first, last) = spec.value(game, weights), spec.layout(game)["layers"]
    for anchor, state in itertools.pairwise(some_states(game)):
        own = np.array(digits_of(game, state))
        other = (3 - own.reshape(7, 7).T.ravel()) % 3
        rows = weights[: last["start"]].reshape(-1, first["width"])
        sums = [np.r_[view == 1, view == 2, 1] @ rows for view in (own, other)]
        expected = np.maximum(np.concatenate(sums), 0) @ weights[last["start"] : last["biases"]]
        assert output(game, value, anchor, state) == pytest.approx(expected, abs=1e-4)
        # With no bias at its output, this layer's weights times their slopes give the output again.
        slopes = gradient(game, value, state)[: last["start"]]
        assert slopes @ weights[: last["start"]] == pytest.approx(expected, abs=1e-4)


@pytest.mark.slow
def test_a_network_on_tuples_counts_the_patterns_that_its_layout_describes():
    game = load_game("gomoku")
    spec = MLPSpec(tuples=("shared lines 4", "g7 h8"), symmetric=True, hidden=(16,))
    weights = spec.initial_weights(game, 0)
    value, layout = spec.value(game, weights), spec.layout(game)
    stored, (_, last) = spec.for_layout(game, weights), layout["layers"]
    for anchor, state in itertools.pairwise(some_states(game)):
        digits, counts = digits_of(game, state), np.zeros(layout["stage_size"])
        for one in layout["tuples"]:
            cells = zip(one["cells"], one["worths"], strict=True)
            counts[one["table"] + sum(worths[digits[cell]] for cell, worths in cells)] += 1
        sums = np.append(counts, 1) @ stored[: last["start"]].reshape(-1, 16)
        expected = np.maximum(sums, 0) @ stored[last["start"] : last["biases"]]
        assert output(game, value, anchor, state) == pytest.approx(expected, abs=1e-3)
        slopes = gradient(game, value, state)[: last["start"]]
        assert slopes @ weights[: last["start"]] == pytest.approx(expected, abs=1e-3)
