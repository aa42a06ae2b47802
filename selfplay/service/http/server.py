"""The run's read-only HTTP face: metrics, health and weights."""

import hmac
import json
import os
import socket
import socketserver
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any
from urllib.parse import quote

import prometheus_client

from selfplay.service.http.download import CHECKSUM_HEADER, TOKEN_VARIABLE, WARNING_HEADER
from selfplay.service.http.weights_cache import WeightsCache
from selfplay.service.network import is_loopback
from selfplay_common.errors import SelfplayError, one_line, printable
from selfplay_common.run.folder import RunFolder

prometheus_client.disable_created_metrics()  # type: ignore[no-untyped-call]
MAX_DOWNLOADS = 32
MAX_CONNECTIONS = 128  # more than downloads, so that metrics and health are still answered
_REQUEST_SECONDS = 10  # of silence, before a request is whole
_STALL_SECONDS = 60  # in which a client takes no byte of its answer


@dataclass
class _Answer:
    status: HTTPStatus
    body: bytes
    headers: dict[str, str] = field(default_factory=dict)


def _text(status: HTTPStatus, text: str, **headers: str) -> _Answer:
    return _Answer(
        status, f"{text}\n".encode(), {"Content-Type": "text/plain; charset=utf-8", **headers}
    )


_BUSY = _text(
    HTTPStatus.SERVICE_UNAVAILABLE, "too many downloads: try again soon", **{"Retry-After": "10"}
)


class WebServer(socketserver.ThreadingTCPServer):
    """Not http.server's own, which looks its host name up in the DNS."""

    allow_reuse_address = True
    daemon_threads = True
    request_queue_size = MAX_CONNECTIONS
    folder: RunFolder
    weights: WeightsCache
    registry: prometheus_client.CollectorRegistry

    def __init__(self, host: str, port: int) -> None:
        """Take the port, so that a mistake shows before anything else starts."""
        self.token = os.environ.get(TOKEN_VARIABLE, "").strip()
        if not self.token and not is_loopback(host):
            raise SelfplayError(f"serving weights on {host} needs a token: set {TOKEN_VARIABLE}")
        if not 0 <= port <= 65535:
            raise SelfplayError(f"a port is a number from 0 to 65535, not {port}")
        self._connections = threading.Semaphore(MAX_CONNECTIONS)
        self.downloads = threading.Semaphore(MAX_DOWNLOADS)
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            super().__init__((host, port), _Handler)
        except (OSError, OverflowError, TypeError) as error:
            raise SelfplayError(f"cannot listen on {host} port {port}: {one_line(error)}") from None
        self.url = f"http://{f'[{host}]' if ':' in host else host}:{self.server_address[1]}"

    @contextmanager
    def serving(
        self, folder: RunFolder, registry: prometheus_client.CollectorRegistry
    ) -> Iterator[None]:
        self.folder, self.weights, self.registry = folder, WeightsCache(folder), registry
        threading.Thread(target=self.serve_forever, args=(0.1,), daemon=True).start()
        try:
            yield
        finally:
            self.shutdown()

    def verify_request(self, request: Any, client_address: Any) -> bool:
        return self._connections.acquire(blocking=False)

    def process_request_thread(self, request: Any, client_address: Any) -> None:
        try:
            super().process_request_thread(request, client_address)
        finally:
            self._connections.release()


class _Handler(BaseHTTPRequestHandler):
    server: WebServer
    timeout = _REQUEST_SECONDS
    server_version, sys_version = "selfplay", ""

    def handle(self) -> None:
        with suppress(OSError):  # the client went away
            super().handle()

    def do_GET(self) -> None:
        with ExitStack() as held:
            self._send(self._answer(held))

    def do_POST(self) -> None:
        self._send(
            _text(HTTPStatus.METHOD_NOT_ALLOWED, "this service is read-only", Allow="GET, HEAD")
        )

    do_HEAD = do_GET  # noqa: N815
    do_PUT = do_DELETE = do_PATCH = do_POST  # noqa: N815

    def _answer(self, held: ExitStack) -> _Answer:
        match self.path.partition("?")[0].strip("/").split("/"):
            case ["metrics"]:
                page = prometheus_client.generate_latest(self.server.registry)
                kind = "text/plain; version=0.0.4; charset=utf-8"  # no constant in older clients
                return _Answer(HTTPStatus.OK, page, {"Content-Type": kind})
            case ["healthz"]:
                return _text(HTTPStatus.OK, "ok")
            case ["weights", *_] if not self._authorised():
                challenge = {"WWW-Authenticate": "Bearer"}
                return _text(
                    HTTPStatus.UNAUTHORIZED, "the weights need the bearer token", **challenge
                )
            case ["weights"]:
                listing = json.dumps({"versions": self.server.folder.versions()})
                return _Answer(
                    HTTPStatus.OK, listing.encode(), {"Content-Type": "application/json"}
                )
            case ["weights", version]:
                return self._weights(version, held)
        return _text(
            HTTPStatus.NOT_FOUND, "try /metrics, /weights, /weights/latest or /weights/best"
        )

    def _authorised(self) -> bool:
        scheme, _, given = self.headers.get("Authorization", "").partition(" ")
        matches = hmac.compare_digest(given.strip().encode(), self.server.token.encode())
        return not self.server.token or (scheme.lower() == "bearer" and matches)

    def _weights(self, version: str, held: ExitStack) -> _Answer:
        if not self.server.downloads.acquire(blocking=False):
            return _BUSY
        held.callback(self.server.downloads.release)
        warnings: list[str] = []
        try:
            file = self.server.weights.get(version, warnings)
        except (SelfplayError, OSError) as error:
            return _text(HTTPStatus.NOT_FOUND, self._without_paths(one_line(error)))
        if file is None:
            return _BUSY
        held.callback(lambda: file)  # so that the cache keeps it until it has been sent
        headers = {
            "Content-Type": "application/octet-stream",
            "Content-Disposition": f'attachment; filename="{file.name}"',
            "Cache-Control": "no-cache",
            "ETag": f'"{file.sha256}"',
            CHECKSUM_HEADER: file.sha256,
        }
        if warnings:
            headers[WARNING_HEADER] = quote(
                self._without_paths(printable(warnings[0])), safe=" /:;,"
            )
        known = self.headers.get("If-None-Match", "")
        unchanged = headers["ETag"] in known or known == "*"
        return _Answer(HTTPStatus.NOT_MODIFIED if unchanged else HTTPStatus.OK, file.data, headers)

    def _without_paths(self, message: str) -> str:
        return message.replace(printable(str(self.server.folder.path)), "the run")

    def _send(self, answer: _Answer) -> None:
        self.send_response(answer.status)
        extra = {"Content-Length": str(len(answer.body)), "X-Content-Type-Options": "nosniff"}
        for name, value in (answer.headers | extra).items():
            self.send_header(name, value)
        self.end_headers()
        if self.command != "HEAD" and answer.status != HTTPStatus.NOT_MODIFIED:
            self.connection.settimeout(_STALL_SECONDS)
            rest = memoryview(answer.body)
            while rest:  # `sendall` would apply the timeout to the whole download
                rest = rest[self.connection.send(rest) :]

    def log_message(self, format: str, *args: Any) -> None:
        """Requests are not logged: Prometheus would fill the log."""
