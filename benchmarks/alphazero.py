"""A small Gumbel AlphaZero (Danihelka et al., 2022) on pgx and mctx, as a peer to compare with.

It plays a batch of games at once, and restarts each as it ends. The network learns the search's
policy and the game's result from a window of recent positions. Its step size is constant and its
weights are averaged, so that it can be stopped at any time.
"""

import time
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import mctx
import numpy as np
import optax
import pgx
from pgx.experimental import auto_reset

_BATCH, _PLIES = 256, 8  # games at once; and their plies between two rounds of learning
_MINIBATCH, _REUSE, _WINDOW = 256, 4, 200_000
_ADAM = optax.adamw(1e-3, weight_decay=1e-4)
_AVERAGING = 0.99


class Shape(NamedTuple):
    convolves: bool  # or else its layers are dense
    width: int
    blocks: int  # residual, of two layers each
    simulations: int  # for a move in self-play


class AlphaZero:
    def __init__(self, game: str, shape: Shape, seed: int) -> None:
        self._env, self._shape, self._key = pgx.make(game), shape, jax.random.key(seed)
        self._rng, self.games = np.random.default_rng(seed), 0

    def train(self, seconds: list[float]) -> Iterator[Any]:
        """The weights after each of these times. Compiling and the caller's time do not count."""
        weights = average = self._initial_weights()
        memory, step, play = _ADAM.init(weights), jax.jit(self._step), jax.jit(self._play)
        states = jax.vmap(self._env.init)(jax.random.split(self._new_key(), _BATCH))
        window = _Window(self._env)
        jax.block_until_ready(play(weights, states, self._new_key()))
        jax.block_until_ready(step(weights, average, memory, window.sample(self._rng)))
        for earlier, end in zip([0, *seconds], seconds, strict=False):
            deadline = time.monotonic() + end - earlier
            while time.monotonic() < deadline:
                states, plies = play(weights, states, self._new_key())
                self.games += int(plies[-1].sum())
                for _ in range(_REUSE * window.add(*map(np.asarray, plies)) // _MINIBATCH):
                    weights, average, memory = step(
                        weights, average, memory, window.sample(self._rng)
                    )
            yield jax.device_get(average)

    def choose(self, weights: Any, simulations: int, lines: list[list[int]]) -> list[int]:
        """An action after each line, all of one length. With no simulations, the policy's best."""
        states = jax.vmap(self._env.init)(jax.random.split(jax.random.key(0), len(lines)))
        for actions in np.array(lines, np.int32).T:
            states = self._advance(states, actions)
        return np.asarray(self._best(weights, states, simulations)).tolist()

    @partial(jax.jit, static_argnums=0)
    def _advance(self, states: Any, actions: Any) -> Any:
        return jax.vmap(self._env.step)(states, actions)

    @partial(jax.jit, static_argnums=(0, 3))
    def _best(self, weights: Any, states: Any, simulations: int) -> Any:
        if not simulations:
            return self._judge(weights, states)[0].argmax(axis=1)
        return self._search(weights, states, jax.random.key(0), simulations, 0.0).action

    def _new_key(self) -> Any:
        self._key, key = jax.random.split(self._key)
        return key

    def _initial_weights(self) -> Any:
        (rows, columns, planes), (convolves, width, blocks, _) = (
            self._env.observation_shape,
            self._shape,
        )
        kernel, cells = (3, 3) * convolves, rows * columns
        shapes = [(*kernel, planes if convolves else cells * planes, width)]
        shapes += [(*kernel, width, width)] * 2 * blocks
        shapes += [(width, 4), (4 * cells, 64)] if convolves else [(width, width), (width, 64)]
        shapes += [(64, 1), (shapes[-1][0], self._env.num_actions)]
        scales = [2, *[2, 0.1] * blocks, 2, 2, 0.1, 0.1]  # blocks and heads start near 0
        return [
            (
                jax.random.normal(self._new_key(), one) * (scale / np.prod(one[:-1])) ** 0.5,
                jnp.zeros(one[-1]),
            )
            for one, scale in zip(shapes, scales, strict=True)
        ]

    def _network(self, weights: Any, observations: Any) -> tuple[Any, Any]:
        def layer(units: Any, matrix: Any, biases: Any) -> Any:
            if matrix.ndim == 2:
                return units @ matrix + biases
            order = "NHWC", "HWIO", "NHWC"
            return (
                jax.lax.conv_general_dilated(units, matrix, (1, 1), "SAME", None, None, order)
                + biases
            )

        first, *blocks, narrow, hidden, value, policy = weights
        units = observations.astype(jnp.float32)
        units = jax.nn.relu(
            layer(units if self._shape.convolves else units.reshape(len(units), -1), *first)
        )
        for one, other in zip(blocks[::2], blocks[1::2], strict=True):
            units = jax.nn.relu(units + layer(jax.nn.relu(layer(units, *one)), *other))
        units = jax.nn.relu(layer(units, *narrow)).reshape(len(units), -1)
        return layer(units, *policy), jnp.tanh(layer(jax.nn.relu(layer(units, *hidden)), *value))[
            :, 0
        ]

    def _judge(self, weights: Any, states: Any) -> tuple[Any, Any]:
        logits, values = self._network(weights, states.observation)
        return jnp.where(states.legal_action_mask, logits, -1e9), values * ~states.terminated

    def _search(self, weights: Any, states: Any, key: Any, simulations: int, noise: float) -> Any:
        def expand(weights: Any, _: Any, actions: Any, parents: Any) -> Any:
            children = jax.vmap(self._env.step)(parents, actions)
            logits, values = self._judge(weights, children)
            reward, discount = (
                _movers_reward(parents, children),
                jnp.where(children.terminated, 0.0, -1.0),
            )
            return mctx.RecurrentFnOutput(
                reward=reward, discount=discount, prior_logits=logits, value=values
            ), children

        logits, values = self._judge(weights, states)
        root = mctx.RootFnOutput(prior_logits=logits, value=values, embedding=states)
        illegal = ~states.legal_action_mask
        return mctx.gumbel_muzero_policy(
            weights, key, root, expand, simulations, illegal, gumbel_scale=noise
        )

    def _play(self, weights: Any, states: Any, key: Any) -> Any:
        def ply(states: Any, key: Any) -> Any:
            found = self._search(weights, states, key, self._shape.simulations, 1.0)
            step = jax.vmap(auto_reset(self._env.step, self._env.init))
            after = step(states, found.action, jax.random.split(key, _BATCH))
            reward = _movers_reward(states, after)
            # A game that has restarted keeps its flag, and a search would not go on from it.
            going = after.replace(terminated=jnp.zeros_like(after.terminated))
            return going, (states.observation, found.action_weights, reward, after.terminated)

        return jax.lax.scan(ply, states, jax.random.split(key, _PLIES))

    def _step(self, weights: Any, average: Any, memory: Any, minibatch: Any) -> Any:
        def loss(weights: Any) -> Any:
            observations, policies, results = minibatch
            logits, values = self._network(weights, observations)
            return (optax.softmax_cross_entropy(logits, policies) + (values - results) ** 2).mean()

        changes, memory = _ADAM.update(jax.grad(loss)(weights), memory, weights)
        weights = optax.apply_updates(weights, changes)
        return weights, optax.incremental_update(weights, average, 1 - _AVERAGING), memory


def _movers_reward(before: Any, after: Any) -> Any:
    return after.rewards[jnp.arange(len(after.rewards)), before.current_player]


class _Window:
    """The positions of finished games. Samples come from the newer half of all that were added."""

    def __init__(self, env: Any) -> None:
        shapes = env.observation_shape, (env.num_actions,), ()
        self._columns = [np.zeros((_WINDOW, *shape), np.float32) for shape in shapes]
        self._added, self._unfinished = 0, [list[Any]() for _ in range(_BATCH)]

    def add(self, observations: Any, policies: Any, rewards: Any, ended: Any) -> int:
        """Each is [ply, game]. Returns how many positions came in."""
        before = self._added
        for ply, g in np.ndindex(ended.shape):
            (line := self._unfinished[g]).append((observations[ply, g], policies[ply, g]))
            if ended[ply, g]:
                results = rewards[ply, g] * (-1) ** np.arange(len(line))[::-1]
                slots = np.arange(self._added, self._added + len(line)) % _WINDOW
                for column, rows in zip(
                    self._columns, (*zip(*line, strict=True), results), strict=True
                ):
                    column[slots] = rows
                self._added, self._unfinished[g] = self._added + len(line), []
        return self._added - before

    def sample(self, rng: np.random.Generator) -> list[Any]:
        ages = rng.integers(min(self._added // 2 + 1, _WINDOW), size=_MINIBATCH)
        return [column[(self._added - 1 - ages) % _WINDOW] for column in self._columns]
