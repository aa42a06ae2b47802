"""The agent's opinions, within a limit of time: the values of moves, a reply, a game's review."""

import random
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated

from pydantic import Field

from selfplay.frontends.web.any_board import Json, TextBoard
from selfplay.frontends.web.games import name, offered
from selfplay.frontends.web.sources import Source
from selfplay.matches.players.cube import DOUBLE_PASS, CubePlayer
from selfplay.matches.players.spec import PlayerSpec
from selfplay.matches.position import Move, Position
from selfplay.search.choice import rank_moves
from selfplay.search.player import Limits, Player, halt, make_player
from selfplay_common.config.schedules import Fraction
from selfplay_common.errors import SelfplayError
from selfplay_common.games.backgammon.cube import Cube
from selfplay_common.games.interface import Game
from selfplay_common.settings import Settings
from selfplay_common.values.interface import LearnedValue
from selfplay_common.values.weights import Weights

SEARCH_SECONDS = 1.0
MAX_DEPTH, MAX_DEPTH_WITH_CHANCE = 32, 3
_HELD = 2  # versions of weights, in memory
_REPLY_SECONDS = 60  # for which a reply does not wait for newer weights to be read
_REVIEW_SECONDS = 0.25  # after which a review answers with what it has
_Ranked = Sequence[tuple[Move, float]]  # with their values to the mover, best first


class Strength(Settings):
    version: Annotated[str, Field(pattern=r"^(latest|best|[0-9]{1,18})$")] = "latest"
    depth: Annotated[int, Field(ge=1, le=MAX_DEPTH)] = 1
    epsilon: Fraction = 0.0


def strengths(game: Game) -> list[Json]:
    """Those that the page offers."""
    depths = (2, MAX_DEPTH_WITH_CHANCE) if game.defines("outcomes") else (2, 4, 6)
    levels: list[Json] = [
        {"name": "Beginner: some random moves", "depth": 1, "epsilon": 0.3},
        {"name": "1 ply: no search", "depth": 1},
        *({"name": f"{depth} plies", "depth": depth} for depth in depths),
    ]
    longest = {"name": f"{SEARCH_SECONDS:.0f} second a move", "depth": MAX_DEPTH}
    return levels if game.defines("outcomes") else [*levels, longest]


@dataclass
class _Held:
    weights: Weights
    value: LearnedValue
    stamp: object
    checked: float


class Thinker:
    """For one thread at a time."""

    def __init__(self) -> None:
        self._held: dict[tuple[Source, str], _Held] = {}

    def _weights(self, source: Source, version: str, patience: float = 0) -> _Held:
        held, now = self._held.pop((source, version), None), time.monotonic()
        if held is None or now >= held.checked + patience:
            stamp = source.stamp(version)
            if held is None or stamp not in (None, held.stamp):  # a dropped checkpoint is kept
                weights = source.weights_to_play(version)
                if weights.about.game != source.game.name:
                    raise SelfplayError(f"the weights are now for {weights.about.game}")
                held = _Held(weights, weights.value(), stamp, now)
            held.checked = now
        self._held[source, version] = held
        self._held = dict(list(self._held.items())[-_HELD:])
        return held

    def values(self, source: Source, strength: Strength, position: Position) -> Json:
        """It is asked on each of the visitor's turns, so new weights are read while they think."""
        held = self._weights(source, strength.version)
        about = held.weights.about
        ranked = _rank(held, strength.depth, position, exact=True)
        return {"values": ranked, "version": about.version, "games": about.games}

    def reply(self, source: Source, strength: Strength, position: Position) -> Move:
        held, legal = self._weights(source, strength.version, _REPLY_SECONDS), offered(position)
        if position.cube_actions:
            return _rank(held, strength.depth, position, exact=False)[0][0]
        if len(legal) == 1 or random.random() < strength.epsilon:
            return random.choice(legal)
        ranked = _rank(held, strength.depth, position, exact=False)
        return random.choice([move for move, value in ranked if value == ranked[0][1]] or legal)

    def review(
        self, source: Source, strength: Strength, last: Position, board: TextBoard, first: int
    ) -> list[Json]:
        """Of the plies from `first` on, as many as there is time for. Values are the mover's."""
        held = self._weights(source, strength.version, _REPLY_SECONDS if first else 0)
        deadline, reviews = time.monotonic() + _REVIEW_SECONDS, list[Json]()
        for position, after in pairwise([*last.backwards()][::-1][first:]):
            state, ranked = position.state, _rank(held, strength.depth, position, exact=True)
            best, highest = ranked[0]
            value = next(value for move, value in ranked if move == after.move)
            reviews.append(
                {"value": value, "loss": highest - value, "best": name(board, state, best)}
            )
            if time.monotonic() > deadline:
                break
        return reviews


def _rank(held: _Held, depth: int, position: Position, *, exact: bool) -> _Ranked:
    """By the deepest search that ends in time."""
    game, state, past = position.simulator.game, position.state, position.past

    def rank(player: Player) -> _Ranked:
        if position.cube_actions:
            return _rank_cube_actions(held.weights, player, position)
        return rank_moves(game.rules, player, state, past, exact=exact)

    if not game.defines("outcomes"):
        limits = Limits(seconds=SEARCH_SECONDS)
        by_time_alone = depth == MAX_DEPTH and not held.weights.about.value.per_move
        return rank(make_player(game, held.value, depth, limits=limits, selective=by_time_alone))
    if depth > MAX_DEPTH_WITH_CHANCE:
        raise SelfplayError(f"with chance, a search is at most {MAX_DEPTH_WITH_CHANCE} plies deep")
    # Expectimax has no clock, and no result once it is halted.
    player = make_player(game, held.value, depth)
    ranked = rank(player._replace(depth=1))
    if depth > 1:
        timer = threading.Timer(SEARCH_SECONDS, halt, [player])
        timer.start()
        for plies in range(2, depth + 1):
            deeper = rank(player._replace(depth=plies))
            ranked = ranked if player.search.interrupt["stop"] else deeper
        timer.cancel()
    return ranked


def _rank_cube_actions(weights: Weights, player: Player, position: Position) -> _Ranked:
    """Their values are in points for each unit of the cube's present value."""
    game, spec = position.simulator.game, PlayerSpec("", player.depth, weights=weights)
    decision = CubePlayer(game, spec, player).decide(position.state, position.cube or Cube())
    ranked: _Ranked = [("double", decision.doubled), ("roll", decision.no_double)]
    if position.move == "double":
        ranked = [("take", -decision.double_take), ("pass", -DOUBLE_PASS)]
    is_first_right = decision.take if position.move == "double" else decision.double
    return ranked if is_first_right else ranked[::-1]
