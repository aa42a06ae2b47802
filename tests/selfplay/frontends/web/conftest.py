import functools

import pytest

import selfplay
from benchmarks.browser import LAPTOP, visiting
from tests.selfplay.frontends.web.support import UNEVALUATED, serving
from tests.support import program


@pytest.fixture(scope="session")
def short_run(tmp_path_factory):
    """The folder of a few games' training, given the preset. Tests must not change it."""

    @functools.cache
    def train(preset):
        options = {"serial": True, "quiet": True, "games": 8, "settings": UNEVALUATED}
        return selfplay.train(preset, run=tmp_path_factory.mktemp("run"), **options).path

    return train


@pytest.fixture(scope="session")
def browser(tmp_path_factory):
    programs = program("chromium"), program("chromedriver")
    with visiting(*programs, tmp_path_factory.mktemp("downloads")) as visitor:
        yield visitor


@pytest.fixture
def visitor(browser):
    browser.screen(LAPTOP)
    browser.errors(), browser.requests()
    yield browser
    browser.driver.get("about:blank")


@pytest.fixture
def page(visitor, tictactoe_run):
    with serving(tictactoe_run.path) as server:
        visitor.open(server.url)
        yield visitor
