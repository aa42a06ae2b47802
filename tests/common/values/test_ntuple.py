import numpy as np
import pytest

from selfplay_common.errors import SelfplayError
from selfplay_common.games import load_game
from selfplay_common.games.tools.simulator import Simulator
from selfplay_common.values.inputs.tuple_entries import expand, images
from selfplay_common.values.ntuple import NTupleSpec
from tests.common.values.support import gradient, output
from tests.support import random_episodes, turns

OTHELLO, CONNECT4, SMALL = map(load_game, ("othello", "connect4", "tictactoe"))


def unfinished_states(game, games):
    episodes = random_episodes(game, games)
    return [state for g in range(games) for state, *_ in turns(game, episodes, g)]


def digit(state, cell):
    return (state.mine >> cell & 1) + 2 * (state.theirs >> cell & 1)


def names(game, entry):
    tuples = expand(game.board, (entry,))
    return [" ".join(game.board.cells[cell] for cell in cells) for cells in tuples]


def test_othello_reads_and_learns_the_weights_that_its_patterns_spell_in_base_three():
    spec = NTupleSpec(tuples=["a1 b1 c2", "d4 e5"], stages=2)
    corners = "a1 b1 c2,a1 a2 b3,h1 g1 f2,h1 h2 g3,a8 b8 c7,a8 a7 b6,h8 g8 f7,h8 h7 g6".split(",")  # noqa: SIM905
    tables = [*((0, text) for text in corners), (27, "d4 e5"), (27, "e4 d5")]
    weights = np.random.default_rng(0).normal(size=72).astype(np.float32)
    assert spec.size(OTHELLO) == len(weights)
    value, states = spec.value(OTHELLO, weights), unfinished_states(OTHELLO, 3)
    for anchor, state in zip(states[::-1], states, strict=True):
        expected = np.zeros(72)
        stage = sum(digit(state, cell) > 0 for cell in range(64)) > 32
        for start, text in tables:
            digits = [digit(state, OTHELLO.board.cells.index(name)) for name in text.split()]
            expected[36 * stage + start + sum(d * 3**n for n, d in enumerate(digits))] += 1
        assert output(OTHELLO, value, anchor, state) == pytest.approx(expected @ weights, abs=1e-5)
        assert gradient(OTHELLO, value, state).tolist() == expected.tolist()


@pytest.mark.parametrize("sides", [1, 2])
def test_the_last_weight_of_each_side_counts_only_where_the_mover_can_win_in_one(sides):
    spec = NTupleSpec(tuples=["d4 e5"], win_in_one=True, sides=sides, symmetric=True)
    weights = np.zeros(spec.size(OTHELLO), np.float32)
    assert len(weights) == 10 * sides
    weights[9::10] = 0.25
    assert spec.for_layout(OTHELLO, weights).tolist() == weights.tolist()
    value = spec.value(OTHELLO, weights, training=True)
    for row, expected in (("OXX-----", 8), ("OXX----X", 0)):
        state = OTHELLO.notation.parse_position(row + "-" * 56 + " O")
        assert output(OTHELLO, value, state, state) == expected / 4
        assert gradient(OTHELLO, value, state)[-1] == expected


@pytest.mark.parametrize(
    ("text", "patterns"),
    [("d1 d2 d3", 15), ("d2 d3", 8), ("d6 d1 d3", 21), ("c2 e2 c3 e3", 64)],
)
def test_in_connect4_each_pattern_that_can_occur_has_one_weight_and_none_is_spare(text, patterns):
    spec = NTupleSpec(tuples=[text])
    assert spec.size(CONNECT4) == patterns
    value = spec.value(CONNECT4, np.arange(patterns, dtype=np.float32))
    cells, states = expand(CONNECT4.board, (text,))[0], unfinished_states(CONNECT4, 400)
    found = set()
    for anchor, state in zip(states[::-1], states, strict=True):
        # 3 is an empty cell that can be played.
        seen = [digit(state, c) or 3 * (c < 7 or digit(state, c - 7) > 0) for c in cells]
        found.add((tuple(seen), output(CONNECT4, value, anchor, state)))
    assert len({seen for seen, _ in found}) == patterns
    assert sorted(index for _, index in found) == list(range(patterns))


def test_a_connect4_position_and_its_mirror_image_have_one_value():
    spec, notation = NTupleSpec(tuples=["walks 20x8"]), CONNECT4.notation
    weights = np.random.default_rng(0).normal(size=spec.size(CONNECT4)).astype(np.float32)
    value, start = spec.value(CONNECT4, weights), Simulator(CONNECT4).initial()
    for state in unfinished_states(CONNECT4, 5):
        mirrored = notation.format_position(state).translate(str.maketrans("1234567", "7654321"))
        expected = output(CONNECT4, value, start, notation.parse_position(mirrored))
        assert output(CONNECT4, value, start, state) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("game", "entry", "count"),
    [
        (CONNECT4, "lines 4", 69),
        (CONNECT4, "Rectangles 2 × 3", 6 * 4 + 5 * 5),
        (OTHELLO, "lines 2", 2 * 56 + 2 * 49),
        (OTHELLO, "rectangles 3x3", 36),
        (SMALL, "lines 1", 9),
    ],
)
def test_a_shape_and_its_images_lie_once_in_every_place(game, entry, count):
    placed = [
        orderings[0]
        for cells in expand(game.board, (entry,))
        for orderings in images(game.board, cells)
    ]
    assert len(placed) == len({frozenset(image) for image in placed}) == count


def test_walks_are_connected_and_differ_from_each_other_and_by_seed():
    walks = expand(CONNECT4.board, ("walks 70x8 seed 3",))
    places = [[frozenset(one[0]) for one in images(CONNECT4.board, walk)] for walk in walks]
    assert len(set(map(frozenset, places))) == 70
    assert walks != expand(CONNECT4.board, ("walks 70x8 seed 4",))
    for walk in walks:
        reached = {walk[0]}
        for _ in walk:
            reached |= {
                cell
                for cell in walk
                for near in reached
                if abs(cell % 7 - near % 7) <= 1 and abs(cell // 7 - near // 7) <= 1
            }
        assert len(reached) == 8


def test_generated_tuples_stay_as_saved_weights_expect_them():
    assert names(SMALL, "lines 3") == ["a1 b1 c1", "a2 b2 c2", "a1 b2 c3"]
    assert names(SMALL, "rectangles 3x2") == ["a1 b1 c1 a2 b2 c2"]
    assert names(CONNECT4, "walks 2x5 seed 1") == ["e4 g4 d5 f5 g5", "c3 d3 b4 b5 b6"]


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ("a1 z9", "'z9' is not a cell"),
        ("a1 a1", "repeats a cell"),
        (" ", "is empty"),
        ("lines", "write it like 'lines 4'"),
        ("lines 4", "does not fit"),
        ("rectangles 0x2", "write it like"),
        ("walks 9x1", "only 3 different walks"),
        ("walks 1x10", "only 0 different walks"),
    ],
)
def test_a_bad_entry_is_refused_with_its_cause(entry, cause):
    with pytest.raises(SelfplayError, match=f"value.tuples: .*{cause}"):
        NTupleSpec(tuples=[entry]).check(SMALL)


def test_a_network_too_large_to_hold_is_refused():
    with pytest.raises(SelfplayError, match="the limit is 100,000,000"):
        NTupleSpec(tuples=["rectangles 8x8"]).check(OTHELLO)
