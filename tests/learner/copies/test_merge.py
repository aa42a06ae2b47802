import numpy as np
import pytest

from selfplay_learner.copies.merge import Agreement, Momentum


def merged(rule, changes, weights=None):
    changes = np.array(changes, np.float32)
    weights = np.zeros(changes.shape[1], np.float32) if weights is None else weights
    rule.step(weights, changes.sum(axis=0), (changes**2).sum(axis=0), len(changes))
    return weights


def test_equal_changes_are_averaged_and_others_are_added():
    # Weights that all four copies change alike, that one changes, that cancel, and that none does.
    changes = [[2, 3, 1, 0], [2, 0, -1, 0], [2, 0, 1, 0], [2, 0, 0, 0]]
    assert merged(Agreement(4), changes).tolist() == pytest.approx([2, 3, 1, 0])


@pytest.mark.parametrize("rule", [Agreement, Momentum])
def test_one_copy_is_taken_as_it_is(rule):
    rule, weights = rule(100_000), np.zeros(100_000, np.float32)
    changes = np.random.default_rng(0).normal(size=(3, 1, 100_000))
    for change in changes:
        merged(rule, change, weights)
    np.testing.assert_allclose(weights, changes.sum(axis=(0, 1)), atol=1e-5)


@pytest.mark.parametrize("rule", [Agreement, Momentum])
@pytest.mark.parametrize("copies", [2, 16, 256])
def test_copies_that_each_remove_the_whole_error_do_not_overshoot_for_long(rule, copies):
    rule, weights = rule(1), np.ones(1, np.float32)
    for _ in range(5):
        merged(rule, [-weights] * copies, weights)
    assert abs(weights[0]) < 1e-4


def test_momentum_makes_a_lasting_change_count_for_every_copy():
    rule = Momentum(1)
    steps = [merged(rule, [[0.01]] * 4)[0] for _ in range(60)]
    assert steps[-1] == pytest.approx(0.04, rel=1e-3)
