"""Train a network of your own by TD(λ) on a batch of games, and rate it.

Run it as `python own_model.py [GAME] [ROUNDS]`. `Network` is the part to replace, as by a module of
PyTorch's.
"""

import sys

import numpy as np
from numpy.typing import NDArray

import selfplay

Array = NDArray[np.float32]
GAMES, PLIES, MINIBATCH, UNITS = 256, 32, 128, 128  # a round plays PLIES in each of GAMES
LAMBDA, EPSILON, STEP_SIZE = 0.7, 0.1, 0.4
rng = np.random.default_rng(0)


class Network:
    """One layer of ReLUs. It values a position for its side to move, from −1 to 1."""

    def __init__(self, inputs: int) -> None:
        self.first = rng.normal(0, 0.1, (inputs, UNITS)).astype(np.float32)
        self.biases = np.zeros(UNITS, np.float32)
        self.last = rng.normal(0, 0.01, UNITS).astype(np.float32)

    def units(self, observations: Array) -> Array:
        return np.maximum(observations.reshape(len(observations), -1) @ self.first + self.biases, 0)

    def __call__(self, observations: Array) -> Array:
        return np.asarray(np.tanh(self.units(observations) @ self.last))

    def fit(self, observations: Array, targets: Array) -> None:
        """One step of gradient descent on the cross-entropy."""
        units = self.units(observations)
        errors = STEP_SIZE * (targets - np.tanh(units @ self.last)) / len(targets)
        unit_errors = np.outer(errors, self.last) * (units > 0)
        self.last += errors @ units
        self.biases += unit_errors.sum(axis=0)
        self.first += observations.reshape(len(targets), -1).T @ unit_errors


def play(
    batch: selfplay.Batch, now: selfplay.States, network: Network
) -> tuple[selfplay.States, Array, Array]:
    """Play a round. Returns where the games stand, and each position with its λ-return."""
    plies = []
    for _ in range(PLIES):
        values, explores = now.move_values(network), rng.random(GAMES) < EPSILON
        after = batch.step(np.where(explores, rng.integers(now.move_counts), values.argmax(axis=1)))
        signs = np.where(now.side, np.float32(-1), np.float32(1))  # to the first side's view
        best = signs * values.max(axis=1).clip(-1, 1)
        plies.append((now.observations, signs, best, explores | after.done))
        now = batch.reset(after.done)
    # G[t] = (1 − λ) V(s[t+1]) + λ G[t+1], cut at an exploratory move and at a game's end.
    returns, targets = best, []
    for _, signs, best, cut in reversed(plies):
        returns = np.where(cut, best, (1 - LAMBDA) * best + LAMBDA * returns)
        targets.append(signs * returns)
    return now, np.concatenate([ply[0] for ply in plies]), np.concatenate(targets[::-1])


def main(game: str = "connect4", rounds: str = "500") -> None:
    batch = selfplay.new_batch(game, GAMES)
    now = batch.reset()
    network = Network(now.observations[0].size)
    for _ in range(int(rounds)):
        now, observations, targets = play(batch, now, network)
        for rows in rng.permutation(len(targets)).reshape(-1, MINIBATCH):
            network.fit(observations[rows], targets[rows])
    player = selfplay.BatchPlayer(network)
    for opponent in ("random", "heuristic:depth=1"):
        result = selfplay.evaluate(game, player, opponent, random_plies=4)
        low, high = result.score_interval
        print(f"Against {opponent}: {result.score:.3f} ({low:.3f} to {high:.3f})")


if __name__ == "__main__":
    main(*sys.argv[1:])
