"""What seeded random play shows of a game that is not compiled.

Weights are laid out by its observations, so a change here changes what stored weights mean.
"""

import hashlib
import random
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import numpy as np

from selfplay_common.compiler.array_types import Floats
from selfplay_common.errors import GameError
from selfplay_common.games.tools.interpreted.source import CHANCE, OVER, Source

_STEPS, _MOST_IN_A_GAME = 2000, 1000


@dataclass(frozen=True)
class Survey:
    digest: str  # of all that happened, so it changes with the rules and not with their code
    most_moves: int
    longest: int  # in steps
    observations: Floats


def survey(source: Source) -> Survey:
    rng, digest, seen = random.Random(0), hashlib.sha256(), list[bytes]()
    most_moves = longest = 0
    try:
        while len(seen) < _STEPS:
            steps = list(_random_game(source, rng, digest.update))
            if not steps:
                raise GameError("the game is over before its first move")
            seen += [observation for observation, _ in steps]
            most_moves = max(most_moves, *(moves for _, moves in steps))
            longest = max(longest, len(steps))
    except Exception as error:
        raise source.explain(error) from error
    observations = np.frombuffer(b"".join(seen), np.float32).reshape(len(seen), *source.shape)
    digest.update(np.round(observations, 3).tobytes())
    return Survey(digest.hexdigest()[:16], most_moves, longest, observations)


def _random_game(
    source: Source, rng: random.Random, note: Callable[[bytes], None]
) -> Iterator[tuple[bytes, int]]:
    """Each position's observation, and its number of moves."""
    position, uncopied = source.start(), source.start()
    for _ in range(_MOST_IN_A_GAME):
        if (player := source.player(position)) == OVER:
            note(repr(source.checked_points(position)).encode())
            return
        if player == CHANCE:
            actions, chances = zip(*source.chances(position), strict=True)
            note(np.array(chances, np.float16).tobytes())
        else:
            actions = tuple(source.moves(position))
            chances = (1 / len(actions),) * len(actions)
        yield (seen := source.observe(position)), len(actions) * (player != CHANCE)
        draw = rng.random()  # the one method whose numbers Python promises to keep
        action = actions[place := sum(end <= draw for end in accumulate(chances[:-1]))]
        note(repr((player, len(actions), source.label(position, action))).encode())
        position = _checked_step(source, position, action, seen)
        uncopied = _follow(source, uncopied, place, position)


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
        raise GameError(
            "a game goes otherwise when it is played again: `copy` must keep every field, and "
            "`play` must draw no random numbers"
        )
    return uncopied


def _outline(source: Source, position: Any) -> object:
    if (player := source.player(position)) == OVER:
        return source.points(position)
    count = len(source.chances(position) if player == CHANCE else source.moves(position))
    return player, count, source.observe(position)
