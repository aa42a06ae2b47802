import pytest

from selfplay_common.errors import SelfplayError
from selfplay_common.games.nim import GAME
from selfplay_common.games.tools.simulator import Simulator
from tests.common.games.support import features

parse = GAME.notation.parse_position


def test_whole_games_are_counted_by_the_tribonacci_numbers():
    counts = [Simulator(GAME).perft(parse(str(stones)), 10) for stones in range(1, 9)]
    assert counts == [1, 2, 4, 7, 13, 24, 44, 81]


def test_the_last_stone_wins():
    simulator = Simulator(GAME)
    assert simulator.score(simulator.play(parse("3"), 3)) == 1
    assert simulator.score(simulator.play(simulator.play(parse("3"), 1), 2)) == -1


def test_features_name_the_divisors_of_the_pile():
    values = dict(
        zip(GAME.feature_sets["divisors"], features(GAME, parse("20"), 0, 0), strict=True)
    )
    assert [name for name in values if values[name]] == [f"divisible by {k}" for k in (2, 4, 5, 10)]


@pytest.mark.parametrize("text", ["", "-", "-3", "2.5", "²", "1_0", "9" * 5000])
def test_a_position_that_is_no_pile_is_refused(text):
    with pytest.raises(SelfplayError, match="number of stones"):
        parse(text)
