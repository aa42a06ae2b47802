"""A player's cube decisions for money play, and the doubling cube in a match."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from selfplay.matches.engines.interface import Engine
from selfplay.matches.players.spec import PlayerSpec
from selfplay.search.cube import CubeSearch, no_double_equities
from selfplay.search.play import GameBuffers
from selfplay.search.player import Player
from selfplay_common.episodes.plies import replay_states
from selfplay_common.errors import SelfplayError
from selfplay_common.games.backgammon.board import Position
from selfplay_common.games.backgammon.cube import Cube, Equities, require_cube
from selfplay_common.games.backgammon.rules import OPENING
from selfplay_common.games.interface import Game

DOUBLE_PASS = 1.0
CLOSE = 0.2  # in equity, between the two sides of a decision
_NO_OPINION = Equities(0.0, 0.0, 0.0)  # with which a player never doubles, and always takes
_ROUNDING = 1e-9  # a sum over the rolls may miss a certain result by this much


@dataclass(frozen=True)
class CubeDecision:
    """The equities of the side on roll, in units of the cube's value before the double."""

    no_double: float
    double_take: float

    @property
    def doubled(self) -> float:
        """The equity after a double that is answered rightly."""
        return min(self.double_take, DOUBLE_PASS)

    @property
    def double(self) -> bool:
        """A certain win with no gammon to play for is cashed at once."""
        return self.doubled > self.no_double or abs(self.no_double - DOUBLE_PASS) < _ROUNDING

    @property
    def take(self) -> bool:
        return self.double_take <= DOUBLE_PASS + _ROUNDING

    @property
    def is_close(self) -> bool:
        return min(abs(self.doubled - self.no_double), abs(self.double_take - DOUBLE_PASS)) < CLOSE

    @property
    def actions(self) -> tuple[str, str]:
        return "double" if self.double else "no double", "take" if self.take else "pass"

    def loss(self, action: str) -> float:
        """The equity given up by a `no double` or a `double`, or by a `take` or a `pass`."""
        best = max(self.no_double, self.doubled)
        return {
            "no double": best - self.no_double,
            "double": best - self.doubled,
            "take": self.double_take - self.doubled,
            "pass": DOUBLE_PASS - self.doubled,
        }[action]

    def __str__(self) -> str:
        return ", ".join(self.actions) if self.double or self.take else "too good to double, pass"


class CubePlayer:
    """It looks as many plies ahead as for a move, and at least two if the decision is close.

    It is for one thread at a time.
    """

    def __init__(
        self,
        game: Game,
        player_spec: PlayerSpec,
        player: Player | None = None,  # one that was made from `player_spec`, to share
        engine: Engine | None = None,
    ) -> None:
        require_cube(game)
        if player_spec.simulations:
            raise SelfplayError("a Monte Carlo tree search does not judge the cube")
        player = player or player_spec.player(game)
        none, weights = np.empty(0, np.float32), player_spec.weights
        outputs = player.value.outputs if weights else none
        self._rules, self._engine = game.rules, engine
        self._search = CubeSearch(
            player,
            outputs if len(outputs) == 2 * game.max_score - 1 else none,
            1 / player.value.head.scale if weights and len(outputs) == 1 else 1.0,
        )

    @property
    def has_opinions(self) -> bool:
        searches = self._search.player.depth >= 1
        return searches or bool(self._engine and self._engine.cube_equities(OPENING))

    def compile(self) -> None:
        if self._search.player.depth >= 1:
            self._look_ahead(OPENING, 1)

    def decide(self, state: Position, cube: Cube) -> CubeDecision:
        """In an unfinished game, where `cube.may_double`."""
        if (depth := self._search.player.depth) < 1:
            equities = self._engine and self._engine.cube_equities(state)
            return _decision(equities or _NO_OPINION, cube)
        decision = _decision(self._look_ahead(state, depth), cube)
        if depth == 1 and decision.is_close:
            return _decision(self._look_ahead(state, 2), cube)
        return decision

    def _look_ahead(self, state: Position, depth: int) -> Equities:
        search = self._search._replace(player=self._search.player._replace(depth=depth))
        return no_double_equities(self._rules, search, state)


def _decision(equities: Equities, cube: Cube) -> CubeDecision:
    no_double = equities.centred if cube.owner is None else equities.owned
    return CubeDecision(no_double, 2 * equities.unavailable)


def apply_cube(game: Game, players: Sequence[CubePlayer], buffers: GameBuffers, g: int) -> None:
    """Mark the doubles of game `g`, end it at a pass, and multiply its result by the cube.

    No player's moves depend on the cube, so the game is first played to its end. The players then
    go through it, each seeing only the position at hand. Nobody doubles during an opening that was
    given, or random.
    """
    cube, seat, plies = Cube(), int(buffers.seats[g]), buffers.lengths[g]
    rolls, moves = buffers.rolls[g, :plies], buffers.moves[g, :plies]
    *states, _ = replay_states(game, buffers.starts[g], rolls, moves)
    for ply, state in enumerate(states):
        mover, other = players[state.side != seat], players[state.side == seat]
        may_double = ply >= buffers.random_plies[g] and cube.may_double(state)
        if may_double and mover.decide(state, cube).double:
            buffers.doubled[g, ply] = True
            if not other.decide(state, cube).take:
                buffers.lengths[g], buffers.results[g] = ply, cube.value * (1 - 2 * state.side)
                return
            cube = cube.taken_by(1 - state.side)
    buffers.results[g] *= cube.value
