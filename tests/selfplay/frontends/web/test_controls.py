"""The page's controls, in Chromium, on runs that have ended."""

import random
import shutil
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest
from selenium.webdriver import Keys

import selfplay
from benchmarks.browser import PHONE
from tests.own_games import race
from tests.selfplay.frontends.web.support import serving

pytestmark = pytest.mark.slow
MARKUP = "<img src=x onerror=alert(1)>"


def position(visitor):
    return visitor.read("#position", "value")[0]


def test_a_pasted_position_shows_each_moves_value_on_its_cell(page, tictactoe_run):
    page.enter("#position", "X-O-X---O")
    ranked = selfplay.load(tictactoe_run).rank("X-O-X---O")
    for one in ranked:
        shown = page.text(f'#board [data-key="{one["move"]}"] .badge').replace("−", "-")
        assert float(shown) == pytest.approx(one["value"], abs=0.0051)
    assert page.read("#moves .name")[0] == ranked[0]["move"] == "c2"
    page.click("#show-values")
    assert page.text("#board .badge") == page.text("#moves .value") == ""


def test_a_mistake_is_explained_and_the_game_is_kept(page, tmp_path):
    page.click_cells("a1")
    before = position(page)
    page.enter("#typed-move", "a1")
    assert page.text("#message") == "'a1' is not a legal move"
    (tmp_path / "large.txt").write_bytes(b"a1\n" * 400_000)
    page.upload(tmp_path / "large.txt")
    assert page.text("#message") == "The file is over the limit of 1 MiB"
    (tmp_path / "bad.txt").write_text("a1 a1\n")
    page.upload(tmp_path / "bad.txt")
    assert "no usable game" in page.text("#message").lower()
    page.enter("#position", "XXXX")
    assert "position" in page.text("#message")
    page.driver.refresh()
    page.settle()
    assert position(page) == before


def test_undo_takes_back_the_move_and_the_reply(page):
    page.click_cells("a1")
    assert position(page) == "X---O----"
    page.click_cells("c3")
    page.click("#undo")
    assert (position(page), page.read("#plies .name")) == ("X---O----", ["a1", "b2"])


def test_the_seat_the_checkpoint_and_the_strength_can_be_chosen(page):
    page.choose("#version", "Version 0")
    page.choose("#seat", "Both sides")
    page.enter("#position", "X---O---X")
    assert set(page.read("#board .badge")) == {"0.00"}
    page.choose("#strength", "4 plies")  # which sees that a corner loses
    assert page.text('#board [data-key="c1"] .badge') == "−1.00"
    page.choose("#seat", "X")
    assert page.read("#plies .name")[0] in ("b1", "a2", "c2", "b3")


def test_a_loaded_game_is_stepped_through_with_its_worst_move_marked(page, tmp_path):
    (tmp_path / "games.txt").write_text("a1 b1 b2 c3 a3 a2 c1\nb2\n")
    page.upload(tmp_path / "games.txt")
    assert position(page) == "---------"
    assert page.read("#plies .mistake .name")[0] == "b1"
    assert page.one("#review-chart canvas").is_displayed()
    page.click("#forward"), page.click("#forward")
    assert position(page) == "XO-------"
    assert "b1? b2 is better by" in page.text("#last")
    page.click("#to-end")
    assert page.text("#turn") == "X wins"
    page.enter("#game-number", "2")
    assert page.read("#plies .name") == ["b2"]
    assert page.errors() == []


def test_a_game_from_the_keyboard(page):
    while page.driver.switch_to.active_element.get_attribute("data-key") != "a1":
        page.press(Keys.TAB)
    page.press(Keys.ENTER, Keys.RIGHT, Keys.RIGHT, Keys.DOWN, Keys.DOWN, Keys.SPACE)
    assert page.read("#plies .name")[:3] == ["a1", "b2", "c3"]
    page.press("u")
    assert position(page) == "X---O----"
    page.press(Keys.HOME)
    assert position(page) == "---------"
    page.press(Keys.END, "n")
    assert page.read("#plies .name") == []


def test_a_phone_shows_the_whole_board_and_takes_a_touch(page):
    page.screen(PHONE)
    page.until(lambda: page.read("html", "scrollWidth") == [PHONE[0]], 10)
    board, cell = page.one("#board").rect, page.one('#board [data-key="a1"]').rect
    assert board["width"] > 0.85 * PHONE[0]
    assert board["y"] + board["height"] < PHONE[1]
    page.touch((cell["x"] + 20, cell["y"] + 20))
    page.until(lambda: position(page) == "X---O----", 30)


def test_several_runs_each_keep_their_game(visitor, tictactoe_run, tmp_path):
    file = shutil.copy(tictactoe_run.path / "best.safetensors", tmp_path / "mine.safetensors")
    with serving(tictactoe_run.path, file) as server:
        visitor.open(server.url)
        visitor.click_cells("a1")
        visitor.choose("#source", "mine.safetensors")
        visitor.until(lambda: position(visitor) == "---------", 30)
        assert not visitor.one("#training").is_displayed()
        visitor.choose("#source", tictactoe_run.path.name)
        visitor.until(lambda: position(visitor) == "X---O----", 30)


def test_another_site_can_neither_read_nor_drive_it(visitor, tictactoe_run, tmp_path, monkeypatch):
    jobs = []
    monkeypatch.setattr("selfplay.frontends.web.worker.Worker.run", jobs.append)
    script = """
        const [url, done] = arguments;
        const post = {method: "POST", body: "{}", headers: {"Content-Type": "application/json"}};
        const tries = [["progress", {}], ["weights/best", {mode: "no-cors"}],
                       ["reply", post], ["reply", {...post, mode: "no-cors"}]];
        const read = ([path, options]) =>
            fetch(`${url}/api/0/${path}`, options).then((answer) => answer.text(), () => "");
        Promise.all(tries.map(read)).then(done);
    """
    files = partial(SimpleHTTPRequestHandler, directory=tmp_path)
    with (
        serving(tictactoe_run.path) as server,
        ThreadingHTTPServer(("127.0.0.1", 0), files) as site,
    ):
        threading.Thread(target=site.serve_forever, daemon=True).start()
        visitor.driver.get(f"http://127.0.0.1:{site.server_port}")
        read = visitor.driver.execute_async_script(script, server.url)
        site.shutdown()
    assert (read, jobs) == ([""] * 4, [])


def test_a_users_game_is_played_from_the_list_and_its_names_stay_text(visitor, short_run, tmp_path):
    edits = "return str(move)", f"return '{MARKUP}' + str(move)"
    run = shutil.copytree(short_run(race(tmp_path, *edits)), tmp_path / MARKUP)
    (file := tmp_path / f"{MARKUP}.txt").write_text("<b>bold</b>\n")
    with serving(run) as server:
        visitor.open(server.url)
        assert (visitor.text("#title"), visitor.text("#board")) == (MARKUP, "0")
        assert sorted(visitor.read("#moves .name")) == [f"{MARKUP}1", f"{MARKUP}2"]
        rng = random.Random(0)
        while visitor.click_on(rng):
            assert visitor.text("#board") == position(visitor)
        assert visitor.text("#turn") in ("You win", "The agent wins")
        visitor.upload(file)
        assert "no race games" in visitor.text("#message")
        visitor.upload(visitor.download("#save").rename(file))
        assert visitor.text("#file-name") == file.name
        assert visitor.all("img[src=x], b") == []
