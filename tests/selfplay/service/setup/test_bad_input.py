"""Odd numbers in settings, and odd paths in any argument, are refused in one line."""

from pathlib import Path

import pytest

import selfplay
from selfplay import SelfplayError
from selfplay.service.setup.configure import configure


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("games", True),
        ("seed", False),
        ("learner.step_size", True),
        ("learner.lambda", [0.5, True]),
        ("play.opponents.random", True),
        ("value.sides", True),
    ],
)
def test_a_boolean_is_not_a_number(key, value):
    with pytest.raises(SelfplayError, match=f"{key.removesuffix('.random')} takes a number"):
        configure("tictactoe", {key: value})


def test_a_switch_still_takes_a_boolean():
    assert configure("tictactoe", {"endless": True, "value.symmetric": True}).value.symmetric


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("value.reward_scale", 1e-200),
        ("value.reward_scale", 1e200),
        ("value.initial_spread", [1e50, 1]),
        ("archive.megabytes", 1e305),
        ("play.opponents", {"self": 1e308, "random": 1e308}),
    ],
)
def test_a_number_too_extreme_to_work_is_refused(key, value):
    with pytest.raises(SelfplayError, match=key.partition(".")[2]):
        configure("tictactoe", {"value.kind": "mlp", key: value})


def train(preset="tictactoe", **options):
    return selfplay.train(preset, run="run", games=1, serial=True, quiet=True, **options)


USES = {
    "preset": train,
    "records": lambda path: train(records=path),
    "start_from": lambda path: train(settings={"learner.start_from": path}),
    "opponent": lambda path: train(settings={"evaluation.opponents": [path]}),
    "load": selfplay.load,
    "history": selfplay.history,
    "game": lambda path: selfplay.evaluate(path, "random", "random"),
    "openings": lambda path: selfplay.evaluate("tictactoe", "random", "random", openings=path),
}


@pytest.mark.parametrize("use", USES)
@pytest.mark.parametrize(
    "path", ["a\0b", "a\0b.py", "\ud800", "loop", "~no-such-user/a.py", "x" * 300], ids=range(6)
)
def test_a_path_that_cannot_be_opened(tmp_path, monkeypatch, use, path):
    monkeypatch.chdir(tmp_path)
    Path("loop").symlink_to("loop")
    with pytest.raises(SelfplayError):
        USES[use](path)


def test_a_settings_file_may_name_a_folder_that_starts_with_a_tilde(tmp_path):
    (tmp_path / "my.toml").write_text('game = "nim"\nrecords.files = ["~no-such-user/games"]\n')
    config = configure(str(tmp_path / "my.toml"), {})
    assert config.records.files == [str(tmp_path / "~no-such-user/games")]


@pytest.mark.parametrize(
    "text",
    [
        "a." * 20_000 + "a = 1",
        "[" + '"a" . ' * 2000 + "b]",
        "a = " + "[" * 200 + "]" * 200,
        "a = " + "[" * 20_000 + "]" * 20_000,
        "a = " + "{a.a.a.a.a.a.a.a = " * 100 + "1" + "}" * 100,
    ],
    ids=["key", "header", "lists", "more lists", "tables"],
)
def test_settings_that_nest_without_end_get_one_line(tmp_path, text):
    (tmp_path / "my.toml").write_text(f'game = "nim"\n{text}\n')
    with pytest.raises(SelfplayError, match="nested at most"):
        configure(str(tmp_path / "my.toml"), {})
