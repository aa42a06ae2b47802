"""Downloads from servers that misbehave, and to clients that are slow or many."""

import shutil
import socket
import threading
import time
import tracemalloc
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import pytest

from selfplay.service.http import routes
from selfplay.service.http import server as server_module
from selfplay.service.http.download import download
from selfplay.service.http.server import WebServer
from selfplay.service.monitoring.metrics import Metrics
from selfplay_common.errors import SelfplayError
from selfplay_common.run.folder import RunFolder
from selfplay_common.values.table import TableSpec
from selfplay_common.values.weights import Description, Weights
from selfplay_learner import checkpoints
from tests.support import eventually

RUN = Path(__file__).parents[3] / "formats/run_v1"
WEIGHTS = (RUN / "latest.safetensors").read_bytes()
OK, CHUNKED = b"HTTP/1.1 200 OK\r\n", b"Transfer-Encoding: chunked\r\n\r\n"
SIZE = 12_000_000  # more than a socket's buffers take


@contextmanager
def answering(answer):
    def serve():
        with listener.accept()[0] as connection:
            connection.recv(65536)
            connection.sendall(answer)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, daemon=True).start()
        yield f"127.0.0.1:{listener.getsockname()[1]}"


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (OK + b"Content-Length: 9999\r\n\r\n" + WEIGHTS[:20], "cut off after 20 of 9,999"),
        (OK + CHUNKED + b"99\r\n12", "cut off"),
        (OK + b"Content-Length: 99999999999\r\n\r\n", "over the limit"),
        (OK + b"\r\n<html>a login page</html>", "not a weights file"),
        (OK + b"X-Checksum-Sha256: 00\r\n\r\n" + WEIGHTS, "checksum"),
        (b"HTTP/1.1 502 Oh\r\nContent-Type: text/plain\r\n" + CHUNKED + b"zz", r"Oh \(HTTP 502"),
        (b"SSH-2.0\r\n", "cannot be reached"),
    ],
    ids=range(7),
)
def test_a_bad_answer_is_named_in_one_line(answer, cause):
    with answering(answer) as address, pytest.raises(SelfplayError, match=cause) as raised:
        download(address, "latest")
    assert str(raised.value).isprintable()


def test_an_answer_without_a_length_takes_only_the_memory_that_it_needs():
    with answering(OK + b"\r\n" + WEIGHTS) as address:
        tracemalloc.start()
        weights = download(address, "latest")
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert weights.about.version == 4
    assert peak < 50e6


@pytest.mark.parametrize("port", [0, 65536, 99999, "http"])
def test_a_port_that_cannot_be_is_refused(port):
    with pytest.raises(SelfplayError, match="up to 65535"):
        download(f"127.0.0.1:{port}", "latest")
    with pytest.raises(SelfplayError, match="0 to 65535"):
        WebServer("127.0.0.1", 65536)


@pytest.fixture
def folder(tmp_path):
    folder = RunFolder(Path(shutil.copytree(RUN, tmp_path / "run")))
    about = Description(
        game="tictactoe", value=TableSpec(capacity=SIZE // 8), version=9, games=10**6
    )
    checkpoints.save(folder, Weights(about, np.zeros(SIZE // 4, np.float32)))
    return folder


@contextmanager
def serving(folder):
    with WebServer("127.0.0.1", 0) as server, server.serving(folder, Metrics("a", "b").registry):
        yield server


@contextmanager
def asking(server, path="/weights/latest"):
    """A client that has read its answer's status, and no more."""
    with socket.socket() as client:
        client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 16)
        client.connect(server.server_address)
        client.sendall(f"GET {path} HTTP/1.0\r\n\r\n".encode())
        yield client, int(client.recv(12)[-3:])


def status_of(server, path):
    with asking(server, path) as (_, status):
        return status


@pytest.mark.slow
def test_a_steady_download_may_outlast_the_timeout(folder, monkeypatch):
    monkeypatch.setattr(server_module, "_STALL_SECONDS", 2)
    with serving(folder) as server, asking(server) as (client, _):
        received = 0
        while block := client.recv(1 << 16):
            received += len(block)
            time.sleep(len(block) / SIZE * 5)
    assert received > SIZE


@pytest.mark.slow
def test_a_stalled_download_and_a_silent_client_are_dropped(folder, monkeypatch):
    monkeypatch.setattr(server_module, "_STALL_SECONDS", 1)
    monkeypatch.setattr(server_module, "_REQUEST_SECONDS", 1)
    monkeypatch.setattr(routes, "MAX_DOWNLOADS", 1)
    with serving(folder) as server, asking(server) as (_, status):
        assert status == 200
        eventually(lambda: status_of(server, "/weights/0") == 200)
        with socket.create_connection(server.server_address) as silent:
            assert silent.recv(1) == b""


def test_stalled_clients_share_one_copy_and_are_capped(folder, monkeypatch):
    monkeypatch.setattr(routes, "MAX_DOWNLOADS", 5)
    with serving(folder) as server:
        with ExitStack() as stack:
            tracemalloc.start()
            statuses = [stack.enter_context(asking(server))[1] for _ in range(6)]
            held = tracemalloc.get_traced_memory()[0]
            tracemalloc.stop()
            assert statuses == [200] * 5 + [503]
            assert SIZE < held < 2 * SIZE
            assert status_of(server, "/metrics") == 200
        eventually(lambda: status_of(server, "/weights/0") == 200)


def test_the_versions_in_memory_are_capped(folder, monkeypatch):
    monkeypatch.setattr(routes, "MAX_HELD_BYTES", 100)
    with serving(folder) as server:
        with asking(server) as (_, status):
            assert status == status_of(server, "/weights/9") == 200
            assert status_of(server, "/weights/0") == 503
        eventually(lambda: status_of(server, "/weights/0") == 200)


def test_connections_are_capped(folder, monkeypatch):
    monkeypatch.setattr(server_module, "MAX_CONNECTIONS", 1)
    with (
        serving(folder) as server,
        asking(server),
        socket.create_connection(server.server_address) as second,
    ):
        assert second.recv(1) == b""


def test_the_client_hears_that_it_got_older_weights(folder):
    folder.latest.unlink()
    folder.checkpoint(9).write_bytes(b"damaged")
    warnings = []
    with serving(folder) as server:
        assert download(server.url, "latest", warnings.append).about.version == 4
    assert "the run/checkpoints/000000009.safetensors: it is damaged" in warnings[0]
