"""What every game must do. A game is tested by being in the package."""

import numpy as np
import pytest

from selfplay.common.batches import SELFPLAY, Batch, decode, encode
from selfplay.common.errors import SelfplayError
from selfplay.common.faults import BAD_MOVE, BAD_RESULT, BAD_ROLL, BAD_START, find_faults
from selfplay.common.games import game_names, load_game
from selfplay.common.games.interface import PASS
from selfplay.common.games.referee import Referee
from selfplay.common.jit import kernel
from selfplay.matches.match import Terms, play_match
from selfplay.matches.players import parse_player
from selfplay.service.presets import configure
from tests.support import random_episodes, turns

GAMES = 12


@kernel
def planes(rules, state, side):
    return rules.planes(state, side)


@pytest.fixture(scope="module", params=game_names())
def game(request):
    return load_game(request.param)


@pytest.fixture(scope="module")
def episodes(game):
    return random_episodes(game, GAMES)


@pytest.fixture(scope="module")
def plies(game, episodes):
    return [turn for g in range(GAMES) for turn in turns(game, episodes, g)]


def test_its_name_is_its_default_preset(game):
    assert configure(game.name, {}).game == game.name


def test_random_games_end_with_a_score_in_range(game, episodes):
    assert (np.abs(episodes.results) <= game.max_score).all()


def test_each_turn_has_distinct_moves_or_a_lone_pass(game, plies):
    referee = Referee(game)
    for _, rolled, move, _ in plies:
        legal = referee.legal_moves(rolled)
        assert move in legal
        assert len(set(legal)) == len(legal) <= game.max_moves
        assert legal == [PASS] or min(legal) >= 0
        assert referee.to_move(rolled) in (0, 1)


def test_the_outcomes_of_chance_add_up_to_one(game, plies):
    for state, rolled, _, _ in plies[:50]:
        chances = Referee(game).chances(state) or [(1, state)]
        assert sum(probability for probability, _ in chances) == pytest.approx(1)
        assert not Referee(game).chances(rolled)


def test_positions_and_moves_read_back_as_they_are_written(game, plies):
    referee, notation = Referee(game), game.notation
    for _, rolled, move, _ in plies[::3]:
        text = notation.format_position(rolled)
        parsed = notation.parse_position(text)
        assert notation.format_position(parsed) == text
        assert len(referee.legal_moves(parsed)) == len(referee.legal_moves(rolled))
        assert referee.parse_move(rolled, notation.format_move(rolled, move)) == move


def test_mangled_positions_are_read_or_refused_and_never_crash(game, plies):
    rng, refused = np.random.default_rng(0), 0
    for _, rolled, _, _ in plies[:300]:
        text = list(game.notation.format_position(rolled))
        text[rng.integers(len(text))] = rng.choice([*"XO-09 a/+\0é²", "", "99999999999999999999"])
        try:
            Referee(game).legal_moves(game.notation.parse_position("".join(text)))
        except SelfplayError:
            refused += 1
    assert refused


def test_planes_do_not_overlap_and_stay_on_the_board(game, plies):
    for state, *_ in plies if game.board else ():
        for side in (0, 1):
            bits = [plane % 2**64 for plane in planes(game.rules, state, side)]
            assert len(bits) == game.board.planes
            assert sum(bits).bit_count() == sum(plane.bit_count() for plane in bits)
            assert sum(bits) < 1 << len(game.board.cells)


def test_symmetries_are_a_group_of_permutations(game):
    symmetries = game.board.symmetries if game.board else [()]
    assert symmetries[0] == tuple(range(len(symmetries[0])))
    products = {tuple(a[cell] for cell in b) for a in symmetries for b in symmetries}
    assert products == set(symmetries)


def test_episodes_cross_the_stream_whole_and_are_accepted(game, episodes):
    arrived = decode(game, encode(game, Batch(episodes, SELFPLAY))).episodes
    for sent, received in zip(episodes, arrived, strict=True):
        np.testing.assert_array_equal(sent, received)
    assert not find_faults(game, arrived, thorough=True).any()
    assert not find_faults(game, arrived, thorough=False).any()


@pytest.mark.parametrize(
    ("column", "value", "fault"),
    [
        ("starts", -1, BAD_START),
        ("moves", 2**31 - 1, BAD_MOVE),
        ("moves", -7, BAD_MOVE),
        ("rolls", 255, BAD_ROLL),
        ("results", 1e9, BAD_RESULT),
    ],
)
def test_the_quick_check_finds_damage(game, episodes, column, value, fault):
    damaged = getattr(episodes, column).copy()
    damaged[0] = value
    faults = find_faults(game, episodes._replace(**{column: damaged}), thorough=False)
    assert faults.tolist() == [fault] + [0] * (GAMES - 1)


def test_the_heuristic_beats_random_play(game):
    players = parse_player(game, "heuristic"), parse_player(game, "random")
    assert play_match(game, players, Terms(200)).score_interval[0] > 0.5
