"""The read-only routes of a run: metrics, health and weights."""

import hashlib
import io
import json
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from urllib.parse import quote
from weakref import WeakValueDictionary

import prometheus_client
from flask import Blueprint, Flask, Response, current_app, request
from werkzeug.exceptions import HTTPException, MethodNotAllowed, NotFound, ServiceUnavailable
from werkzeug.wsgi import wrap_file

from selfplay.service.http import guards
from selfplay.service.http.closing import Closing
from selfplay.service.http.download import CHECKSUM_HEADER, WARNING_HEADER
from selfplay.service.monitoring.results import labelled_weights
from selfplay.service.network import TOKEN_VARIABLE
from selfplay_common.errors import SelfplayError, one_line, printable
from selfplay_common.run.folder import RunFolder
from selfplay_common.values.weights import Weights

prometheus_client.disable_created_metrics()  # type: ignore[no-untyped-call]
MAX_DOWNLOADS = 32
_METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8"  # no constant in older clients
_BUSY = partial(ServiceUnavailable, "too many downloads: try again soon", retry_after=10)
_NEEDS_TOKEN = "the weights need the bearer token"
MAX_HELD_BYTES = 256 << 20  # of the versions that are held at once, unless there is only one


@dataclass(frozen=True)
class WeightsFile:
    name: str
    sha256: str
    data: bytes


class WeightsCache:
    """One copy of each version that is being downloaded, however many clients read it."""

    def __init__(self) -> None:
        self._in_use = WeakValueDictionary[str, WeightsFile]()
        # Reading takes a few times the file's size, so requests take turns.
        self._reader = ThreadPoolExecutor(1)

    def get(self, read: Callable[[], Weights]) -> WeightsFile | None:
        """None if there is no room for it until another download ends. It is held while used."""
        return self._reader.submit(self._read, read).result()

    def _read(self, read: Callable[[], Weights]) -> WeightsFile | None:
        weights = read()
        data = weights.encode()
        sha256 = hashlib.sha256(data).hexdigest()
        if shared := self._in_use.get(sha256):
            return shared
        held = sum(len(file.data) for file in self._in_use.values())
        if held and held + len(data) > MAX_HELD_BYTES:
            return None
        name = f"{weights.about.game}-{weights.about.version}.safetensors"
        file = self._in_use[sha256] = WeightsFile(name, sha256, data)
        return file


def make_app(
    token: str,
    folder: RunFolder | None,
    registry: prometheus_client.CollectorRegistry | None,
    page: Blueprint | None,
    trouble: Callable[[], str | None],
) -> Flask:
    app = Flask(__name__, static_folder=None)
    app.config.update({TOKEN_VARIABLE: token, "PROVIDE_AUTOMATIC_OPTIONS": False})
    app.url_map.strict_slashes = False
    app.extensions["downloads"] = threading.Semaphore(MAX_DOWNLOADS), WeightsCache()
    app.extensions["closing"] = Closing()
    app.register_error_handler(HTTPException, _as_text)
    if page:
        app.register_blueprint(page)

    @app.before_request
    def guard() -> None:
        if guards.is_from_browser():  # other clients may come by any name, as through a proxy
            guards.require_own_host()
        if isinstance(request.routing_exception, NotFound):
            raise NotFound("try /, /metrics, /weights, /weights/latest or /weights/best")
        if isinstance(request.routing_exception, MethodNotAllowed) and request.method != "GET":
            raise MethodNotAllowed(["GET", "HEAD"], "this service is read-only")

    @app.after_request
    def forbid_sniffing(response: Response) -> Response:
        response.headers["X-Content-Type-Options"] = "nosniff"
        return response

    @app.get("/healthz")
    def health() -> Response:
        if cause := trouble():
            raise ServiceUnavailable(cause)
        return Response("ok\n", mimetype="text/plain")

    if registry:

        @app.get("/metrics")
        def metrics() -> Response:
            return Response(prometheus_client.generate_latest(registry), content_type=_METRICS_TYPE)

    if folder:

        @app.get("/weights")
        def versions() -> Response:
            guards.require_token(_NEEDS_TOKEN)
            listing = json.dumps({"versions": folder.versions()})
            return Response(listing, mimetype="application/json")

        @app.get("/weights/<path:version>")
        def weights(version: str) -> Response:
            guards.require_token(_NEEDS_TOKEN)
            return send_weights(partial(labelled_weights, folder, version.strip("/")), folder.path)

    return app


def _as_text(error: HTTPException) -> Response:
    response = Response(f"{error.description}\n", error.code, error.get_headers())
    response.content_type = "text/plain; charset=utf-8"
    return response


def without_path(message: str, path: Path) -> str:
    return message.replace(printable(str(path)), "the run")


class _Download(io.BytesIO):
    """It shares the file's bytes, and keeps them in the cache until the server closes it."""

    def __init__(self, file: WeightsFile, held: ExitStack) -> None:
        super().__init__(file.data)
        self._held = held
        held.callback(lambda: file)

    def close(self) -> None:
        super().close()
        self._held.close()


def send_weights(read: Callable[[Callable[[str], None]], Weights], path: Path) -> Response:
    """`read` takes a function to warn with. No message gives `path` away."""
    downloads, cache = current_app.extensions["downloads"]
    if not downloads.acquire(blocking=False):
        raise _BUSY()
    warnings: list[str] = []
    with ExitStack() as held:
        held.callback(downloads.release)
        try:
            file = cache.get(partial(read, warnings.append))
        except (SelfplayError, OSError) as error:
            raise NotFound(without_path(one_line(error), path)) from None
        if file is None:
            raise _BUSY()
        body = wrap_file(request.environ, _Download(file, held.pop_all()))
    headers = {
        "Content-Type": "application/octet-stream",
        "Content-Length": str(len(file.data)),
        "Content-Disposition": f'attachment; filename="{file.name}"',
        "Cache-Control": "no-cache",
        "ETag": f'"{file.sha256}"',
        CHECKSUM_HEADER: file.sha256,
    }
    if warnings:
        headers[WARNING_HEADER] = quote(without_path(printable(warnings[0]), path), safe=" /:;,")
    unchanged = request.if_none_match.contains_weak(file.sha256)
    return Response(body, 304 if unchanged else 200, headers, direct_passthrough=True)
