"""An engine's player: it searches a game in progress within limits, on one thread or several."""

import gc
import math
import random
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from selfplay.frontends.protocols.time_control import MoveLimits
from selfplay.matches.options import split_options
from selfplay.matches.players.spec import PlayerSpec
from selfplay.matches.position import Position
from selfplay.search.choice import rank_moves
from selfplay.search.player import MAX_DEPTH, RANDOM, Limits, Player, halt
from selfplay.search.selective.root import Selective
from selfplay.search.selective.table import DEFAULT_MEGABYTES, new_table
from selfplay.search.tree import line_of
from selfplay_common.compiler.pipeline.background import in_background
from selfplay_common.errors import SelfplayError
from selfplay_common.games.interface import Game

MAX_THREADS = 256
_ONLY_MOVE_SECONDS = 0.01  # enough for a score


@dataclass(frozen=True)
class Analysis:
    line: list[int]  # a move, and the play that is expected after it
    value: float = 0.0  # to the mover
    depth: int = 0
    nodes: int = 0


class Searcher:
    """The search is exact if it is given a depth, and selective if only nodes or time limit it."""

    def __init__(self, game: Game, player_spec: PlayerSpec) -> None:
        if player_spec.is_engine:
            raise SelfplayError("name weights, a heuristic or random, not an outside engine")
        if player_spec.simulations:
            raise SelfplayError("an engine needs a search that a clock can stop, unlike mcts")
        self._game, self._player_spec = game, player_spec
        options = split_options(player_spec.name)[1]
        # The options that the player was given hold under any clock.
        self.is_limited = bool({"depth", "nodes", "movetime"} & {*options})
        self._fixed_search = bool({"depth", "search"} & {*options}) or player_spec.values_moves
        self._exact = replace(player_spec, selective=False).player(game, MAX_DEPTH)
        self._threads: list[Player] = []  # the selective search's; the first gives the result
        self._helpers = ThreadPoolExecutor(MAX_THREADS)
        self._last, self._moves = self._exact, 0
        self.lines = 1  # how many of the best moves to analyse
        self.resize(1, DEFAULT_MEGABYTES)
        self.compiled = in_background(self._compile)

    def resize(self, threads: int, megabytes: int) -> None:
        """Between searches. What the table held is lost."""
        try:
            table = new_table(megabytes)
        except OSError as error:
            raise SelfplayError(f"there is no room for a table of {megabytes:,} MB") from error
        table["age"] = 0  # so that no search waits for the system to provide the memory
        players = [self._selective_player() for _ in range(threads)]
        shared = {"table": table, "win_values": players[0].search.win_values}
        self._threads = [one._replace(search=one.search._replace(**shared)) for one in players]
        self.new_game()

    def new_game(self) -> None:
        """The next search owes nothing to earlier ones."""
        self._game_key = random.randrange(1, 1 << 63)

    def halt(self, halted: bool = True) -> None:
        """From another thread: cut short the search under way, and all later ones."""
        halt(self._exact, halted)
        halt(self._threads[0], halted)

    def _selective_player(self) -> Player:
        return replace(self._player_spec, selective=True).player(self._game, MAX_DEPTH)

    def _compile(self) -> None:
        """All that a game will need."""
        notation, position = self._game.notation, Position.at(self._game)
        notation.parse_position(str(position))
        position = position.after(position.legal[0])
        position.simulator.result([position.state])
        for selective in [self._player_spec.selective] if self._fixed_search else [False, True]:
            player = self._selective_player() if selective else self._exact
            rank_moves(self._game.rules, player._replace(depth=1), position.state, position.past)
        self._exact.search.info["depth"] = 0
        gc.freeze()  # a collection among all the compiler's objects would cost a move its time

    def choose(
        self, position: Position, limits: MoveLimits, among: Sequence[int] = ()
    ) -> list[Analysis]:
        """The best `lines` of all moves, or `among` some. Another thread may `halt` it."""
        self.compiled.result()
        own, legal = self._player_spec, position.legal
        if own.depth == RANDOM or random.random() < own.epsilon:
            return [Analysis([random.choice(among or legal)])]
        player = self._limited(limits, only_move=len(legal) == 1)
        selective = isinstance(player.search, Selective)
        player.search.info["depth"] = 0
        self._last, self._moves = player, len(among or legal)
        rank = partial(
            rank_moves,
            self._game.rules,
            state=position.state,
            past=position.past,
            exact=self.lines > 1 and not selective,
            among=among,
            game=self._game_key,
        )
        helpers = self._threads[1:] if selective else []
        for helper in helpers:
            halt(helper, halted=False)
        helping = [self._helpers.submit(rank, helper) for helper in helpers]
        try:
            rank(player)
        finally:
            for helper in helpers:
                halt(helper)
            for one in helping:
                one.result()
        found, self._moves = self.analysis(), 0
        return found

    def _limited(self, limits: MoveLimits, *, only_move: bool) -> Player:
        own, seconds = self._player_spec, self.seconds(limits)
        if only_move and seconds < math.inf:
            seconds = min(seconds, _ONLY_MOVE_SECONDS)
        nodes = min(own.limits.nodes, limits.nodes or Limits().nodes)
        by_itself = self.is_limited or limits == MoveLimits()
        depth = min(limits.depth or (own.depth if by_itself else MAX_DEPTH), MAX_DEPTH)
        given: dict[str, Any] = {"most_nodes": nodes, "most_seconds": seconds}
        open_ended = limits.depth is None and depth == MAX_DEPTH
        if not limits.until_mate and (own.selective if self._fixed_search else open_ended):
            player = self._threads[0]
            given |= {"target_seconds": limits.target_seconds, "lines": self.lines}
        else:  # which begins no iteration after half of its time
            player, given["most_seconds"] = self._exact, min(seconds, 2 * limits.target_seconds)
            given["until_mate"] = limits.until_mate
        return player._replace(search=player.search._replace(**given), depth=depth)

    def seconds(self, limits: MoveLimits) -> float:
        """That a move may take."""
        given = math.inf if limits.seconds is None else limits.seconds
        return min(self._player_spec.limits.seconds, given)

    def analysis(self) -> list[Analysis]:
        """Of the search under way, best first. A line may be half written."""
        player, search = self._last, self._last.search
        depth, values = int(search.info["depth"][0]), player.move_values[: self._moves].copy()
        threads = self._threads if isinstance(search, Selective) else [player]
        nodes = sum(int(one.search.info["nodes"][0]) for one in threads)
        best = np.argsort(-values, kind="stable")[: self.lines]
        return [
            Analysis(line_of(search.best_lines[i]), float(values[i]), depth, nodes)
            for i in best
            if values[i] > -math.inf
        ]
