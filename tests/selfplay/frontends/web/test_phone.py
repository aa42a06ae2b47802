"""The page and the report on a phone's screen, by touch."""

import shutil
from pathlib import Path

import pytest

from benchmarks.browser import PHONE
from selfplay.frontends.reports.page import render
from selfplay_common.games import game_names
from selfplay_common.run.folder import RunFolder
from tests.selfplay.frontends.web.support import serving

pytestmark = pytest.mark.slow
CENTRES = """
    return [...document.querySelectorAll("#board .cell")].map((cell) => {
        const box = cell.getBoundingClientRect();
        return [cell.dataset.key, box.x + box.width / 2, box.y + box.height / 2];
    });
"""
# The taps are noted and go no further, so that all of them meet the same board.
NOTE_TAPS = """
    window.tapped = [];
    document.addEventListener("click", (event) => {
        tapped.push(event.target.closest(".cell")?.dataset.key);
        event.stopPropagation();
    }, true);
"""
# Each word and number on show, with its size and the number of lines that it lies on.
TEXTS = """
    const [walker, found] = [document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT), []];
    for (let node; (node = walker.nextNode()); ) {
        for (const { 0: word, index } of node.data.matchAll(/[\\d.,:+-]*\\d|\\p{L}+/gu)) {
            const range = new Range();
            range.setStart(node, index), range.setEnd(node, index + word.length);
            const size = parseFloat(getComputedStyle(node.parentElement).fontSize);
            const lines = range.getClientRects().length;
            if (lines) found.push([word, size, lines]);
        }
    }
    return found;
"""


@pytest.fixture
def phone(visitor):
    visitor.screen(PHONE)
    return visitor


def assert_readable(phone):
    texts = phone.driver.execute_script(TEXTS)
    assert len(texts) > 20
    assert [text for text in texts if text[1] < 11 or text[2] > 1] == []
    assert phone.read("html", "scrollWidth") == [PHONE[0]]


@pytest.mark.parametrize("name", [*game_names(), Path("examples/hex.py")], ids=str)
def test_a_tap_on_the_centre_of_any_cell_reaches_that_cell(phone, short_run, name):
    with serving(short_run(name)) as server:
        phone.open(server.url)
        assert phone.text("#board .badge")
        assert_readable(phone)
        cells = phone.driver.execute_script(CENTRES)
        phone.driver.execute_script(NOTE_TAPS)
        for _, x, y in cells:
            phone.touch((x, y))
        phone.until(lambda: phone.driver.execute_script("return tapped.length") == len(cells), 30)
        assert phone.driver.execute_script("return tapped") == [key for key, _, _ in cells]


def test_a_swipe_slides_the_tiles(phone, short_run):
    with serving(short_run("2048")) as server:
        phone.open(server.url)
        _, x, y = phone.driver.execute_script(CENTRES)[5]
        ways = {"left": (-80, 9), "right": (80, 9), "up": (9, -80), "down": (9, 80)}
        for way, (right, down) in ways.items():
            phone.enter("#position", "0,0,0,0,0,2,0,0,0,0,0,0,0,0,0,0")
            phone.driver.execute_script("scrollTo(0, 0)")
            phone.touch((x, y), (x + right / 2, y + down / 2), (x + right, y + down))
            phone.until(lambda way=way: phone.read("#plies .name") == [way], 30)


def test_a_long_title_is_whole_and_an_error_comes_into_view(phone, tictactoe_run, tmp_path):
    run = shutil.copytree(tictactoe_run.path, tmp_path / "tictactoe-with-a-long-name-and-seed-17")
    (tmp_path / "bad.txt").write_text("a1 a1\n")
    with serving(run) as server:
        phone.open(server.url)
        title = phone.one("#title").rect
        assert title["x"] + title["width"] <= PHONE[0] < 2 * title["width"]
        phone.driver.execute_script("scrollTo(0, document.body.scrollHeight)")
        phone.upload(tmp_path / "bad.txt")
        box = phone.driver.execute_script("return message.getBoundingClientRect()")
        assert 0 <= box["top"] < box["bottom"] <= PHONE[1]


def test_the_report_is_readable_and_has_legends_and_a_failures_cause(
    phone, tictactoe_run, tmp_path
):
    runs = [shutil.copytree(tictactoe_run.path, tmp_path / name / "run") for name in "ab"]
    failure = {"state": "failed", "error": "the disk is <full>"}
    RunFolder(runs[1]).write_status(tictactoe_run.status | failure)
    (file := tmp_path / "report.html").write_text(render(runs))
    phone.driver.get(file.as_uri())
    assert_readable(phone)
    assert phone.read('[data-head="State"]') == ["finished", "failed: the disk is <full>"]
    assert phone.read(".legend .name") == ["a/run", "b/run"] * len(phone.all("figure"))
    assert phone.read(".scroll", "scrollWidth")[0] <= PHONE[0]
