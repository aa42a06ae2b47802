"""What answers for an engine while its kernels compile: the game's rules, run as plain Python."""

import math
import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from selfplay_common.compiler.intrinsics import words_of
from selfplay_common.compiler.words import word
from selfplay_common.games.interface import Rules, State
from selfplay_common.games.tools.simulator import Simulator


class PlainSimulator(Simulator):
    """It compiles nothing to play moves, and is about a thousand times as slow."""

    def call(self, method: str, *arguments: Any) -> Any:
        rules = self.game.rules
        with np.errstate(over="ignore"):
            return getattr(type(rules), method, getattr(Rules, method))(rules, *arguments)

    def initial(self) -> State:
        return self._as_compiled(self.call("initial"))

    def to_move(self, state: State) -> int:
        return int(self.call("to_move", state))

    def score(self, state: State) -> int | None:
        return int(self.call("score", state)) if self.call("is_over", state) else None

    def legal_moves(self, state: State) -> list[int]:
        return [] if self.call("is_over", state) else self.listed("legal_moves", state)

    def listed(self, method: str, state: State) -> list[int]:
        out = np.empty(self.game.max_moves, np.int32)
        moves: list[int] = out[: self.call(method, state, out)].tolist()
        return moves

    def play(self, state: State, move: int) -> State:
        return self._as_compiled(self.call("play", state, move))

    def _as_compiled(self, state: State) -> State:
        return self.game.state_of([word(one) for one in words_of(state)])


def quick_move(
    simulator: PlainSimulator, state: State, moves: Sequence[int], seconds: float
) -> tuple[int, float]:
    """The best move that there is time to look at, and its value by the game's heuristic.

    Each move is answered by the most promising capture, if there is one.
    """
    deadline, side = time.monotonic() + seconds, simulator.to_move(state)

    def by_priority(parent: State, options: Sequence[int]) -> list[int]:
        return sorted(options, key=lambda move: -simulator.call("priority", parent, move))

    def estimate(leaf: State) -> float:
        value = float(simulator.call("heuristic", leaf, 0))
        return value if simulator.to_move(leaf) == side else -value

    best, highest = moves[0], -math.inf
    for move in by_priority(state, moves):
        child = simulator.play(state, move)
        value = estimate(child)
        if value > highest and simulator.to_move(child) != side:
            for capture in by_priority(child, simulator.listed("capture_moves", child))[:1]:
                value = min(value, estimate(simulator.play(child, capture)))
        if value > highest:
            best, highest = move, value
        if time.monotonic() >= deadline:
            break
    return best, highest
