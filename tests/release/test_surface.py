"""A program written against a release keeps working: nothing that was released may go."""

from pathlib import Path
from urllib.request import urlopen

import pytest

from selfplay.service.http.server import WebServer
from selfplay.service.monitoring.metrics import Metrics
from selfplay_common.run.folder import RunFolder
from tests.release.surface import REQUIRED, surface

RELEASED = set(Path(__file__).with_name("released.txt").read_text().splitlines())


def test_every_released_name_argument_flag_setting_and_metric_is_still_there():
    assert sorted(line for line in RELEASED - surface() if not line.endswith(REQUIRED)) == []


def test_nothing_released_demands_more_than_it_did():
    def owner(line):
        return line.removesuffix(f" {REQUIRED}").removesuffix(line.split()[-3]).strip()

    released = {line.partition(" takes ")[0] for line in RELEASED} | {"rules of a game"}
    demands = (line for line in surface() - RELEASED if line.endswith(REQUIRED))
    assert [line for line in demands if owner(line).removesuffix(" argument") in released] == []


@pytest.mark.parametrize(
    ("route", "content"),
    [
        ("/healthz", b"ok"),
        ("/metrics", b'selfplay_run_info{game="tictactoe",run="run"} 1'),
        ("/weights", b'{"versions": [0'),
        ("/weights/latest", b"__metadata__"),
        ("/weights/best", b"__metadata__"),
        ("/weights/0", b"__metadata__"),
    ],
)
def test_every_released_route_answers(route, content):
    run = RunFolder(Path(__file__).parents[1] / "formats/run_v1")
    with (
        WebServer("127.0.0.1", 0) as server,
        server.serving(run, Metrics("tictactoe", "run").registry),
        urlopen(server.url + route) as answer,
    ):
        assert content in answer.read()
