"""`selfplay serve`: the page, for runs that have ended or are trained elsewhere."""

import time
from collections.abc import Callable, Sequence
from pathlib import Path

from selfplay.frontends.web.routes import make_page
from selfplay.frontends.web.sources import Source
from selfplay.matches.players.spec import load_weights, open_weights
from selfplay.service.http.server import WebServer
from selfplay.service.signals import stop_requests
from selfplay_common.games import load_game


def _sources(paths: list[Path], game: str | None) -> list[Source]:
    """`game` is for those that have its name, of which there must be one."""
    name = game and load_game(game, afresh=True).name
    named = [path for path in paths if name and load_weights(path).about.game == name] or paths
    return [Source(one, open_weights(one, game if one in named else None).game) for one in paths]


def serve(
    paths: Sequence[Path], game: str | None, host: str, port: int, announce: Callable[[str], None]
) -> int:
    """Until a signal comes, which is returned. `announce` is given the page's address."""
    with WebServer(host, port) as server:
        sources = _sources(list({path.resolve(): path for path in paths}.values()), game)
        folder = sources[0].folder if len(sources) == 1 else None
        with server.serving(folder, None, make_page(sources)), stop_requests() as stop:
            announce(server.url)
            while stop.signal is None:
                time.sleep(0.1)
            return stop.signal
