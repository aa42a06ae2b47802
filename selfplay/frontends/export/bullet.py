"""A chess network in the layout of the trainer bullet, which many engines load.

It has no header. All is little-endian int16: a row of weights for each of 768 inputs, the biases,
the output's weights for the mover's units and then for the other side's, and its bias.
"""

import json
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from selfplay.matches.batches.batch import Batch, BatchOptions
from selfplay_common.compiler.array_types import Floats
from selfplay_common.errors import SelfplayError
from selfplay_common.values.mlp import MLPSpec
from selfplay_common.values.weights import Weights

QA, QB = 255, 64  # the scales of the first layer and of the output's weights
SCALE = 400  # centipawns for a sum of 1
_ALIGNMENT, _SQUARES, _MOST_PIECES = 64, 64, 32
_INT16, _INT32 = 2**15 - 1, 2**31 - 1
_RECIPE = "selfplay train chess-strong --set value.mirror=false"
_SETTINGS = {
    "view": "both",
    "mirror": False,
    "activation": "screlu",
    "output": "tanh",
    "sides": 1,
    "win_in_one": False,
}
_GAMES, _PLIES = 100, 100  # of random play, in whose positions the error is measured


class _Network(NamedTuple):
    rows: NDArray[Any]  # [input, unit]
    biases: NDArray[Any]  # [unit]
    outputs: NDArray[Any]  # [view, unit]
    bias: NDArray[Any]  # [1]

    def sums(self, views: list[Floats]) -> NDArray[Any]:
        units = [np.clip(one @ self.rows + self.biases, 0, 1) ** 2 for one in views]
        return np.asarray(np.hstack(units) @ self.outputs.ravel() + self.bias)


def bullet_file(weights: Weights) -> tuple[bytes, dict[str, Any], list[str]]:
    """With facts about it, and the same in words."""
    units, scales = _units(weights), (QA, QA, QB, QA * QB)
    ends = np.cumsum([768, 1, 2]) * units
    rows, biases, outputs, rest = np.split(weights.vector.astype(np.float64), ends)
    exact = _Network(rows.reshape(-1, units), biases, outputs.reshape(2, units), rest[:1])
    integers = _Network(*(np.rint(one * scale) for one, scale in zip(exact, scales, strict=True)))
    if part := _overflowing(integers):
        raise SelfplayError(
            f"{part} would overflow in an engine: `{_RECIPE}` trains smaller weights, "
            "as do more units in value.hidden and a lower learner.step_size"
        )
    rounded = _Network(*(one / scale for one, scale in zip(integers, scales, strict=True)))
    views = _random_views(weights)
    errors = SCALE * np.abs(rounded.sums(views) - exact.sums(views))
    data = b"".join(one.astype("<i2").tobytes() for one in integers)
    facts = {"units": units, "qa": QA, "qb": QB, "scale": SCALE}
    facts |= {"mean_error": errors.mean().item(), "largest_error": errors.max().item()}
    lines = [
        f"It has (768 → {units}) × 2 → 1 units with SCReLU: QA {QA}, QB {QB}, SCALE {SCALE}.",
        f"In {len(errors):,} positions of random play, rounding changes its value by "
        f"{errors.mean():.1f} centipawns on average, and by {errors.max():.1f} at most.",
    ]
    return data + bytes(-len(data) % _ALIGNMENT), facts, lines


def _units(weights: Weights) -> int:
    """Or refuse a function that an engine would take for another."""
    spec = weights.about.value
    if weights.game.protocol != "uci" or not isinstance(spec, MLPSpec):
        raise SelfplayError(f"bullet's format is for a chess network: `{_RECIPE}` trains one")
    wrong = [
        f"value.{key} = {json.dumps(wanted)}"
        for key, wanted in _SETTINGS.items()
        if getattr(spec, key) != wanted
    ]
    if wrong := wrong + ["one layer in value.hidden"] * (len(spec.hidden) > 1):
        raise SelfplayError(
            f"an engine would misread this network, which needs {' and '.join(wrong)}: "
            f"`{_RECIPE}` trains one that fits"
        )
    return spec.hidden[0]


def _overflowing(network: _Network) -> str | None:
    for sign in (1, -1):
        # No position has more than the largest weight on each of the squares that have the largest.
        squares = (sign * network.rows).reshape(-1, _SQUARES, len(network.biases)).max(axis=0)
        most = np.sort(squares.clip(0), axis=0)
        if (most[-_MOST_PIECES:].sum(axis=0) + (sign * network.biases).clip(0)).max() > _INT16:
            return "the first layer's sums"
        # Engines multiply a unit by its weight in 16 bits, and then by itself in 32.
        outputs = (sign * network.outputs).clip(0)
        if QA * outputs.max() > _INT16 or QA * QA * outputs.sum() > _INT32:
            return "the output's weights"
    return "the output's bias" if abs(network.bias[0]) > _INT16 else None


def _random_views(weights: Weights) -> list[Floats]:
    batch = Batch(weights.game, BatchOptions(size=_GAMES, seed=0), None)
    now, seen, rng = batch.reset(), [], np.random.default_rng(0)
    for _ in range(_PLIES):
        seen.append(now.state)
        now = batch.reset(batch.step(rng.integers(now.move_counts)).done)
    states = np.vstack(seen)
    return [one.read(states) for one in weights.about.value.columns(weights.game).values()]
