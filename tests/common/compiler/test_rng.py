import numpy as np

from selfplay_common.compiler.jit import kernel
from selfplay_common.compiler.rng import split


@kernel
def split_each(keys, out):
    for i in range(len(keys)):
        out[i] = split(keys[i], 0)


def test_a_key_that_the_compiler_knows_to_be_small_is_split_like_any_other():
    """With these, every product overflows, and LLVM can prove it."""
    out = np.zeros(2, np.int64)
    split_each(np.array([0, 1], np.uint8), out)
    # SplitMix64's first outputs from the seeds 0 and 1.
    assert out.view(np.uint64).tolist() == [0xE220A8397B1DCDAF, 0x910A2DEC89025CC1]
