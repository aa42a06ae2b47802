"""How near one actor's play comes to the machine's limits, with n-tuples and with a network.

Each limit is measured here, on one core, in turn with the play. Cycles are of the nominal clock.
"""

from collections.abc import Callable
from functools import partial
from statistics import median

import numpy as np
import psutil

from benchmarks import harness
from benchmarks.harness import seconds_for, show
from selfplay.matches.players.spec import load_weights
from selfplay.search.interface import Exploration
from selfplay.search.play import empty_buffers, play_games
from selfplay.search.player import make_player
from selfplay_common.compiler.gather import sum_at
from selfplay_common.compiler.jit import kernel
from selfplay_common.compiler.vectors import add_rows, transform
from selfplay_common.games import load_game
from selfplay_common.games.tools.simulator import Simulator
from selfplay_common.values.inputs.features import changed_inputs
from selfplay_common.values.weights import Weights
from selfplay_common.values.wrappers import WithProposer
from tests.support import turns

ROUNDS = 5
_FIRST_CACHE_WEIGHTS = 4096  # 16 KB


class Play:
    """The same games of self-play at each call, and the positions that they value."""

    def __init__(self, weights: Weights, name: str, games: int, epsilon: float = 0.0) -> None:
        self.game, self._games = load_game(name), games
        self.model = (value := weights.value()).model
        if isinstance(self.model, WithProposer):
            self.model = (value := value.proposer()).model
        self._player = make_player(self.game, value, 1, Exploration(epsilon))
        simulator = Simulator(self.game)
        self._start, self.choices = simulator.initial(), []
        episodes = self()
        for g in range(games):
            for _, parent, _, _ in turns(self.game, episodes, g):
                if len(moves := simulator.legal_moves(parent)) > 1:
                    self.choices.append((parent, [simulator.play(parent, one) for one in moves]))

    def __call__(self) -> object:
        buffers = empty_buffers(self.game, self._start, self._games, np.random.default_rng(0))
        play_games(self.game.rules, self._player, self._player, buffers, 0, self._games)
        return buffers.episodes()


def after_a_short_run(name: str, games: int) -> Play:
    """Of the game's default preset."""
    brief = "--serial", "--games", 200 * games, "--set", "evaluation.actors=0"
    run = harness.train("kernels", name, *brief)
    return Play(load_weights(run.folder), name, games, epsilon=0.05)


@kernel
def _evaluate(rules, model, parent, child, sums):
    model.anchor(rules, parent, rules.to_move(child))
    model.forward(rules, child, sums)


@kernel
def _count_changes(rules, inputs, child):
    return changed_inputs(rules, inputs, child)


@kernel
def _gather(rules, weights, indices):
    total = 0.0
    for i in range(len(indices)):
        total += sum_at(weights, 0, indices[i], indices.shape[1])
    return total


@kernel
def _multiply(rules, net, indices, amounts, counts, sums):
    units, source = net.units[0][: net.layers[0, 1]], net.first.anchor_sums
    for i in range(len(counts)):
        add_rows(units, source, net.weights, indices[i], amounts[i], counts[i], 0.0)
        transform(units, net.weights, net.layers[1, 2], len(sums), sums)


def compare(unit: str, jobs: dict[str, tuple[float, Callable[[], object]]]) -> None:
    """Each job is an amount of work, and what does it. The first is the play."""
    rounds = [[work / seconds_for(job, 0.5) for work, job in jobs.values()] for _ in range(ROUNDS)]
    rates, clock = [median(one) for one in zip(*rounds, strict=True)], psutil.cpu_freq().current
    for label, rate in zip(jobs, rates, strict=True):
        show(label, f"{rate / clock / 1e6:.2f} {unit} a cycle; play reaches {rates[0] / rate:.0%}")


def tuples() -> None:
    """Weights read by Othello's n-tuples."""
    play = after_a_short_run("othello", 1000)
    model = play.model.model  # the n-tuples, without the input for a win in one
    rules, rows, sums = play.game.rules, [], np.zeros(1, np.float32)
    for parent, children in play.choices:
        for child in children:
            _evaluate(rules, model, parent, child, sums)
            rows.append(model.indices[: model.images] + model.stage_start[0])
    indices, gather = np.array(rows), partial(_gather, rules, model.weights)
    nearby = indices % _FIRST_CACHE_WEIGHTS
    jobs = {
        "Play": (indices.size, play),
        "The same reads alone, with their cache misses": (indices.size, partial(gather, indices)),
        "As many reads, all from the first cache": (indices.size, partial(gather, nearby)),
    }
    compare("weights", jobs)


def network() -> None:
    """Multiply-adds of backgammon's proposer, for the inputs that each play changes."""
    play = after_a_short_run("backgammon", 100)
    rules, net, rows, sums = play.game.rules, play.model, [], np.zeros(5, np.float32)
    changes = net.first.inputs.changes
    for parent, children in play.choices:
        for child in children:
            _evaluate(rules, net, parent, child, sums)
            count = _count_changes(rules, net.first.inputs, child)
            rows.append((changes.indices[:32].copy(), changes.amounts[:32].copy(), min(count, 32)))
    indices, amounts, counts = map(np.array, zip(*rows, strict=True))
    work, matrix = (counts + len(sums)).sum() * net.layers[0, 1], np.ones((512, 512), np.float32)
    alone = partial(_multiply, rules, net, indices, amounts, counts, sums)
    jobs = {
        "Play": (work, play),
        "The same multiply-adds alone": (work, alone),
        "NumPy's product of two large matrices": (len(matrix) ** 3, lambda: matrix @ matrix),
    }
    compare("multiply-adds", jobs)


if __name__ == "__main__":
    harness.main(tuples, network)
