"""Finding a board's symmetries, by playing random games again on the changed board."""

import random
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

from selfplay_common.games.tools.grid import TRANSFORMS
from selfplay_common.games.tools.interpreted.source import OVER, Source

# A symmetry must hold in this many games, or in those that so many tried moves allow.
_GAMES, _MOST_TRIED = 10, 10_000


def find_symmetries(source: Source) -> list[str]:
    """Their names. None is found in a game with chance."""
    *_, rows, columns = source.shape
    names = ["mirror", "flip", "half_turn", *["transpose"] * (rows == columns)]
    cells = np.arange(rows * columns, dtype=np.int32).reshape(rows, columns)

    def changed(name: str) -> Callable[[bytes], bytes]:
        places = TRANSFORMS[name](cells).ravel()
        return lambda seen: np.frombuffer(seen, "f").reshape(-1, cells.size)[:, places].tobytes()

    try:
        return [name for name in names if not source.has_chance and _holds(source, changed(name))]
    except Exception as error:
        raise source.explain(error) from error


def _holds(source: Source, change: Callable[[bytes], bytes]) -> bool:
    rng, position = random.Random(0), source.start()
    images: Iterable[Any] = [position]
    games = tried = 0
    while games < _GAMES and tried < _MOST_TRIED:
        seen, standing = change(source.observe(position)), _standing(source, position)
        for image in images:
            tried += 1
            if source.observe(image) == seen and _standing(source, image) == standing:
                break
        else:
            return False
        if source.player(position) == OVER:
            images, games = [position := source.start()], games + 1
        else:
            moves = source.moves(position)
            position = source.after(position, moves[int(rng.random() * len(moves))])
            images = map(partial(source.after, image), source.moves(image))
    return games > 0


def _standing(source: Source, position: Any) -> tuple[int, float]:
    player = source.player(position)
    return player, source.points(position) if player == OVER else len(source.moves(position))
