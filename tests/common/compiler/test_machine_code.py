"""What the hot loops compile to, here and on other processors."""

import json
import os
import re
from pathlib import Path

import numba
import numpy as np
import pytest
from llvmlite import binding

from selfplay.service.setup.configure import configure
from selfplay_common.compiler.jit import _KERNEL
from selfplay_common.games import load_game
from selfplay_common.games.tools.simulator import Simulator
from selfplay_common.values.interface import SGD
from tests.formats.test_stored_files import RANKINGS
from tests.support import cli


def judge_and_learn(rules, value, sink, state):
    value.prepare_children(rules, state)
    estimate = value.state_value(rules, state)
    value.model.backward(value.outputs, sink)
    return estimate


@pytest.fixture(scope="module", params=["othello", "backgammon"])
def compiled(request):
    game, spec = load_game(request.param), configure(request.param, {}).value
    weights = spec.initial_weights(game, 0)
    function = numba.njit(**_KERNEL)(judge_and_learn)
    assert np.isfinite(
        function(game.rules, spec.value(game, weights), SGD(weights), Simulator(game).initial())
    )
    return function.overloads[function.signatures[0]]


def hot_function(compiled):
    """Without the wrapper that Python calls, which must count references to its arguments."""
    return str(compiled.library.get_function(compiled.fndesc.llvm_func_name))


@pytest.mark.slow
def test_they_use_vectors_and_count_no_references(compiled):
    code = hot_function(compiled)
    assert re.search(r"(add|mul|fma)\b.*<16 x (i32|float)>", code)
    assert "NRT_" not in code
    assert re.search(r"\bv?(padd|addps|fmadd\d+ps)|\.4s\b", compiled.library.get_asm_str())


@pytest.mark.slow
def test_they_assemble_for_arm_with_its_vectors(compiled):
    code = compiled.library.get_llvm_str()
    assert "llvm.x86" not in code
    binding.initialize_all_targets()
    binding.initialize_all_asmprinters()
    machine = binding.Target.from_triple("aarch64-unknown-linux-gnu").create_target_machine()
    module = binding.parse_assembly(code)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    assert re.search(r"(mla|fmla|add)\s+v\d+\.4s", machine.emit_assembly(module))


@pytest.mark.slow
def test_a_processor_with_no_extensions_gives_the_same_values():
    path = Path(__file__).parents[2] / "formats/weights_v1_ntuple.safetensors"
    plain = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    position, values = RANKINGS[path.name]
    done = cli("analyze", "othello", path, stdin=position.encode(), env=plain)
    ranked = json.loads(done.stdout)["moves"]
    assert {one["move"]: one["value"] for one in ranked} == pytest.approx(values, abs=1e-4)
