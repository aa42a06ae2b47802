import http.client
import json
from contextlib import contextmanager

from selfplay.frontends.web.routes import make_page
from selfplay.frontends.web.sources import Source
from selfplay.matches.players.spec import open_weights
from selfplay.service.http.server import WebServer

UNEVALUATED = {"evaluation.actors": 0}


@contextmanager
def serving(*paths, share=1.0, port=0):
    sources = [Source(path, open_weights(path, None).game) for path in paths]
    with (
        WebServer("127.0.0.1", port) as server,
        server.serving(None, None, make_page(sources, share)),
    ):
        yield server


def ask(server, path, body=None, **headers):
    """The status, the headers and the body. A dict is sent as JSON, and bytes as a file."""
    if isinstance(body, dict):
        body, headers = json.dumps(body).encode(), {"Content_Type": "application/json", **headers}
    if body is not None:
        headers = {"Content_Type": "application/octet-stream", **headers}
    connection = http.client.HTTPConnection(*server.server_address)
    headers = {name.replace("_", "-"): value for name, value in headers.items()}
    connection.request("GET" if body is None else "POST", path, body, headers)
    response = connection.getresponse()
    return response.status, response.headers, response.read()


def answer(server, path, body=None):
    status, _, text = ask(server, f"/api/0/{path}", body)
    assert status == 200, text
    return json.loads(text)


def refusal(server, path, body):
    status, headers, text = ask(server, f"/api/0/{path}", body)
    assert (status, headers.get_content_type(), text.count(b"\n")) == (400, "text/plain", 1), text
    return text.decode()


def line(*moves, **more):
    return {"line": {"plies": [{"move": move} for move in moves], **more}}
