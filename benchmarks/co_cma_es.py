"""The Co-CMA-ES Othello player (Jaśkowski and Szubert, 2016), read from its `.player` file.

It is plain NumPy, and shares no evaluation code with the product.
"""

import random
from pathlib import Path

import numpy as np

from selfplay.matches.engines.interface import Engine, MoveRequest
from selfplay_common.games import load_game
from selfplay_common.games.tools.simulator import Simulator


class CoCmaEs(Engine):
    def __init__(self, path: Path) -> None:
        self._simulator = Simulator(load_game("othello"))
        numbers = iter(path.read_text().replace("{", " ").replace("}", " ").split())
        places, starts, weights = [], [], []
        for _ in range(int(next(numbers))):
            length, images = int(next(numbers)), int(next(numbers))
            for _ in range(images):
                place = np.zeros(64, int)
                for digit in reversed(range(length)):  # the first square is the most significant
                    place[int(next(numbers))] += 3**digit
                places.append(place)
                starts.append(len(weights))
            weights += [float(next(numbers)) for _ in range(3**length)]
        self._places, self._starts, self._weights = map(np.array, (places, starts, weights))

    def choose(self, request: MoveRequest) -> int:
        state = request.state
        moves = self._simulator.legal_moves(state)
        children = np.array([self._simulator.play(state, move)[:2] for move in moves])
        others, movers = (children.T[:, :, None] >> np.arange(64)) & 1
        indices = (1 + movers - others) @ self._places.T + self._starts
        values = self._weights[indices].sum(axis=1)
        return moves[random.Random(request.key).choice(np.flatnonzero(values == values.max()))]
