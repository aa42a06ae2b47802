"""The HTTP server: waitress in a thread, with limits on its connections."""

import logging
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, Self

from flask import Blueprint
from prometheus_client import CollectorRegistry
from waitress import wasyncore
from waitress.server import create_server

from selfplay.service.http.routes import MAX_DOWNLOADS, make_app
from selfplay.service.network import TOKEN_VARIABLE, given_token, is_loopback
from selfplay_common.errors import SelfplayError, one_line
from selfplay_common.run.folder import RunFolder

MAX_CONNECTIONS = 128  # more than downloads, so that metrics and health are still answered
MAX_HEADER_BYTES = 64 << 10
MAX_BODY_BYTES = 1 << 20
_THREADS = MAX_DOWNLOADS + 16  # for the same reason
_REQUEST_SECONDS = 10  # of silence, before a request is whole
_STALL_SECONDS = 60  # in which a client takes no byte of its answer

logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # it warns whenever a request waits


class WebServer:
    def __init__(self, host: str, port: int) -> None:
        """Take the port, so that a mistake shows before anything else starts."""
        self._token = given_token()
        if not self._token and not is_loopback(host):
            raise SelfplayError(f"serving weights on {host} needs a token: set {TOKEN_VARIABLE}")
        if not 0 <= port <= 65535:
            raise SelfplayError(f"a port is a number from 0 to 65535, not {port}")
        self._socket = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET)
        try:
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            self._socket.bind((host, port))
            self._socket.listen(MAX_CONNECTIONS)
        except (OSError, OverflowError, TypeError) as error:
            self._socket.close()
            raise SelfplayError(f"cannot listen on {host} port {port}: {one_line(error)}") from None
        self.server_address = self._socket.getsockname()
        self.url = f"http://{f'[{host}]' if ':' in host else host}:{self.server_address[1]}"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._socket.close()

    @contextmanager
    def serving(
        self,
        folder: RunFolder | None,
        registry: CollectorRegistry | None,
        page: Blueprint | None = None,
        trouble: Callable[[], str | None] = lambda: None,
    ) -> Iterator[None]:
        """Serve whichever are given: a run's weights, its metrics and the web page."""
        sockets: dict[int, Any] = {}
        app = make_app(self._token, folder, registry, page, trouble)
        server: Any = create_server(
            app,
            sockets,
            sockets=[self._socket],
            ident="selfplay",
            threads=_THREADS,
            max_request_header_size=MAX_HEADER_BYTES,
            max_request_body_size=MAX_BODY_BYTES + 1,
            connection_limit=MAX_CONNECTIONS + 16,  # `_drop_connections` acts before it
            log_socket_errors=False,
        )
        stopped = threading.Event()

        def serve() -> None:
            while not stopped.is_set():
                wasyncore.loop(timeout=1, use_poll=True, map=sockets, count=1)
                _drop_connections(list(server.active_channels.values()))

        thread = threading.Thread(target=serve, daemon=True)
        thread.start()
        try:
            yield
        finally:
            with suppress(KeyboardInterrupt):
                app.extensions["closing"].begin()
            stopped.set()
            server.pull_trigger()
            thread.join()
            for connection in list(server.active_channels.values()):
                connection.handle_close()
            server.task_dispatcher.shutdown(timeout=3)
            server.close()


def _drop_connections(connections: list[Any]) -> None:
    """Those past the limit, and the silent ones.

    Waitress would keep the first waiting, and never closes one whose client has stopped reading.
    """
    for place, connection in enumerate(connections):
        patience = _STALL_SECONDS if connection.total_outbufs_len else _REQUEST_SECONDS
        silent = not connection.requests and time.time() - connection.last_activity > patience
        if silent or place >= MAX_CONNECTIONS:
            connection.handle_close()
