import numpy as np
import pytest

from selfplay_learner.copies.merge import MergeRule


def merged(rule, changes, weights=None):
    changes = np.array(changes, np.float32)
    weights = np.zeros(changes.shape[1], np.float32) if weights is None else weights
    rule.step(weights, changes.sum(axis=0), (changes**2).sum(axis=0))
    return weights


def test_equal_changes_are_averaged_and_others_are_added():
    # Weights that all four copies change alike, that one changes, that cancel, and that none does.
    changes = [[2, 3, 1, 0], [2, 0, -1, 0], [2, 0, 1, 0], [2, 0, 0, 0]]
    assert merged(MergeRule(4), changes).tolist() == pytest.approx([2, 3, 1, 0])


def test_one_copy_is_taken_as_it_is():
    rule, weights = MergeRule(100_000), np.zeros(100_000, np.float32)
    changes = np.random.default_rng(0).normal(size=(3, 1, 100_000))
    for change in changes:
        merged(rule, change, weights)
    np.testing.assert_allclose(weights, changes.sum(axis=(0, 1)), atol=1e-5)


@pytest.mark.parametrize("copies", [2, 16, 256])
def test_copies_that_each_remove_the_whole_error_do_not_overshoot_for_long(copies):
    rule, weights = MergeRule(1), np.ones(1, np.float32)
    for _ in range(5):
        merged(rule, [-weights] * copies, weights)
    assert abs(weights[0]) < 1e-4
