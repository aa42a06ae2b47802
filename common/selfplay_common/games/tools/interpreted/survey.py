"""What seeded random play shows of a game that is not compiled: its sizes, and its board.

Weights are laid out by what it finds, so a change here changes what stored weights mean.
"""

import hashlib
import random
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import numpy as np

from selfplay_common.compiler.array_types import Floats, Ints
from selfplay_common.errors import GameError
from selfplay_common.games.tools.grid import MAX_PIECES, MAX_SIDE
from selfplay_common.games.tools.interpreted.source import CHANCE, OVER, Source

_STEPS, _MOST_IN_A_GAME = 2000, 1000


@dataclass(frozen=True)
class Survey:
    digest: str  # of all that happened, so it changes with the rules and not with their code
    most_moves: int
    longest: int  # in steps
    planes: Ints  # those of an observation that differ from cell to cell
    symbols: Floats  # [piece, plane], the commonest first; none if the observation is no board


def survey(source: Source) -> Survey:
    rng, digest, seen = random.Random(0), hashlib.sha256(), list[bytes]()
    most_moves = longest = 0
    try:
        while len(seen) < _STEPS:
            position, uncopied, first = source.start(), source.start(), len(seen)
            while (player := source.player(position)) != OVER and len(
                seen
            ) - first < _MOST_IN_A_GAME:
                seen.append(source.observe(position))
                if player == CHANCE:
                    actions, chances = zip(*source.chances(position), strict=True)
                    digest.update(np.array(chances, np.float16).tobytes())
                else:
                    actions = tuple(source.moves(position))
                    chances = (1 / len(actions),) * len(actions)
                    most_moves = max(most_moves, len(actions))
                draw = rng.random()  # the one method whose numbers Python promises to keep
                action = actions[place := sum(end <= draw for end in accumulate(chances[:-1]))]
                digest.update(repr((player, len(actions), source.label(position, action))).encode())
                position = _checked_step(source, position, action, seen[-1])
                uncopied = _follow(source, uncopied, place, position)
            if len(seen) == first:
                raise GameError("the game is over before its first move")
            longest = max(longest, len(seen) - first)
            digest.update(repr(source.whole_points(position) if player == OVER else None).encode())
    except Exception as error:
        raise source.explain(error) from error
    observations = np.frombuffer(b"".join(seen), np.float32).reshape(len(seen), *source.shape)
    digest.update(np.round(observations, 3).tobytes())
    return Survey(digest.hexdigest()[:16], most_moves, longest, *_board(observations))


def _checked_step(source: Source, position: Any, action: Any, seen: bytes) -> Any:
    """The learner plays each game again from its moves, and searches come back to a position."""
    after, again = source.after(position, action), source.after(position, action)
    if source.observe(position) != seen:
        raise GameError("`play` changes the position that was copied: `copy` shares too much")
    if source.observe(after) != source.observe(again):
        raise GameError("`play` gives different results for one move: chance belongs in `chances`")
    return after


def _follow(source: Source, uncopied: Any, place: int, copied: Any) -> Any:
    """Play the same game on one position, which shows what a copy leaves behind."""
    is_chance = source.player(uncopied) == CHANCE
    action = source.chances(uncopied)[place][0] if is_chance else source.moves(uncopied)[place]
    uncopied = source.advance(uncopied, action)
    if _outline(source, uncopied) != _outline(source, copied):
        raise GameError("a game goes otherwise when it is copied: `copy` must keep every field")
    return uncopied


def _outline(source: Source, position: Any) -> object:
    if (player := source.player(position)) == OVER:
        return source.points(position)
    count = len(source.chances(position) if player == CHANCE else source.moves(position))
    return player, count, source.observe(position)


def _board(observations: Floats) -> tuple[Ints, Floats]:
    """A piece is whatever a cell can hold in the planes. Cells that never change have no say."""
    none = np.empty(0, np.int32), np.empty((0, 0), np.float32)
    if observations.ndim not in (3, 4) or not all(
        1 < n <= MAX_SIDE for n in observations.shape[-2:]
    ):
        return none
    cells = observations.reshape(len(observations), -1, np.prod(observations.shape[-2:]))
    cells = cells[:, :, (cells != cells[0]).any(axis=(0, 1))]
    planes = np.flatnonzero((cells != cells[:, :, :1]).any(axis=(0, 2))).astype(np.int32)
    if not len(planes):
        return none
    rows = np.ascontiguousarray(cells[:, planes].transpose(0, 2, 1)).reshape(-1, len(planes))
    _, firsts, counts = np.unique(rows.view(f"V{rows[0].nbytes}"), True, return_counts=True)
    if len(firsts) > MAX_PIECES + 1:
        return none
    return planes, rows[firsts[np.argsort(-counts, kind="stable")]]
