import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from selfplay.frontends.protocols.time_control import on_clock


@settings(derandomize=True)
@given(st.floats(0, 1e4), st.floats(0, 60), st.integers(0, 200), st.floats(0, 1))
def test_a_move_leaves_its_overhead_on_the_clock(left, increment, moves, overhead):
    limits = on_clock(left, increment, moves, overhead)
    assert 0 <= limits.target_seconds <= limits.seconds <= max(left - overhead, 0)


@pytest.mark.parametrize(("left", "increment", "moves"), [(5, 0.05, 500), (60, 0, 100)])
def test_the_clock_lasts_even_if_every_move_takes_its_most(left, increment, moves):
    for _ in range(moves):
        left -= on_clock(left, increment).seconds + 0.005
        assert left > 0
        left += increment


def test_a_game_of_sixty_moves_uses_most_of_its_clock():
    left = 300
    for _ in range(60):
        left -= on_clock(left).target_seconds
    assert 10 < left < 75
