"""The page's one state: it outlasts a reload, changes only as a whole, and loses no game."""

import shutil

import pytest

from selfplay.frontends.web.thinking import Thinker
from tests.selfplay.frontends.web.support import serving

pytestmark = pytest.mark.slow
CONTROLS = "#source, #seat, #version, #strength, #position, #game-number"
RECORD = ["a1", "b1", "b2", "c3", "a3", "a2", "c1"]


def shown(visitor):
    texts = "#title, #state, #facts, #turn, #sides, #file-name, #plies, #moves, #earlier"
    marks = visitor.read(".check input", "checked"), visitor.read("#plies button", "ariaCurrent")
    return visitor.read(CONTROLS, "value"), visitor.read(texts), marks


def moves(visitor):
    return visitor.read("#plies .name")


@pytest.fixture
def twins(tictactoe_run, short_run, tmp_path):
    """Two runs whose folders have one name."""
    runs = {"long": tictactoe_run.path, "short": short_run("tictactoe")}
    return [shutil.copytree(run, tmp_path / name / "run") for name, run in runs.items()]


@pytest.fixture
def record(tmp_path):
    (file := tmp_path / "games.txt").write_text(f"b2\n{' '.join(RECORD)}\n")
    return file


def test_a_reload_keeps_the_run_the_game_the_ply_and_every_option(visitor, twins, record):
    with serving(*reversed(twins)) as server:
        visitor.open(server.url)
        assert visitor.read("#source option") == ["short/run", "long/run"]
        visitor.choose("#source", "long/run")
        visitor.click_cells("a1")
        visitor.choose("#version", "Best so far"), visitor.choose("#strength", "4 plies")
        visitor.upload(record), visitor.enter("#game-number", "2")
        visitor.click("#forward"), visitor.click("#show-values")
        before = shown(visitor)
        visitor.open(server.url)
        assert shown(visitor) == before
        assert before[0][1:] == ["null", "best", "3", "2", "X--------"]
        visitor.enter("#game-number", "1")
        assert moves(visitor) == ["b2"]
        assert visitor.errors() == []


def test_what_is_refused_changes_nothing(page, record, tmp_path):
    page.upload(record)
    before = shown(page)
    (tmp_path / "bad.txt").write_text("a1 a1\n")
    page.upload(tmp_path / "bad.txt")
    assert (shown(page), "no usable game" in page.text("#message").lower()) == (before, True)
    assert page.text("#message").startswith("bad.txt: ")
    page.enter("#game-number", "7")
    assert (shown(page), page.text("#message")) == (
        before,
        f"{record.name}: The file has no game 7",
    )
    page.enter("#game-number", "2")
    assert (moves(page), page.text("#message")) == (RECORD, "")


def test_a_failed_switch_and_another_run_on_the_port_never_mix_two_runs(visitor, twins):
    with serving(*twins) as server:
        visitor.open(server.url)
        visitor.click_cells("a1")
        before = shown(visitor)
        with visitor.blocking("*/api/1/view"):
            visitor.choose("#source", "short/run")
        assert (shown(visitor), visitor.text("#message")) == (before, "The server does not answer")
    with serving(twins[1], port=server.server_address[1]):
        visitor.click_cells("c3")
        assert moves(visitor) in (["a1", "b2"], []), "the other run does not answer this game"
        visitor.until(lambda: visitor.text("#title") == "run" and visitor.read("dd")[1] == "8", 60)
        assert visitor.text("#message") == "Another run is now served here: this is run"
        assert moves(visitor) == []


def test_a_request_that_fails_is_tried_again(page, monkeypatch):
    failures, reply = [RuntimeError("once")], Thinker.reply

    def failing(*arguments):
        if failures:
            raise failures.pop()
        return reply(*arguments)

    monkeypatch.setattr(Thinker, "reply", failing)
    page.click_cells("a1")
    assert (moves(page), failures, page.text("#message")) == (["a1", "b2"], [], "")
    with page.blocking("*/reply"):
        page.click_cells("c3")
        page.until(lambda: page.text("#turn") == "The agent could not move", 60)
    page.until(lambda: len(moves(page)) == 4 and not page.text("#message"), 60)


def test_a_move_tried_in_a_record_and_a_new_game_can_be_taken_back(page, record):
    page.click_cells("c3")
    own = moves(page)
    page.upload(record), page.enter("#game-number", "2"), page.click("#forward")
    before = shown(page)
    page.click_cells("b2", "c3")
    assert moves(page) == ["a1", "b2", "c3"]
    page.click("#undo"), page.click("#undo")
    assert (moves(page), shown(page)[0]) == (RECORD, before[0])
    page.press("n")
    assert (moves(page), page.read("#seat", "value")) == ([], ["0"])
    page.press("u")
    assert (moves(page), shown(page)[0]) == (RECORD, before[0])
    page.choose("#earlier", page.read("#earlier option")[-1])
    assert (moves(page), page.text("#turn")) == (own, "Your move")


def test_undo_takes_back_your_move_after_the_agent_has_played_for_you(page):
    page.click_cells("a1", "c3")
    page.choose("#seat", "O")
    whole = moves(page)
    assert len(whole) == 5
    page.click("#undo")
    assert (moves(page), page.text("#turn")) == (["a1", "b2"], "Your move")
    page.choose("#earlier", page.read("#earlier option")[1])
    assert moves(page) == whole


def test_a_move_with_no_value_is_shown_without_one(page, monkeypatch):
    ranked = [(0, 0.5), *((move, float("nan")) for move in range(1, 9))]
    monkeypatch.setattr("selfplay.frontends.web.thinking.rank_moves", lambda *_, **__: ranked)
    page.click("#new")
    assert page.read("#moves .value") == ["+0.500", *[""] * 8]
    assert (page.text("#board .badge"), page.errors()) == ("+0.50", [])
