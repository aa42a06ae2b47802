"""Batches of games as arrays, against the same games played one Position at a time."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import selfplay
from selfplay import BatchPlayer, SelfplayError
from selfplay_common.compiler.intrinsics import words_of
from tests.own_games import race
from tests.selfplay.api.support import circular_race, dice_race
from tests.support import oracle

EXAMPLE = Path(__file__).parents[3] / "examples/own_model.py"
slow = pytest.mark.slow
FEATURES = """
    def features(self, state, side, which, out):
        out[0] = state.total
    def is_over"""


def words(position):
    return list(words_of(position.state))


def follow(game, size, plies):
    """Play at random, and compare every array with Positions. Returns the results that came."""
    batch, rng, results = selfplay.new_batch(game, size), np.random.default_rng(0), []
    now, positions = batch.reset(), [selfplay.new_game(game)] * size
    for _ in range(plies):
        after, state, done, ends = now.afterstates(), now.state.tolist(), now.done, now.results
        children, sides = iter(after.state.tolist()), iter(after.side)
        for g, one in enumerate(positions):
            rolled = [position for _, position in one.rolls] or [one]
            one = positions[g] = next(each for each in rolled if words(each) == state[g])
            assert now.side[g] == one.side
            if done[g] and np.isnan(ends[g]):
                assert one.plies == one.simulator.game.max_plies
            else:
                assert one.result == (ends[g] if done[g] else None)
            assert now.moves[g][now.legal[g]].tolist() == ([] if done[g] else one.legal)
            for child in map(one.after, [] if done[g] else one.legal):
                assert (next(children), next(sides)) == (words(child), child.side)
        assert next(children, None) is None
        results += ends[done].tolist()
        slots = rng.integers(np.maximum(now.move_counts, 1))
        for g, one in enumerate(positions):
            positions[g] = selfplay.new_game(game) if done[g] else one.after(one.legal[slots[g]])
        assert (batch.step(slots).state[done] == now.state[done]).all()
        now = batch.reset(done)
    return results


@pytest.mark.parametrize(
    ("game", "plies"),
    [("tictactoe", 40)]
    + [pytest.param(game, 200, marks=slow) for game in ("backgammon", "checkers", "2048")],
)
def test_a_batch_plays_the_games_that_positions_do(game, plies):
    assert follow(game, 4, plies)


@slow
def test_a_roll_may_end_a_game_and_a_repetition_draws_it(tmp_path):
    assert set(follow(dice_race(tmp_path), 8, 20)) == {-1, 1}
    (tmp_path / "other").mkdir()
    results = follow(circular_race(tmp_path / "other"), 30, 30)
    assert 0 in results
    assert np.isnan(results).any()  # cut off after ten plies


@slow
def test_a_game_of_openspiels_is_a_batch_too():
    oracle("pyspiel")
    assert len(set(follow("openspiel:tic_tac_toe", 4, 30))) > 1


@slow
def test_dice_are_fair_and_follow_the_seed():
    def second_rolls(seed):
        batch = selfplay.new_batch("backgammon", 36_000, seed=seed)
        batch.reset()
        return batch.step(np.zeros(36_000, int)).state[:, -1]

    counts = np.bincount(second_rolls(0))
    assert counts == pytest.approx([2000] * 15 + [1000] * 6, rel=0.12)
    assert (second_rolls(0) == second_rolls(0)).all()
    assert (second_rolls(0) != second_rolls(1)).any()


def test_observations_are_the_movers_and_an_old_step_is_kept():
    batch = selfplay.new_batch("tictactoe", 2)
    now = batch.reset(positions=["XX-OO----", "X--------"])
    now.state[:] = -1
    batch.step([0, 0])
    marks = [[[0, 1], [3, 4]], [[], [0]]]
    assert [[np.flatnonzero(one).tolist() for one in game] for game in now.observations] == marks
    features = selfplay.new_batch("tictactoe", 1, observation="thin").reset(None, ["XX-OO----"])
    assert features.observations.tolist() == [[0, 1]]


def test_move_values_turn_the_sign_and_take_results_from_the_rules():
    now = selfplay.new_batch("tictactoe", 2).reset(positions=["XX-OO----", "XX-OO---X"])
    values = now.move_values(lambda planes: planes[:, 1].sum(axis=1, keepdims=True) / 10)
    expected = [[1, -0.3, -0.3, -0.3, -0.3], [-0.3, 1, -0.3, -0.3, -np.inf]]
    assert values == pytest.approx(np.array(expected))


@slow
def test_move_values_add_the_points_on_the_way():
    now = selfplay.new_batch("2048", 1).reset(positions=["2,2" + ",0" * 14])
    assert now.move_values(lambda planes: np.ones(len(planes))).tolist() == [[5, 5, 1]]


def test_mistakes_are_named_and_move_nothing():
    batch = selfplay.new_batch("tictactoe", 2)
    with pytest.raises(SelfplayError, match="reset"):
        batch.step([0, 0])
    now = batch.reset()
    mistakes = {
        "slots 0 to 8, not in 9": lambda: batch.step([0, 9]),
        "not in -1": lambda: batch.step([0, -1]),
        "give 2 integers": lambda: batch.step([0.0, 1.0]),
        "mask of 2": lambda: batch.reset([0, 1]),
        "give 2 positions": lambda: batch.reset(positions=["X--------"]),
        "each of 18": lambda: now.move_values(lambda planes: planes),
        "not finite": lambda: now.move_values(lambda planes: np.full(18, np.nan)),
        "did you mean 'planes'": lambda: selfplay.new_batch("tictactoe", 1, observation="plane"),
        "size": lambda: selfplay.new_batch("tictactoe", 0),
    }
    for text, mistake in mistakes.items():
        with pytest.raises(SelfplayError, match=text):
            mistake()
    assert batch.step([0, 1]).observations[:, 1].argmax(axis=1).tolist() == [0, 1]


def centre(planes):
    return (planes[:, 0, 4] - planes[:, 1, 4]) / 2


def test_a_batch_player_wins_if_it_can_and_else_follows_its_values(tmp_path):
    sizes, file = [], tmp_path / "games.parquet"

    def counted(planes):
        sizes.append(len(planes))
        return centre(planes)

    selfplay.evaluate("tictactoe", BatchPlayer(counted), "random", games=200, seat=1, save=file)
    assert max(sizes) == 200 * 9
    seconds = set()
    for game in selfplay.read_games("tictactoe", file).to_pylist():
        position, moves = selfplay.new_game("tictactoe"), game["moves"]
        assert moves[0] == "b2"
        seconds.add(moves[2])
        for move in moves:
            wins = [one for one in position.legal_moves if position.play(one).result == 1]
            assert move in wins or not wins
            position = position.play(move)
    assert len(seconds) == 8


def test_a_batch_player_moves_alike_alone_and_among_many_games():
    def best(position):
        return "b2" if "b2" in position.legal_moves else position.legal_moves[0]

    def last(planes):  # as `best` does, short of a win
        return -planes[:, 1] @ (100 * (np.arange(9) == 4) + 9 - np.arange(9)) / 1000

    def winning(position):
        wins = (one for one in position.legal_moves if position.play(one).result)
        return next(wins, None) or best(position)

    player, options = BatchPlayer(centre), {"games": 100, "random_plies": 1}
    together = selfplay.evaluate("tictactoe", player, BatchPlayer(last), **options)
    assert together.score == selfplay.evaluate("tictactoe", player, winning, **options).score
    assert 0 < together.score < 1


@slow
def test_a_batch_player_of_your_own_game_plays_as_its_values_say(tmp_path):
    def perfect(totals):
        return np.where(totals[:, 0] % 3, 1, -1)

    declared = 'max_score=1, feature_sets={"total": ("total",)}'
    game = race(tmp_path, "\n    def is_over", FEATURES, "max_score=1", declared)
    assert selfplay.evaluate(game, BatchPlayer(perfect), "random", seat=2).score == 1


@slow
def test_the_example_is_short_and_learns():
    assert len(EXAMPLE.read_text().splitlines()) < 100

    def scores(rounds):
        command = [sys.executable, EXAMPLE, "connect4", str(rounds)]
        said = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        return [float(one) for one in re.findall(r": (\S+) \(", said)]

    assert scores(60)[1] > scores(0)[1] + 0.07
