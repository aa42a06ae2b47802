"""Writing an ONNX graph as nested calls."""

from typing import Any

import numpy as np
from onnx import TensorProto, helper, numpy_helper

Tensor = str  # its name
FLOAT, DOUBLE, INT32 = TensorProto.FLOAT, TensorProto.DOUBLE, TensorProto.INT32
_OPSET, _IR_VERSION = 17, 8  # those of ONNX 1.12, so that older runtimes load the file


class Graph:
    def __init__(self) -> None:
        self._nodes, self._constants = list[Any](), list[Any]()

    def __call__(self, operator: str, *inputs: Any, **attributes: Any) -> Tensor:
        """Add a node. An input that is not a Tensor is a constant, whose floats have 32 bits."""
        names = [one if isinstance(one, Tensor) else self._constant(one) for one in inputs]
        output = f"{operator}_{len(self._nodes)}"
        self._nodes.append(helper.make_node(operator, names, [output], **attributes))
        return output

    def columns(self, matrix: Tensor, first: int, count: int = 1) -> Tensor:
        return self("Slice", matrix, [first], [first + count], [1])

    def _constant(self, given: Any) -> Tensor:
        array, name = np.asarray(given), f"constant_{len(self._constants)}"
        array = array.astype(np.float32) if array.dtype.kind == "f" else array
        self._constants.append(numpy_helper.from_array(array, name))
        return name

    def model(self, name: str, width: int, value: Tensor, **about: Any) -> Any:
        """From the Tensor `inputs`, with so many columns, to a `value` that has one."""
        last = helper.make_node("Squeeze", [value, self._constant([1])], ["value"])
        inputs = helper.make_tensor_value_info("inputs", FLOAT, ["positions", width])
        output = helper.make_tensor_value_info("value", FLOAT, ["positions"])
        graph = helper.make_graph([*self._nodes, last], name, [inputs], [output], self._constants)
        opsets = [helper.make_opsetid("", _OPSET)]
        return helper.make_model(graph, opset_imports=opsets, ir_version=_IR_VERSION, **about)
