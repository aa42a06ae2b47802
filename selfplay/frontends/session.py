"""A game in progress, and a player that thinks about it."""

import random
from dataclasses import dataclass

from selfplay.matches.options import split_options
from selfplay.matches.players.spec import PlayerSpec
from selfplay.search.choice import rank_moves
from selfplay.search.deepening import AlphaBeta
from selfplay.search.player import MAX_DEPTH, RANDOM, Limits
from selfplay_common.compiler.array_types import Words
from selfplay_common.errors import SelfplayError
from selfplay_common.games.interface import Game, State
from selfplay_common.games.tools.simulator import Simulator

_MOVES_TO_PLAN_FOR = 30  # where a clock does not say
_LATENCY = 0.03  # seconds, between the engine and the clock


class Session:
    def __init__(self, game: Game, start: State = None) -> None:
        self.game, self.simulator = game, Simulator(game)
        self.states = [self.simulator.initial() if start is None else start]
        self.moves: list[int] = []

    @property
    def state(self) -> State:
        return self.states[-1]

    @property
    def side(self) -> int:
        return self.simulator.to_move(self.state)

    @property
    def legal(self) -> list[int]:
        return self.simulator.legal_moves(self.state)

    @property
    def legal_by_name(self) -> dict[str, int]:
        return {self.game.notation.format_move(self.state, move): move for move in self.legal}

    @property
    def past(self) -> Words:
        return self.simulator.fingerprints(self.states[:-1])

    def play(self, move: int) -> None:
        self.states.append(self.simulator.play(self.state, move))
        self.moves.append(move)

    def take_back(self, plies: int) -> None:
        """Keep the first `plies`."""
        del self.moves[plies:], self.states[plies + 1 :]


@dataclass(frozen=True)
class MoveLimits:
    """What one move may take. A limit that is None is left to the player."""

    depth: int | None = None
    nodes: int | None = None
    seconds: float | None = None


def share_of_clock(left: float, increment: float = 0, moves: int = 0) -> float:
    usable = max(left - _LATENCY, 0)
    return min(usable / (moves or _MOVES_TO_PLAN_FOR) + 0.8 * increment, 0.8 * usable)


class Searcher:
    def __init__(self, game: Game, player_spec: PlayerSpec) -> None:
        if player_spec.is_engine:
            raise SelfplayError("name weights, a heuristic or random, not an outside engine")
        self._game, self._player_spec = game, player_spec
        # The options that the player was given hold under any clock.
        self.is_limited = bool(
            {"depth", "nodes", "movetime"} & {*split_options(player_spec.name)[1]}
        )
        self.player = player_spec.player(game, depth=MAX_DEPTH)
        self.search: AlphaBeta = self.player.search

    def choose(self, session: Session, limits: MoveLimits, among: list[int] | None = None) -> int:
        """The best move, or the best `among` some. Another thread may `halt` it."""
        own, choices = self._player_spec, among or session.legal
        if own.depth == RANDOM or random.random() < own.epsilon:
            self.search.info["depth"] = 0
            return random.choice(choices)
        by_itself = self.is_limited or limits == MoveLimits()
        search = self.search._replace(
            most_nodes=min(own.limits.nodes, limits.nodes or Limits().nodes),
            most_seconds=min(
                own.limits.seconds, float("inf" if limits.seconds is None else limits.seconds)
            ),
        )
        depth = limits.depth or (own.depth if by_itself else MAX_DEPTH)
        player = self.player._replace(search=search, depth=min(depth, MAX_DEPTH))
        ranked = rank_moves(
            self._game.rules, player, session.state, session.past, exact=bool(among)
        )
        best = int(search.frames[-1]["line"][0])
        return next(move for move, _ in ranked if move in among) if among else best
