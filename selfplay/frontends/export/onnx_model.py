"""A value function as an ONNX model, from the rows of `Agent.inputs` to their values."""

import json
from itertools import accumulate
from typing import Any

import numpy as np
from onnx import helper

from selfplay.frontends.export.graph import Graph, Tensor
from selfplay.frontends.export.onnx_sums import Inputs, sums
from selfplay_common import __version__
from selfplay_common.games.interface import UNBOUNDED
from selfplay_common.values.head import LINEAR, PROBABILITIES, TANH, WIN_AND_LOSS, Head, turn_change
from selfplay_common.values.mlp import MLPSpec
from selfplay_common.values.weights import Weights


def onnx_file(weights: Weights) -> tuple[bytes, dict[str, Any], list[str]]:
    """With facts about it, and the same in words."""
    about, g = weights.about, Graph()
    columns = about.value.columns(weights.game)
    names = [name for one in columns.values() for name in one.names]
    firsts = accumulate((len(one.names) for one in columns.values()), initial=0)
    inputs = {
        key: g.columns("inputs", first, len(one.names))
        for (key, one), first in zip(columns.items(), firsts, strict=False)
    }
    value = _value(g, weights, inputs)
    model = g.model(
        about.game, len(names), value, producer_name="selfplay", producer_version=__version__
    )
    metadata = {"game": about.game, "inputs": json.dumps(names)}
    metadata |= {"value": about.value.model_dump_json(), "games": str(about.games)}
    helper.set_model_props(model, metadata)
    line = f"It takes `inputs`, with {len(names):,} numbers for each position, and gives `value`."
    return model.SerializeToString(), {"inputs": names}, [line]


def _value(g: Graph, weights: Weights, inputs: Inputs) -> Tensor:
    """[position, 1]"""
    spec, game, value = weights.about.value, weights.game, weights.value()
    halves = np.split(spec.for_layout(game, weights.vector), spec.sides)
    total, *second = (sums(g, spec, game, half, inputs) for half in halves)
    if second:
        total = g("Where", g("Greater", inputs["side"], 0.0), *second, total)
    if isinstance(spec, MLPSpec) and spec.view == "first":
        turn = np.eye(len(value.outputs), dtype=np.float32)
        for row in turn:
            turn_change(value.head, row)
        is_second = g("Greater", g.columns(inputs["features"], spec.inputs(game).size - 1), 0.0)
        total = g("Where", is_second, g("MatMul", total, turn), total)
    if "points" in inputs:
        total = g("Add", total, g("Mul", inputs["points"], 1 / spec.reward_scale))
    equity = _equity(g, value.head, total, len(value.outputs), inputs.get("bounds"))
    if not spec.tries_moves(game):
        return equity
    return g("Where", g("Greater", inputs["win"], 0.0), -value.lost_value(), equity)


def _equity(g: Graph, head: Head, total: Tensor, count: int, bounds: Tensor | None) -> Tensor:
    """As `activate`, `make_consistent` and `equity` in values/head.py."""
    outputs = g({LINEAR: "Identity", TANH: "Tanh"}.get(head.kind, "Sigmoid"), total)
    if head.kind == WIN_AND_LOSS:
        return g("Sub", g.columns(outputs, 0), g.columns(outputs, 1))
    if head.kind == PROBABILITIES:
        return _expected_points(g, outputs, count // 2, bounds)
    if not bounds:
        return outputs
    rewards = g("Mul", g("Clip", bounds, -head.cap, head.cap), head.scale)
    fitted = g("Min", g("Max", outputs, g.columns(rewards, 0)), g.columns(rewards, 1))
    nearest = g("ReduceMin", g("Abs", bounds), axes=[1])
    return g("Where", g("Less", nearest, float(UNBOUNDED)), fitted, outputs)


def _expected_points(g: Graph, outputs: Tensor, levels: int, bounds: Tensor | None) -> Tensor:
    lowest, highest = (bounds and g.columns(bounds, k) for k in range(2))

    def settled(chance: Tensor, certain: tuple[Any, ...], impossible: tuple[Any, ...]) -> Tensor:
        """Each condition is a node."""
        if not bounds:
            return chance
        return g("Where", g(*certain), 1.0, g("Where", g(*impossible), 0.0, chance))

    win = settled(g.columns(outputs, 0), ("Greater", lowest, 0.0), ("Less", highest, 0.0))
    loss = g("Sub", 1.0, win)
    total = g("Sub", win, loss)
    for k in range(1, levels + 1):
        win = g("Min", win, g.columns(outputs, k))
        win = settled(win, ("Greater", lowest, 1.0 * k), ("LessOrEqual", highest, 1.0 * k))
        loss = g("Min", loss, g.columns(outputs, k + levels))
        loss = settled(loss, ("Less", highest, -1.0 * k), ("GreaterOrEqual", lowest, -1.0 * k))
        total = g("Add", total, g("Sub", win, loss))
    return total
