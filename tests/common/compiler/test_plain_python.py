"""Whatever compiled code can call, Python can call too, with the same result."""

import random

import numpy as np
import pytest

from selfplay import kit
from selfplay_common.compiler import intrinsics
from selfplay_common.compiler.rng import split
from selfplay_common.games import game_names, load_game
from tests.support import random_episodes, turns


@pytest.mark.parametrize(
    ("operation", "words", "result"),
    [
        (kit.count_bits, [0b1011], 3),
        (kit.count_bits, [-1], 64),
        (kit.count_bits, [np.int32(6)], 2),
        (kit.lowest_bit, [0b1000], 3),
        (kit.lowest_bit, [-(2**63)], 63),
        (kit.lowest_bit, [0], 64),
        (kit.shift_down, [-1, 60], 15),
        (kit.shift_down, [-5, 0], -5),
        (intrinsics.leading_zeros, [1], 63),
        (intrinsics.swap_bytes, [0x80], -(2**63)),
        (intrinsics.reverse_bits, [2], 2**62),
        (split, [0, 0], 0xE220A8397B1DCDAF - 2**64),  # SplitMix64's first output from seed 0
    ],
)
def test_an_operation_on_words(operation, words, result):
    assert operation(*words) == result


def test_an_inline_function_gives_signed_words():
    @kit.inline
    def bit_and_rest(cell, rest=0):
        return 1 << cell, rest

    assert bit_and_rest(63, rest=2) == (-(2**63), 2)
    assert bit_and_rest(np.int32(40)) == (2**40, 0)


def test_a_loop_over_the_bits_of_a_word_ends_with_the_top_one():
    bits, cells = kit.inline(lambda: 1 << 63 | 5)(), []
    while bits and len(cells) < 9:
        cells.append(kit.lowest_bit(bits))
        bits &= bits - 1
    assert cells == [0, 2, 63]


@pytest.mark.slow
@pytest.mark.parametrize("name", game_names())
def test_a_built_in_game_has_the_same_rules_in_python(name):
    game = load_game(name)
    episodes, out = random_episodes(game, 1), [0] * game.max_moves
    every = list(turns(game, episodes, 0))
    for _, state, move, after in random.Random(0).sample(every, 5):
        count = game.rules.legal_moves(state, out)
        assert move in out[:count]
        assert game.rules.play(state, move) == after
        assert not game.rules.is_over(state)
