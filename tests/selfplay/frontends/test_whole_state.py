"""What the agent sees of a user's game beside its cells, and the settings that give it that."""

import json
import random
import tomllib

import numpy as np
import pytest

import selfplay
from selfplay.matches.conformance import Conformance
from selfplay.service.setup.configure import configure
from selfplay.service.setup.presets import preset_text
from selfplay_common.compiler.intrinsics import words_of
from selfplay_common.games import load_game
from selfplay_common.values.inputs.features import Features
from selfplay_common.values.inputs.rows import feature_columns
from selfplay_common.values.weights import Description, Weights
from tests.common.values.support import gradient, output
from tests.formats.test_layout import manual  # noqa: F401
from tests.support import cli

pytestmark = pytest.mark.slow

# A move's column is the row in which the other side must play, unless that is full. Three in a row
# across win half a point, and a full board gives the second side a tenth.
SENT = """
from typing import NamedTuple
from selfplay import kit

GRID = kit.grid(4, 4)

class State(NamedTuple):
    cells: kit.Cells
    side: int
    row: int
    won: int

class Rules(NamedTuple):
    def initial(self):
        return State(GRID.empty, 0, -1, 0)

    def to_move(self, state):
        return state.side

    def legal_moves(self, state, out):
        count = 0
        for cell in range(16):
            if state.cells[cell] == 0 and state.row in (-1, cell // 4):
                out[count] = cell
                count += 1
        return count

    def play(self, state, move):
        cells, piece, at = state.cells.put(move, 1 + state.side), 1 + state.side, move // 4 * 4
        won = cells[at + 1] == cells[at + 2] == piece and piece in (cells[at], cells[at + 3])
        row = -1
        for cell in range(move % 4 * 4, move % 4 * 4 + 4):
            row = row if cells[cell] else move % 4
        return State(cells, 1 - state.side, row, 1 - 2 * state.side if won else 0)

    def is_over(self, state):
        return state.won != 0 or state.cells.count(0) == 0

    def score(self, state):
        return state.won / 2 if state.won else -0.1

class Notation:
    def parse_position(self, text):
        cells, side, row, won = text.split()
        return State(GRID.parse(cells), int(side), int(row), int(won))

    def format_position(self, state):
        return " ".join(map(str, [GRID.format(state.cells), *state[1:]]))

    def format_move(self, state, move):
        return GRID.cells[move]

GAME = kit.Game(name="sent", rules=Rules(), notation=Notation(), state_type=State, board=GRID,
                max_moves=16, max_plies=16, max_score=1)
"""
SEEING = {
    "value.tuples": ["rectangles 2x2"],
    "value.playable": True,
    "value.fields": ["row", "row side"],
    "value.win_in_one": True,
}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    (path := tmp_path_factory.mktemp("game") / "sent.py").write_text(SENT)
    return str(path)


def positions(path, games):
    rng = random.Random(0)
    for _ in range(games):
        position = selfplay.new_game(path)
        while position.result is None:
            yield position
            position = position.play(rng.choice(position.legal_moves))


def wins_at_once(position):
    results = (position.play(move).result or 0 for move in position.legal_moves)
    return any(result * (1 - 2 * position.side) > 0 for result in results)


def random_weights(path, folder, settings):
    spec = configure(path, settings).value
    vector = np.random.default_rng(0).normal(0, 0.1, spec.size(load_game(path))).astype("f")
    (folder / "w").write_bytes(Weights(Description(game="sent", value=spec), vector).encode())
    return folder / "w"


def test_the_settings_follow_from_random_games(path):
    value = tomllib.loads(preset_text(path))["value"]
    assert (value["fields"], value["playable"]) == (["row"], True)


def test_values_are_those_of_the_manual(path, tmp_path, manual):  # noqa: F811
    agent = selfplay.load(file := random_weights(path, tmp_path, SEEING), game=path)
    given, expected = list(positions(path, 20)), []
    for one in given:
        digits = [piece and 1 + (piece - 1 + one.side) % 2 for piece in one.state.cells]
        digits = [3 if cell in one.legal else digit for cell, digit in enumerate(digits)]
        value, layout, weights = manual["read"](file, one.side)
        total = manual["ntuple_sum"](value, layout, weights, digits)
        total += manual["field_sum"](layout, weights, words_of(one.state), one.side)
        expected.append(1 if wins_at_once(one) else np.tanh(total))
    assert agent.values(given, search=False) == pytest.approx(expected, abs=1e-5)
    assert 0 < expected.count(1) < len(expected)


def test_a_match_plays_the_best_move_though_it_checks_only_some(path, tmp_path):
    agent = selfplay.load(file := random_weights(path, tmp_path, SEEING), game=path)
    selfplay.evaluate(path, file, "random", games=200, seat=1, save=tmp_path / "games.parquet")
    avoided = 0
    for row in selfplay.read_games(path, tmp_path / "games.parquet").to_pylist():
        position = selfplay.new_game(path)
        for move in row["moves"]:
            if position.side == 0:
                ranked = agent.rank(position)
                values = {one["move"]: one["value"] for one in ranked}
                assert values[move] == ranked[0]["value"]
                avoided += ranked[-1]["value"] == -1 < ranked[0]["value"]
            position = position.play(move)
    assert avoided > 20


def test_a_network_on_tuples_and_fields(path, tmp_path, manual):  # noqa: F811
    settings = {"value.kind": "mlp", "value.tuples": ["lines 3"], "value.features": "fields"}
    file, game = random_weights(path, tmp_path, settings | {"value.sides": 1}), load_game(path)
    value, layout, weights = manual["read"](file, 0)
    learned = configure(path, settings | {"value.sides": 1}).value.value(game, weights)
    states = [one.state for one in positions(path, 2)]
    for anchor, state in zip(states[::-1], states, strict=True):
        digits = [piece and 1 + (piece - 1 + state.side) % 2 for piece in state.cells]
        inputs = np.zeros(layout["stage_size"])
        for one in layout["tuples"]:
            pairs = zip(one["cells"], one["worths"], strict=True)
            inputs[one["table"] + sum(worths[digits[cell]] for cell, worths in pairs)] += 1
        fields = feature_columns(game, Features(game, "fields")).read(np.array([words_of(state)]))[
            0
        ]
        inputs = np.append(inputs, fields)
        (expected,) = manual["mlp_sums"](value, layout, weights, inputs)
        assert output(game, learned, anchor, state) == pytest.approx(expected, abs=1e-4)
        direction = np.random.default_rng(1).normal(0, 1e-6, len(weights))
        (moved,) = manual["mlp_sums"](value, layout, weights + direction, inputs)
        slope = gradient(game, learned, state) @ direction
        assert moved - expected == pytest.approx(slope, rel=0.01)
    state = state._replace(side=1, row=-1, won=1 << 40 | 2)
    (fields,) = feature_columns(game, Features(game, "fields")).read(np.array([words_of(state)]))
    names = {layout["inputs"][i].removesuffix(", side 2") for i in np.flatnonzero(fields)}
    assert names == {"side bit 0", "side = 1", "row = -1", "won bit 1", "won bit 40"}


def test_positions_that_look_alike_are_found_only_if_the_agent_is_blind(path):
    def warnings(settings):
        return Conformance(load_game(path)).look_alikes(configure(path, settings).value)

    assert warnings({}) == warnings({"value.playable": False}) == []
    (warning,) = warnings({"value.playable": False, "value.fields": []})
    one, other = (text.split() for text in warning[9:].split(" look ")[0].split(" and "))
    assert one[:2] == other[:2]
    assert one[2] != other[2]


def test_fractional_scores_are_learned_as_wins_and_kept(path, tmp_path):
    said = cli(
        "train", path, "--serial", "--games", 20_000, "--run", run := tmp_path / "run"
    ).stdout
    assert "with search (simulations=" in said
    result = selfplay.evaluate(path, run, "random", save=tmp_path / "games.parquet")
    assert result.score_interval[0] > 0.7
    assert {abs(points) for points in result.points} == {0.1, 0.5}
    assert type(result).model_validate_json(result.model_dump_json()) == result
    stored = selfplay.read_games(path, tmp_path / "games.parquet")["result"].to_pylist()
    assert sorted(set(stored)) == pytest.approx([-0.5, -0.1, 0.5])
    position = selfplay.new_game(path, "XX--OO---------- 0 0 0")
    assert position.play("c1").result == 0.5
    for options in "", ":depth=3", ":nodes=100", ":simulations=30":
        said = cli("analyze", path, f"{run}{options}", stdin=str(position).encode()).stdout
        best = json.loads(said)["moves"][0]
        assert (best["move"], best["value"]) == ("c1", pytest.approx(1, abs=1e-3))
