"""A run folder from elsewhere runs no code that the user has not named."""

import json
import shutil

import pytest

import selfplay
from selfplay import SelfplayError
from selfplay.service.setup.configure import configure
from selfplay_common.run.folder import RunFolder
from tests.own_games import race
from tests.support import refusal


@pytest.fixture
def received(tictactoe_run, tmp_path):
    def edited(**changes):
        folder = RunFolder(shutil.copytree(tictactoe_run.path, tmp_path / "received"))
        stored = json.loads(folder.settings.read_text())
        folder.settings.write_text(json.dumps(stored | {"config": stored["config"] | changes}))
        return folder

    return edited


USES = {
    "load": selfplay.load,
    "train": lambda path: selfplay.train("tictactoe", run=path, serial=True),
    "weights": lambda path: _raise(refusal("weights", path)),
    "serve": lambda path: _raise(refusal("serve", path, "--port", 0)),
}


def _raise(line):
    raise SelfplayError(line)


@pytest.mark.parametrize("use", USES)
def test_the_game_that_it_names_is_not_run(received, tmp_path, use):
    (game := tmp_path / "game.py").write_text(f"open({str(tmp_path / 'mark')!r}, 'w')")
    with pytest.raises(SelfplayError, match=r"not trained here.*if you trust that code, name it"):
        USES[use](received(game=str(game)).path)
    assert not (tmp_path / "mark").exists()


def test_what_needs_no_game_still_works(received, tmp_path):
    folder = received(game=str(tmp_path / "game.py"))
    assert selfplay.history(folder.path).num_rows
    assert selfplay.load(folder.path, game="tictactoe").best_move("XX-OO----") == "c1"


@pytest.mark.parametrize("section", ["play", "evaluation"])
def test_an_opponents_command_must_be_given_again(received, section):
    opponents = {"gtp:touch mark": 1} if section == "play" else ["gtp:touch mark"]
    folder = received(**{section: {"opponents": opponents}})
    with pytest.raises(
        SelfplayError, match=f"would run 'gtp:touch mark'.*--set {section}.opponents"
    ):
        configure("tictactoe", {}, folder)
    assert configure("tictactoe", {f"{section}.opponents": opponents}, folder)


@pytest.mark.slow
def test_a_run_that_was_trained_here_opens_with_its_game_also_once_moved(tmp_path):
    settings = {"value.capacity": 64, "evaluation.actors": 0}
    options = {"games": 200, "serial": True, "quiet": True, "settings": settings}
    moved = selfplay.train(race(tmp_path), run=tmp_path / "a", **options).path.rename(
        tmp_path / "b"
    )
    assert selfplay.load(moved).best_move("4") == "2"
    stored = json.loads((moved / "run.json").read_text())
    (moved / "run.json").write_text(json.dumps(stored | {"id": "another run's"}))
    with pytest.raises(SelfplayError, match="not trained here"):
        selfplay.load(moved)
    assert selfplay.load(moved, game=tmp_path / "race.py").best_move("4") == "2"
