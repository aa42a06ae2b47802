import pytest

from benchmarks.sweeps import simulate


@pytest.mark.parametrize(("seeds", "widest"), [(2, 90), (3, 55)])
@pytest.mark.parametrize("settings", [2, 4])
def test_a_sweeps_intervals_hold_their_ratings_and_are_not_absurdly_wide(settings, seeds, widest):
    holds, width, false = simulate([30] * settings, seeds, 400)
    assert holds >= 0.93
    assert width < widest
    assert false <= 0.07
