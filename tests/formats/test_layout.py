"""The manual's code for using weights with NumPy and safetensors alone."""

import re
from pathlib import Path

import numpy as np
import pytest

import selfplay
from selfplay.service.setup.configure import configure
from selfplay_common.games import load_game
from selfplay_common.values.weights import Description, Weights
from tests.end_to_end.test_manual import blocks

(SCRIPT,) = blocks(Path(__file__).parents[2] / "docs/formats.md", "python")
OTHELLO = "--XXXXX--OOOXX-O-OOOXXOX-OXOXOXXOXXXOXXX--XOXOXX-XXXOOO--OOOOO-- X"
# After d1, O flips every disc with e1. After b3, it cannot.
ONE_OR_TWO_LINES = "OXO-----" + "-O------" + "-" * 47 + "O X"


@pytest.fixture(scope="module")
def manual():
    assert "import selfplay" not in SCRIPT
    assert "from selfplay" not in SCRIPT
    exec(SCRIPT.partition("# Othello after")[0], names := {})
    return names


def random_file(folder, preset, settings):
    config = configure(preset, settings)
    vector = config.value.initial_weights(load_game(config.game), 0)
    if config.value.kind != "mlp":
        vector[:] = np.random.default_rng(0).normal(0, 0.05, len(vector))
    about = Description(game=config.game, value=config.value)
    (folder / "w").write_bytes(Weights(about, vector).encode())
    return folder / "w"


def test_othello_by_n_tuples(tmp_path, manual):
    path = random_file(tmp_path, "othello", {"value.playable": False, "value.win_in_one": False})
    for move in selfplay.load(path).rank(OTHELLO):
        digits = ["-OX".index(mark) for mark in move["after"][:64]]
        value = np.tanh(manual["ntuple_sum"](*manual["read"](path, 1), digits))
        assert -value == pytest.approx(move["value"], abs=1e-5)


@pytest.mark.parametrize(("position", "wipe_outs"), [(OTHELLO, 0), (ONE_OR_TWO_LINES, 1)])
def test_othello_with_its_playable_cells_and_wins_in_one(tmp_path, manual, position, wipe_outs):
    settings = {"value.tuples": ["rectangles 2x2"], "value.stages": 30}
    agent = selfplay.load(path := random_file(tmp_path, "othello", settings))
    cells, wins = manual["read"](path, 1)[1]["cells"], []
    for move in agent.rank(position):
        digits = ["-OX".index(mark) for mark in move["after"][:64]]
        replies = agent.rank(move["after"])
        for reply in replies:
            digits[cells.index(reply["move"])] = 3
        wins.append(any("X" not in reply["after"][:64] for reply in replies))
        value = np.tanh(manual["ntuple_sum"](*manual["read"](path, 1), digits, wins[-1]))
        assert -value == pytest.approx(move["value"], abs=1e-5)
    assert sum(wins) == wipe_outs


def test_connect4_by_n_tuples_for_each_side(tmp_path, manual):
    tuples = ["walks 20x8", "rectangles 2x3", "b1 f1 b3 f3 d2"]  # some are their own mirror image
    path = random_file(tmp_path, "connect4", {"value.tuples": tuples})
    for move in selfplay.load(path).rank("44536617"):
        digits = [3] * 7 + [0] * 35
        for ply, column in enumerate(move["after"]):
            cell = next(at for at in range(int(column) - 1, 42, 7) if digits[at] == 3)
            digits[cell], digits[cell + 7] = 2 - ply % 2, 3
        value = np.tanh(manual["ntuple_sum"](*manual["read"](path, 1), digits))
        assert -value == pytest.approx(move["value"], abs=1e-5)


@pytest.mark.parametrize("activation", ["relu", "sigmoid", "screlu"])
def test_othello_by_a_network_of_two_layers(tmp_path, manual, activation):
    settings = {
        "value.hidden": [30, 7],
        "value.activation": activation,
        "value.initial_spread": [0.3, 0.5],
    }
    path = random_file(tmp_path, "othello-perceptron", settings)
    for move in selfplay.load(path).rank(OTHELLO):
        discs = ["X-O".index(mark) - 1 for mark in move["after"][:64]]
        assert -manual["mlp_sums"](*manual["read"](path, 1), discs)[0] == pytest.approx(
            move["value"], abs=1e-4
        )


def chess_view(fen, side):
    """As docs/games.md describes the planes."""
    rows = re.sub(r"\d", lambda gap: "." * int(gap[0]), fen.split()[0]).split("/")
    rows = [row.swapcase() for row in rows] if side else rows[::-1]
    if any("K" in row[4:] for row in rows):
        rows = [row[::-1] for row in rows]
    cells = enumerate("".join(rows))
    return [64 * "PNBRQKpnbrqk".index(piece) + cell for cell, piece in cells if piece != "."]


@pytest.mark.slow
def test_chess_by_an_incrementally_updated_network(tmp_path, manual):
    path = random_file(tmp_path, "chess-strong", {"value.initial_spread": [0.1, 0.1]})
    agent, (_, layout, weights) = selfplay.load(path), manual["read"](path, 0)
    start = "r3k2r/p1ppqpb1/bn2pnp1/3PN3/1p2P3/2N2Q1p/PPPBBPPP/R3K2R w KQkq - 0 1"
    positions = [start, *(move["after"] for move in agent.rank(start))]
    for fen, value in zip(positions, agent.values(positions, search=False), strict=True):
        side = "wb".index(fen.split()[1])
        total = manual["nnue_sum"](
            layout, weights, chess_view(fen, side), chess_view(fen, 1 - side)
        )
        assert np.tanh(total) == pytest.approx(value, abs=1e-4)
