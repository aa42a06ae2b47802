"""Exported chess networks, read as an engine reads them: from a FEN, in integers."""

import re

import numpy as np
import pytest

import selfplay
from selfplay.frontends.export import export_weights
from tests.selfplay.frontends.export.support import random_states, random_weights

UNITS = 32
FITTING = {"value.mirror": False, "value.hidden": UNITS}


def centipawns(data, fen):
    numbers = np.frombuffer(data, "<i2").astype(np.int64)
    rows, outputs = numbers[: 769 * UNITS].reshape(769, UNITS), numbers[769 * UNITS :]
    ranks = re.sub(r"\d", lambda gap: "." * int(gap[0]), fen.split()[0]).split("/")
    pieces = [(at, one) for at, one in enumerate("".join(ranks[::-1])) if one != "."]
    total, black = 0, fen.split()[1] == "b"
    for half, view in enumerate((black, not black)):
        active = [
            384 * (one.islower() != view) + 64 * "pnbrqk".index(one.lower()) + (at ^ 56 * view)
            for at, one in pieces
        ]
        units = (rows[768] + rows[active].sum(axis=0)).clip(0, 255)
        total += units**2 @ outputs[half * UNITS :][:UNITS]
    return (total / 255 + outputs[2 * UNITS]) * 400 / (255 * 64)


@pytest.mark.slow
def test_an_engine_reads_our_values_to_the_stated_error(tmp_path):
    file = random_weights(tmp_path, "chess-strong", FITTING)
    facts, _ = export_weights(file, tmp_path / "net.bin", "bullet", None)
    data, states = (tmp_path / "net.bin").read_bytes(), random_states("chess", 4000)[::8]
    assert len(data) == 2 * 771 * UNITS + 64
    theirs = np.array([centipawns(data, str(selfplay.new_game("chess", one))) for one in states])
    values = selfplay.load(file).values(states, search=False)
    errors = np.abs(theirs - 400 * np.arctanh(values))[np.abs(values) < 0.99]
    assert errors.max() <= facts["largest_error"] < theirs.std() / 4
    assert errors.mean() == pytest.approx(facts["mean_error"], rel=0.3)


@pytest.mark.parametrize(
    ("preset", "settings", "huge", "words"),
    [
        ("chess-strong", {"value.hidden": UNITS}, None, "needs value.mirror = false:"),
        ("chess-strong", FITTING | {"value.activation": "relu"}, None, 'activation = "screlu"'),
        ("chess-strong", FITTING | {"value.hidden": [32, 8], "value.material": []}, None, "layer"),
        ("chess", {}, None, "for a chess network"),
        ("checkers-strong", {}, None, "for a chess network"),
        ("chess-strong", FITTING, slice(64 * UNITS), "first layer's sums would overflow"),
        ("chess-strong", FITTING, 770 * UNITS, "output's weights would overflow"),
        ("chess-strong", FITTING, 771 * UNITS, "output's bias would overflow"),
    ],
)
def test_what_does_not_fit_is_refused_with_a_recipe(tmp_path, preset, settings, huge, words):
    def change(vector):
        vector[huge or []] = -5

    file = random_weights(tmp_path, preset, settings, change)
    with pytest.raises(selfplay.SelfplayError, match=f"{words}.*value.mirror=false"):
        export_weights(file, tmp_path / "net.bin", "bullet", None)
    assert not (tmp_path / "net.bin").exists()


def test_only_chess_has_a_mirror_to_leave_out(tmp_path):
    with pytest.raises(selfplay.SelfplayError, match="mirrors its planes"):
        random_weights(tmp_path, "checkers-strong", {"value.mirror": False})
