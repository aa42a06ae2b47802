"""The page's routes. Those under /api are for its own script, and may change in any release."""

import io
import json
from collections.abc import Sequence
from functools import cache, partial
from pathlib import Path
from typing import Annotated, Literal

from flask import Blueprint, Response, current_app, jsonify, request, send_file
from pydantic import Field
from werkzeug.exceptions import Conflict, NotFound, UnsupportedMediaType

from selfplay.frontends.web import files, games
from selfplay.frontends.web.any_board import Json
from selfplay.frontends.web.boards import board_for
from selfplay.frontends.web.games import MAX_TEXT, Line, Replayer
from selfplay.frontends.web.sources import Source
from selfplay.frontends.web.thinking import Strength, Thinker, strengths
from selfplay.frontends.web.worker import SHARE_WHILE_TRAINING, Worker
from selfplay.service.http import guards
from selfplay.service.http.routes import send_weights, without_path
from selfplay.service.http.server import MAX_BODY_BYTES
from selfplay_common.errors import SelfplayError, one_line, printable
from selfplay_common.files.paths import distinct_names
from selfplay_common.games.backgammon.cube import has_cube
from selfplay_common.games.interface import Game
from selfplay_common.run.folder import RunFolder

_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-cache",
}
_Action = Literal["view", "move", "reply", "values", "review", "save"]


class Question(files.About):
    line: Line = Line()
    strength: Strength = Strength()
    text: Annotated[str, Field(max_length=MAX_TEXT)] = ""
    """The move, as it was typed."""
    first: Annotated[int, Field(ge=0)] = 0
    """The first ply to review."""


def live_page(folder: RunFolder, game: Game) -> Blueprint:
    return make_page([Source(folder.path, game)], SHARE_WHILE_TRAINING)


def make_page(sources: Sequence[Source], share: float = 1.0) -> Blueprint:
    """Visitors' games may take `share` of one core."""
    page = Blueprint("page", __name__, static_folder="static")
    page.before_request(guards.require_own_host)
    page.register_blueprint(_Api(sources, share).blueprint, url_prefix="/api")

    @page.get("/")
    def index() -> Response:
        """It holds nothing of the run, and asks for the token itself."""
        response = Response(Path(page.root_path, "static/index.html").read_bytes())
        if not guards.has_token():
            response.status_code, response.headers["WWW-Authenticate"] = 401, "Bearer"
        return response

    @page.after_request
    def restrict(response: Response) -> Response:
        response.headers.update(_HEADERS)
        return response

    return page


def _body(kind: str) -> bytes:
    """A form cannot send these kinds, and another site's script may not."""
    if request.mimetype != kind:
        raise UnsupportedMediaType(f"send it as {kind}")
    return request.get_data()


def _json(content: object) -> Response:
    """A number that is not finite, such as the value of a move that was never tried, is null."""
    return jsonify(json.loads(json.dumps(content), parse_constant=lambda _: None))


def _question(body: bytes) -> Question:
    try:
        content = json.loads(body)
    except (ValueError, RecursionError):
        content = None
    if not isinstance(content, dict):
        raise SelfplayError("the request is not a JSON object")
    return Question.parse(content)


class _Api:
    def __init__(self, sources: Sequence[Source], share: float) -> None:
        self._sources, self._worker, self._thinker = sources, Worker(share), Thinker()
        self._board = cache(lambda source: board_for(source.game))
        self._replayer = Replayer()
        api = self.blueprint = Blueprint("api", __name__)
        api.before_request(guards.require_own_origin)
        api.before_request(partial(guards.require_token, "the page needs the bearer token"))
        api.get("/sources")(self.sources)
        api.get("/<int:index>/progress")(self.progress)
        api.get("/<int:index>/weights/<version>")(self.weights)
        api.post("/<int:index>/load/<int:number>")(self.load)
        api.post("/<int:index>/<any(view, move, reply, values, review, save):action>")(self.ask)
        for kind in (SelfplayError, OSError):
            api.register_error_handler(kind, self._refuse)

    def _source(self, index: int) -> Source:
        """The page names the source that it means, since another server may have taken the port."""
        keys = [source.key for source in self._sources[index : index + 1]]
        if (key := request.headers.get("X-Source")) and key not in keys:
            raise Conflict("another run is now served here")
        if not keys:
            raise NotFound("there is no such run: reload the page")
        return self._sources[index]

    def _refuse(self, error: Exception) -> Response:
        path = self._source((request.view_args or {}).get("index", 0)).path
        return Response(f"{without_path(one_line(error), path)}\n", 400, mimetype="text/plain")

    def sources(self) -> Response:
        names = distinct_names([source.path for source in self._sources])
        return _json(
            [
                {
                    "index": index,
                    "key": source.key,
                    "name": printable(names[index]),
                    "game": source.game.name,
                    "sides": self._board(source).sides,
                    "players": source.game.players,
                    "has_points": source.game.max_score > 1,
                    "has_cube": has_cube(source.game),
                    "strengths": strengths(source.game),
                    "max_upload": MAX_BODY_BYTES,
                }
                for index, source in enumerate(self._sources)
            ]
        )

    def progress(self, index: int) -> Response:
        source = self._source(index)
        current_app.extensions["closing"].follow(waits="wait" in request.args)
        return _json(source.progress())

    def weights(self, index: int, version: str) -> Response:
        source = self._source(index)
        return send_weights(partial(source.weights, version), source.path)

    def load(self, index: int, number: int) -> Response:
        board, data = self._board(self._source(index)), _body("application/octet-stream")
        return _json(self._worker.run(partial(files.load, board, data, number)))

    def ask(self, index: int, action: _Action) -> Response:
        job = partial(self._answer, self._source(index), action, _body("application/json"))
        answer = self._worker.run(job)
        if action == "save":
            data = io.BytesIO(answer["data"])
            return send_file(data, "application/octet-stream", True, answer["name"])
        return _json(answer)

    def _answer(self, source: Source, action: _Action, body: bytes) -> Json:
        question, board = _question(body), self._board(source)
        line, strength = question.line, question.strength
        position = self._replayer.replay(board, line)
        if action in ("move", "reply", "values") and not games.offered(position):
            raise SelfplayError("the game is over")
        match action:
            case "view":
                return games.view(position, board, line)
            case "values":
                return self._thinker.values(source, strength, position)
            case "review":
                plies = self._thinker.review(source, strength, position, board, question.first)
                return {"plies": plies}
            case "save":
                name, data = files.save(board, position, line, question)
                return {"name": name, "data": data}
            case "move":
                move = games.read(position, board, question.text)
            case "reply":
                move = self._thinker.reply(source, strength, position)
        position = games.begin_turn(games.play(position, move), None, line.seed)
        return games.view(position, board, line)
