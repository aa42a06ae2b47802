"""Backgammon's inputs, computed as docs/inputs.md defines them. A side is its count by place."""

import base64
import math
from itertools import groupby, product

import numpy as np
import pytest

import selfplay
from tests.selfplay.frontends.export.support import random_states, random_weights

ROLLS = list(product(range(1, 7), repeat=2))


def sides(position_id):
    bits = int.from_bytes(base64.b64decode(position_id + "=="), "little")
    counts = [len(run) for run in f"{bits:080b}"[::-1].split("0")]
    waiting, mover = counts[:25], counts[25:50]
    return [15 - sum(mover), *mover], [15 - sum(waiting), *waiting]


def back(side):
    return max(place for place in range(26) if side[place])


def closed(side):
    return sum(count > 1 for count in side[1:7])


def prime(side):
    runs = [len(list(run)) for made, run in groupby(n > 1 for n in side[1:25]) if made]
    return min(max(runs, default=0), 6)


def blots(side, other):
    return sum(side[p] == 1 and p + back(other) > 25 for p in range(1, 25))


def escapes(side, other):
    free = [back(side) - ahead < 1 or other[25 - back(side) + ahead] < 2 for ahead in range(13)]
    return sum(free[a + b] and (free[a] or free[b]) for a, b in ROLLS)


def highest_hit(side, other, dice):
    best = 0
    for source in ([25] if side[25] else range(1, 25)) if dice else ():
        if side[source] and (point := source - dice[0]) >= 1 and other[25 - point] < 2:
            moved = side.copy()
            moved[source], moved[point] = side[source] - 1, side[point] + 1
            best = max(best, point * other[25 - point], highest_hit(moved, other, dice[1:]))
    return best


def measures(mover, waiting):
    own, other = (sum(place * n for place, n in enumerate(side)) for side in (mover, waiting))
    ahead = other - own + 4
    if back(mover) + back(waiting) <= 25:
        return [1, ahead / (math.sqrt(own + other) + abs(ahead) / 4), *[0] * 16]
    hit = {(a, b): highest_hit(mover, waiting, [a, b] * (1 + (a == b))) for a, b in ROLLS}
    costs = [max(hit[a, b], hit[b, a]) for a, b in ROLLS]
    shots, both = np.count_nonzero(costs) / 18, [(mover, waiting), (waiting, mover)]
    return [
        *(0, 0, np.clip(ahead, -100, 100) / 50),
        *(side[25] * closed(other) ** 2 / 36 for side, other in both),
        *(closed(side) ** 2 / 18 for side, _ in both),
        *((25 - back(side)) / 12 for side, _ in both),
        *(prime(side) ** 2 / 18 for side, _ in both),
        *(blots(mover, waiting) / 3, shots, blots(waiting, mover) / 3),
        *(sum(costs) / 200, shots * closed(mover) ** 2 / 18),
        *(2 - escapes(side, other) / 18 for side, other in both),
    ]


def board(side):
    points = [unit for n in side[1:25] for unit in (n >= 1, n >= 2, n >= 3, max(n - 3, 0) / 2)]
    return [*points, side[25] / 2, side[0] / 15]


def most_to_lose(side, other):
    return 1 if side[0] else 3 if back(side) + back(other) > 25 or back(side) >= 19 else 2


@pytest.mark.slow
def test_the_manual_defines_every_input(tmp_path):
    agent = selfplay.load(random_weights(tmp_path, "backgammon"))
    states = random_states("backgammon", 7000)[::7]
    rows = agent.inputs(states)
    for state, row in zip(states, rows, strict=True):
        mover, waiting = sides(str(selfplay.new_game("backgammon", state)))
        bounds = -most_to_lose(mover, waiting), most_to_lose(waiting, mover)
        expected = [*board(mover), *board(waiting), *measures(mover, waiting), *bounds]
        assert np.allclose(row, expected, atol=1e-6)
    assert rows[:, 196:].std(axis=0).all()
