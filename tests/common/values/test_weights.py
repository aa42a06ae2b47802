import json
import tracemalloc

import numpy as np
import pytest
import safetensors.numpy
from hypothesis import given, settings
from hypothesis import strategies as st

import selfplay
from selfplay_common.errors import SelfplayError
from selfplay_common.values.weights import Description, Weights, decode_weights, read_weights

ABOUT = Description.parse({"game": "tictactoe", "value": {"kind": "ntuple", "tuples": ["a1 b1"]}})
VECTOR = np.arange(9, dtype=np.float32)
FILE = Weights(ABOUT, VECTOR).encode()


def test_safetensors_alone_reads_the_file():
    np.testing.assert_array_equal(safetensors.numpy.load(FILE)["weights"], VECTOR)


@settings(derandomize=True, database=None, deadline=None, max_examples=300)
@given(st.integers(0, len(FILE) - 1), st.integers(1, 255))
def test_a_changed_byte_is_noticed_or_changes_nothing(at, flip):
    damaged = bytearray(FILE)
    damaged[at] ^= flip
    try:
        weights = decode_weights(bytes(damaged))
    except SelfplayError:
        return
    assert weights.encode() == FILE


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "not a weights file"),
        (FILE[:-1], "damaged"),
        (safetensors.numpy.save({"weights": VECTOR}), "not one of selfplay's"),
        (FILE.replace(b'format\\": 2', b'format\\": 7'), "format 7"),
        (Weights(ABOUT, VECTOR * np.float32("nan")).encode(), "not finite"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_is_refused_by_name_and_cause(tmp_path, content, cause):
    (tmp_path / "bad").write_bytes(content)
    with pytest.raises(SelfplayError, match=f"bad: .*{cause}"):
        read_weights(tmp_path / "bad")


def test_weights_that_do_not_fit_their_game_are_refused_wherever_they_would_be_used(tmp_path):
    Weights(ABOUT, VECTOR[:8]).save(path := tmp_path / "bad")
    with pytest.raises(SelfplayError, match=r"bad: .*do not fit"):
        selfplay.load(path)
    with pytest.raises(SelfplayError, match=r"bad: .*do not fit"):
        selfplay.evaluate(ABOUT.game, path, "random")
    with pytest.raises(SelfplayError, match="do not fit"):
        selfplay.train(ABOUT.game, run=tmp_path / "run", settings={"learner.start_from": str(path)})


def test_the_bytes_are_those_that_safetensors_would_write():
    memory = {"league.10": VECTOR + 1, "league.2": VECTOR[:3], "z": VECTOR[:0]}
    ours = Weights(ABOUT, VECTOR, {"note": 'é"'}, memory).encode()
    metadata = json.loads(ours[8 : 8 + int.from_bytes(ours[:8], "little")])["__metadata__"]
    assert ours == safetensors.numpy.save({"weights": VECTOR, **memory}, metadata)


@pytest.mark.slow
def test_a_checkpoint_of_two_gigabytes_is_written_without_a_copy_and_read_back(tmp_path):
    member, path = np.zeros(100_000_000, np.float32), tmp_path / "checkpoint"
    member[-1] = 7
    tracemalloc.start()
    try:
        Weights(ABOUT, VECTOR, {}, {f"league.{n}": member for n in range(5)}).save(path)
        assert tracemalloc.get_traced_memory()[1] < member.nbytes
        assert [each[-1] for each in read_weights(path).memory.values()] == [7] * 5
    finally:
        tracemalloc.stop()
        path.unlink(missing_ok=True)


def test_an_oversized_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(1 << 36)
    with pytest.raises(SelfplayError, match="limit"):
        read_weights(tmp_path / "huge")
