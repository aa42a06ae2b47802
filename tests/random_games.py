"""Small random games, with repeated turns and early ends, and a plain expectiminimax for them.

A game is a graph held in tables, so one compiled kernel serves them all. Every edge leads to a node
with a higher number. A chance node's edges lead to nodes without chance.
"""

from typing import NamedTuple

import numpy as np

from selfplay_common.games.interface import Game

NODES, EDGES, MAX_SCORE = 24, 4, 3
CHOICE, CHANCE, OVER, DRAWN = range(4)


class Node(NamedTuple):
    number: int


class Graph(NamedTuple):
    kinds: np.ndarray  # [node]
    sides: np.ndarray  # [node]
    estimates: np.ndarray  # [node]: for side 0; of a finished game, its score
    degrees: np.ndarray  # [node]
    targets: np.ndarray  # [node, edge]
    chances: np.ndarray  # [node, edge]

    def initial(self):
        return Node(np.int64(0))

    def to_move(self, state):
        return self.sides[state.number]

    def legal_moves(self, state, out):
        for edge in range(self.degrees[state.number]):
            out[edge] = edge
        return self.degrees[state.number]

    def play(self, state, move):
        return Node(self.targets[state.number, move])

    def is_over(self, state):
        return self.kinds[state.number] == OVER

    def is_drawn(self, state):
        return self.kinds[state.number] == DRAWN

    def score(self, state):
        return int(self.estimates[state.number])

    def heuristic(self, state, which):
        return self.estimates[state.number] * (1 - 2 * self.sides[state.number])

    def features(self, state, side, which, out):
        out[state.number] = 1


class GraphWithDice(Graph):
    def outcomes(self, state):
        return self.degrees[state.number] if self.kinds[state.number] == CHANCE else 0

    def probability(self, state, outcome):
        return self.chances[state.number, outcome]

    def roll(self, state, outcome):
        return Node(self.targets[state.number, outcome])


class Numbers:
    def parse_position(self, text):
        return Node(int(text))

    def format_position(self, state):
        return str(state.number)

    def format_move(self, state, move):
        return str(move)


def random_game(seed, *, dice, draws=True):
    rng = np.random.default_rng(seed)
    shares = np.array([5, 4 * dice, 2, draws / 2])
    kinds = rng.choice(4, NODES, p=shares / shares.sum())
    kinds[0], kinds[-EDGES:] = CHOICE, OVER
    estimates = np.where(
        kinds == OVER, rng.integers(-MAX_SCORE, MAX_SCORE + 1, NODES), rng.uniform(-1, 1, NODES)
    )
    degrees = rng.integers(1, EDGES + 1, NODES)
    targets, chances = np.full((NODES, EDGES), NODES - 1), np.zeros((NODES, EDGES))
    for node in range(NODES - EDGES):
        barred = (CHANCE, DRAWN) if kinds[node] == CHANCE else ()
        later = [other for other in range(node + 1, NODES) if kinds[other] not in barred]
        targets[node] = rng.choice(later[: 2 * EDGES], EDGES)
        chances[node, : degrees[node]] = rng.dirichlet(np.full(degrees[node], 3))
    tables = kinds, rng.integers(2, size=NODES), estimates, degrees, targets, chances
    return Game(
        name="graph",
        rules=(GraphWithDice if dice else Graph)(*tables),
        notation=Numbers(),
        state_type=Node,
        max_moves=EDGES,
        max_plies=NODES,
        max_score=MAX_SCORE,
        feature_sets={"nodes": tuple(map(str, range(NODES)))},
        ends_early=draws,
    )


def children(graph, node):
    return graph.targets[node, : graph.degrees[node]].tolist()


def choice_nodes(graph):
    return np.flatnonzero(graph.kinds == CHOICE).tolist()


def expectiminimax(graph, node, depth=NODES):
    """For side 0, looking `depth` moves ahead."""
    if graph.kinds[node] == DRAWN:
        return 0.0
    if graph.kinds[node] == OVER or depth == 0:
        return graph.estimates[node]
    if graph.kinds[node] == CHANCE:
        values = [expectiminimax(graph, child, depth) for child in children(graph, node)]
        return graph.chances[node, : len(values)] @ values
    values = [expectiminimax(graph, child, depth - 1) for child in children(graph, node)]
    return min(values) if graph.sides[node] else max(values)
