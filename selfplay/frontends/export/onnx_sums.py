"""One side's function as ONNX nodes, up to the sums before its head. They follow its `layout`."""

from functools import partial, reduce
from typing import Any

import numpy as np

from selfplay.frontends.export.graph import DOUBLE, FLOAT, INT32, Graph, Tensor
from selfplay_common.compiler.array_types import Floats
from selfplay_common.games.interface import Game
from selfplay_common.values.mlp import MLPSpec
from selfplay_common.values.ntuple import NTupleSpec
from selfplay_common.values.ntuple.fields import BYTES, HASH_BITS
from selfplay_common.values.spec import ValueSpec
from selfplay_common.values.wrappers import WIN_IN_ONE

Inputs = dict[str, Tensor]  # by the keys of `ValueSpec.columns`
_GATHERED = 2048  # weights at a time for a position, which bounds a large batch's memory


def sums(g: Graph, spec: ValueSpec, game: Game, weights: Floats, inputs: Inputs) -> Tensor:
    """[position, output]"""
    if isinstance(spec, MLPSpec):
        return _network(g, spec, spec.layout(game), weights, inputs)
    if not isinstance(spec, NTupleSpec):
        return _affine(g, inputs["features"], weights.reshape(spec.outputs(game), -1).T)
    layout = spec.layout(game)
    total = _tuple_sum(g, spec, layout, weights[: spec.stages * layout["stage_size"]], inputs)
    if spec.fields:
        total = g("Add", total, _field_sum(g, layout["fields"], weights, inputs))
    if spec.win_in_one and not spec.tries_moves(game):
        total = g("Add", total, g("Mul", inputs["win"], WIN_IN_ONE * weights[-1]))
    return total


def _affine(g: Graph, units: Tensor, rows: Floats) -> Tensor:
    """The last row has the biases."""
    return g("Gemm", units, rows[:-1], rows[-1])


def _indices(g: Graph, tuples: list[dict[str, Any]], digits: Tensor) -> Tensor:
    """[position, tuple]. A short tuple is padded with cells that add nothing."""
    shape = len(tuples), max(len(one["cells"]) for one in tuples), len(tuples[0]["worths"][0])
    cells, worths = np.zeros(shape[:2], np.int32), np.zeros(shape, np.int32)
    for k, one in enumerate(tuples):
        cells[k, : len(one["cells"])], worths[k, : len(one["cells"])] = one["cells"], one["worths"]
        worths[k, 0] += one["table"]
    firsts = np.arange(worths.size, dtype=np.int32).reshape(shape)[..., 0]
    places = g("Add", g("Gather", digits, cells, axis=1), firsts)
    return g("ReduceSum", g("Gather", worths.ravel(), places), [2], keepdims=0)


def _tuple_sum(
    g: Graph, spec: NTupleSpec, layout: dict[str, Any], weights: Floats, inputs: Inputs
) -> Tensor:
    digits = g("Cast", inputs["cells"], to=INT32)
    indices = _indices(g, layout["tuples"], digits)
    if spec.stages > 1:
        is_filled = np.ones(len(layout["tuples"][0]["worths"][0]), np.int32)
        is_filled[[0, -spec.playable]] = 0
        filled = g("ReduceSum", g("Gather", is_filled, digits), [1])
        counts = np.arange(len(layout["cells"]) + 1, dtype=np.int32)
        starts = counts * spec.stages // len(counts) * layout["stage_size"]
        indices = g("Add", indices, g("Gather", starts, filled))
    terms = g("Gather", weights, indices)
    if (spec.reward, spec.output) != ("score", "linear"):
        return g("ReduceSum", terms, [1])
    # Points can be so many that the order of a sum of 32-bit floats shows.
    return g("Cast", g("ReduceSum", g("Cast", terms, to=DOUBLE), [1]), to=FLOAT)


def _field_sum(g: Graph, layout: dict[str, Any], weights: Floats, inputs: Inputs) -> Tensor:
    alone, together = len(layout["alone"]), len(layout["together"])
    tables = np.arange(2 * alone * BYTES).reshape(alone, 2, BYTES) * 256  # [word, side, byte]
    hashed = 256 * tables.size + (np.arange(together) << HASH_BITS)
    firsts = np.array([[*tables[:, side].ravel(), *hashed] for side in range(2)], np.int32)
    weights = weights[layout["start"] :].copy()
    weights[tables] = 0  # a byte of 0 has no weight
    sides = g("Cast", g("Squeeze", inputs["side"], [1]), to=INT32)
    indices = g("Add", g("Cast", inputs["fields"], to=INT32), g("Gather", firsts, sides))
    return g("ReduceSum", g("Gather", weights, indices), [1])


def _network(
    g: Graph, spec: MLPSpec, layout: dict[str, Any], weights: Floats, inputs: Inputs
) -> Tensor:
    *hidden, last = layout["layers"]
    first, *later = (
        weights[one["start"] : one["biases"] + one["width"]].reshape(-1, one["width"])[
            :, : one["units"]
        ]
        for one in hidden
    )
    if spec.tuples:
        units = _tuple_layer(g, layout, first, inputs)
    elif spec.view == "both":
        views = (_affine(g, inputs[one], first) for one in ("planes", "other planes"))
        units = g("Concat", *views, axis=1)
    else:
        units = _affine(g, inputs["features"], first)
    for rows in later:
        units = _affine(g, _activated(g, spec, units), rows)
    count = spec.hidden[-1] * (2 if spec.view == "both" and not later else 1)
    rows = weights[last["start"] : last["biases"]].reshape(last["units"], -1)[:, :count]
    biases = weights[last["biases"] :][: last["units"]]
    return g("Gemm", _activated(g, spec, units), rows.T, biases)


def _tuple_layer(g: Graph, layout: dict[str, Any], rows: Floats, inputs: Inputs) -> Tensor:
    digits, tuples = g("Cast", inputs["cells"], to=INT32), layout["tuples"]
    table, rest = g("Identity", rows[: layout["stage_size"]]), rows[layout["stage_size"] :]
    count = max(_GATHERED // rows.shape[1], 1)
    indices = (_indices(g, tuples[k : k + count], digits) for k in range(0, len(tuples), count))
    parts = (g("ReduceSum", g("Gather", table, one), [1], keepdims=0) for one in indices)
    others = _affine(g, inputs["features"], rest) if "features" in inputs else rest
    return g("Add", reduce(partial(g, "Add"), parts), others)


def _activated(g: Graph, spec: MLPSpec, units: Tensor) -> Tensor:
    if spec.activation != "screlu":
        return g(spec.activation.title(), units)
    clipped = g("Clip", units, 0.0, 1.0)
    return g("Mul", clipped, clipped)
