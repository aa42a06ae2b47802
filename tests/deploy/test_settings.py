import socket

import pytest

from deploy import settings
from deploy.settings import Settings

LAST = Settings("ray", "othello", "--actors 3", run="mine", host="0.0.0.0", redis="redis://r")


def test_what_is_not_given_is_remembered_unless_it_belongs_to_another_run_or_place():
    assert LAST.updated({}) == LAST.updated({"on": "ray", "preset": "othello"}) == LAST
    assert LAST.updated({"preset": "nim"}) == Settings(
        "ray", "nim", host="0.0.0.0", redis="redis://r"
    )
    assert LAST.updated({"on": "local"}) == Settings("local", "othello", "--actors 3")


@pytest.mark.parametrize("args", ["--games 5", "--minutes=2", "--set games=5", "--set=minutes=2"])
def test_a_budget_of_the_users_own_replaces_the_services(args):
    assert Settings("local", args=args).new_run_options == []


def test_a_preset_gets_the_services_budget_and_a_file_keeps_its_own():
    assert Settings("local", args="--set evaluation.games=9").new_run_options == ["--minutes", "60"]
    assert Settings("local", "mine.toml").new_run_options == []


def test_a_usual_port_that_is_taken_is_passed_over(monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as other:
        taken = other.getsockname()[1]
        monkeypatch.setattr(settings, "USUAL_PORTS", {"trainer": taken})
        assert Settings("local").with_ports().ports["trainer"] != taken
        assert Settings("local", port=taken).with_ports().ports["trainer"] == taken
