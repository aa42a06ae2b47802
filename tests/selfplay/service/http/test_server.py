import hashlib
import http.client
import json
from contextlib import contextmanager
from dataclasses import replace

import pytest

from selfplay.service.http import routes
from selfplay.service.http.download import download
from selfplay.service.http.server import WebServer
from selfplay.service.monitoring.metrics import Metrics
from selfplay_common.errors import SelfplayError
from selfplay_common.run.folder import RunFolder
from selfplay_common.values.weights import decode_weights


@contextmanager
def serving(run, name="run"):
    with (
        WebServer("127.0.0.1", 0) as server,
        server.serving(RunFolder(run.path), Metrics("tictactoe", name).registry),
    ):
        yield server


def ask(server, path, method="GET", **headers):
    connection = http.client.HTTPConnection(*server.server_address)
    connection.request(method, path, headers={k.replace("_", "-"): v for k, v in headers.items()})
    response = connection.getresponse()
    return response.status, response.headers, response.read()


def test_weights_come_whole_with_a_checksum_and_an_etag(tictactoe_run):
    with serving(tictactoe_run) as server:
        status, headers, body = ask(server, "/weights/latest")
        unscored = replace(decode_weights(body), evaluation=None).encode()
        assert (status, unscored) == (200, (tictactoe_run.path / "latest.safetensors").read_bytes())
        assert headers["X-Checksum-Sha256"] == hashlib.sha256(body).hexdigest()
        assert ask(server, "/weights/latest", If_None_Match=headers["ETag"])[::2] == (304, b"")
        assert ask(server, "/weights/0", If_None_Match=headers["ETag"])[0] == 200
        assert ask(server, "/weights/latest", "HEAD")[1]["Content-Length"] == str(len(body))


def test_every_kept_version_and_the_best_can_be_pulled(tictactoe_run):
    with serving(tictactoe_run) as server:
        versions = json.loads(ask(server, "/weights")[2])["versions"]
        assert [download(server.url, str(n)).about.version for n in versions] == versions
        best = download(f"{server.url}/weights/best", "latest")
        with pytest.raises(SelfplayError, match="names a version already"):
            download(f"{server.url}/weights/best", "5")
        assert best.about.version == tictactoe_run.status["best"]["version"]
        with pytest.raises(SelfplayError, match="99999 is not kept"):
            download(server.url, "99999")
    with pytest.raises(SelfplayError, match="cannot be reached"):
        download(server.url, "latest")


def test_nothing_else_is_served_and_nothing_can_be_changed(tictactoe_run):
    with serving(tictactoe_run) as server:
        for path in ("/run.json", "/weights/../run.json", "/weights/..%2Frun.json", "/weights/-1"):
            assert ask(server, path)[0] == 404
        for method in ("POST", "PUT", "DELETE"):
            assert ask(server, "/weights/latest", method)[0] == 405


def test_a_route_may_end_in_a_slash_and_a_download_frees_its_place(tictactoe_run, monkeypatch):
    monkeypatch.setattr(routes, "MAX_DOWNLOADS", 2)
    with serving(tictactoe_run) as server:
        for path in ("/healthz/", "//metrics", "/weights/", "/weights/best/?a=b"):
            assert ask(server, path)[0] == 200
        for _ in range(3):
            assert ask(server, "/weights/0", "HEAD")[0] == 200
            assert ask(server, "/weights/0", If_None_Match="*")[0] == 304
            assert ask(server, "/weights/99999")[0] == 404


def test_a_program_may_use_any_host_name_and_a_browser_may_not(tictactoe_run):
    with serving(tictactoe_run) as server:
        for path in ("/metrics", "/weights/latest"):
            assert ask(server, path, Host="head:8000")[0] == 200
            assert ask(server, path, Host="other.example", Accept_Language="en")[0] == 403
            assert ask(server, path, Host="localhost:8000", Accept_Language="en")[0] == 200


def test_a_token_guards_the_weights_and_not_the_metrics(tictactoe_run, monkeypatch):
    monkeypatch.setenv("SELFPLAY_TOKEN", "sesame")
    with serving(tictactoe_run) as server:
        assert (
            ask(server, "/weights")[0]
            == ask(server, "/weights/best", Authorization="Bearer x")[0]
            == 401
        )
        assert ask(server, "/metrics")[0] == 200
        assert download(server.url, "latest").about.games == tictactoe_run.status["games"]
        monkeypatch.delenv("SELFPLAY_TOKEN")
        with pytest.raises(SelfplayError, match="SELFPLAY_TOKEN"):
            download(server.url, "latest")


def test_serving_beyond_loopback_is_refused_without_a_token(monkeypatch):
    monkeypatch.delenv("SELFPLAY_TOKEN", raising=False)
    with pytest.raises(SelfplayError, match="needs a token"):
        WebServer("0.0.0.0", 0)


def test_a_runs_name_stays_text_in_a_label(tictactoe_run):
    with serving(tictactoe_run, 'a"} 1\nb') as server:
        assert rb'run="a\"} 1\nb"' in ask(server, "/metrics")[2]
