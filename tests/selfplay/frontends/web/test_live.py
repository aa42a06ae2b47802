"""Chromium plays whole games, against finished runs and against those that are training."""

import random
from contextlib import contextmanager

import pytest

from selfplay.records.reading import read_games
from selfplay.service.runtime.scaling import ACTORS_FILE
from selfplay_common.games import game_names, load_game
from selfplay_common.values.weights import read_weights
from tests.end_to_end.ray_nodes import free_port
from tests.end_to_end.service import ENDLESS, training
from tests.selfplay.frontends.web.support import serving

pytestmark = pytest.mark.slow
VERDICTS = {"You win": 1, "Drawn": 0, "The agent wins": -1}


def play_to_the_end(visitor):
    """Returns the visitor's points."""
    rng = random.Random(0)
    while visitor.click_on(rng):
        assert visitor.text("#message") == ""
    if visitor.text("#turn").startswith("Final score: "):
        return int(visitor.text("#turn").partition(": ")[2].replace(",", ""))
    verdict, _, points = visitor.text("#turn").partition(":")[0].partition(" by ")
    return VERDICTS[verdict] * int(points or 1)


@contextmanager
def page_while_training(name, folder):
    options = "--serial", "--set", "evaluation.actors=0", *ENDLESS
    with training(folder, *options, preset=name) as trainer:
        yield trainer.learns(0)["url"]


@contextmanager
def page_after_training(run):
    with serving(run) as server:
        yield server.url


@pytest.mark.parametrize(
    ("name", "live"), [*((name, False) for name in game_names()), ("othello", True)]
)
def test_a_whole_game_by_clicks(visitor, short_run, tmp_path, name, live):
    page = (
        page_while_training(name, tmp_path / "run")
        if live
        else page_after_training(short_run(name))
    )
    with page as url:
        visitor.open(url)
        visitor.until(lambda: visitor.all("#moves .value"))
        if name == "backgammon":
            visitor.click("#cube")  # or a pass would soon end the game
        assert visitor.all("#board .cell"), "it has a board of its own"
        points, moves = play_to_the_end(visitor), visitor.read("#plies .name")
        position = visitor.read("#position", "value")
        saved = visitor.download("#save")
        [episode] = read_games(load_game(name), [saved], pytest.fail)
        assert episode.results.tolist() == [points]
        visitor.upload(saved)
        assert visitor.read("#plies .name") == moves
        visitor.click("#to-end")
        assert visitor.read("#position", "value") == position
        assert visitor.errors() == []
        addresses = {one.removeprefix("blob:") for one in visitor.requests()}
        assert f"{url}/api/0/reply" in addresses or load_game(name).players == 1
        assert [one for one in addresses if not one.startswith(f"{url}/")] == []


def test_the_page_follows_a_run_on_ray_that_is_killed_stopped_finishes_and_fails(visitor, tmp_path):
    """One page stays open, and the run is resumed on the same port each time."""
    port, actors = free_port(), tmp_path / "actors"

    @contextmanager
    def resumed(games, *more, paused=False):
        actors.write_text("0" if paused else "1")
        options = "--port", port, "--minutes", 20, "--games", games, *more
        options += "--set", "learner.checkpoint_seconds=1"
        with training(tmp_path / "run", *options, env={ACTORS_FILE: str(actors)}) as trainer:
            url = trainer.until(lambda _: True)["url"]
            if not visitor.all("#state"):
                visitor.open(url)
            visitor.until(lambda: visitor.text("#state") == ("paused" if paused else "running"))
            yield trainer

    def assert_ended(trainer, state, notice):
        trainer.wait()
        visitor.until(lambda: "selfplay serve" in visitor.text("#offline"))
        assert visitor.text("#state") == state
        assert notice in visitor.text("#offline")
        assert visitor.read("dt") == ["Elo", "Games", "Games a second", "Trained for"]
        assert not visitor.one("#budget").is_displayed()
        if state == trainer.status()["state"]:
            games = visitor.read("dd")[1].replace("K", "e3").replace("M", "e6")
            assert float(games) == pytest.approx(trainer.status()["games"], rel=0.005)

    with resumed(10**9) as trainer:
        visitor.until(lambda: "Elo rating" in visitor.read("figcaption .name"))
        assert visitor.read("dt") == ["Elo", "Games", "Games a second", "Time left"]
        games = visitor.read("dd")[1]
        visitor.until(lambda: visitor.read("dd")[1] != games)
        for version in ("latest", "best"):
            assert read_weights(visitor.download(f"#download-{version}")).game.name == "tictactoe"
        visitor.settle()
        assert play_to_the_end(visitor) in (-1, 0, 1)
        assert visitor.errors() == []
        moves = visitor.read("#plies .name")
        trainer.status(), trainer.process.kill()
        assert_ended(trainer, "killed or unreachable", "The trainer was killed")
    with resumed(10**9) as trainer:
        games = trainer.stop()["games"]
        assert_ended(trainer, "stopped", "The server has closed")
    with resumed(games + 5000, paused=True) as trainer:
        actors.write_text("1")
        assert_ended(trainer, "finished", "The server has closed")
    with resumed(10**9, "--serial") as trainer:
        trainer.folder.checkpoints.rename(tmp_path / "moved"), trainer.folder.checkpoints.touch()
        trainer.process.terminate()
        assert_ended(trainer, "failed", "The run failed: cannot write in run: File exists")
    assert visitor.read("#plies .name") == moves
