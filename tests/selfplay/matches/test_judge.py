"""Points without the luck of the dice."""

from pathlib import Path

import numpy as np
import pytest

import selfplay
from selfplay.matches.judge import Judge
from selfplay.matches.match import MatchSetup, play_match
from selfplay.matches.players.spec import parse_player
from selfplay.matches.state_arrays import value_states
from selfplay_common.games.backgammon import GAME
from tests.support import cli_json, refusal, turns

FORMATS = Path(__file__).parents[2] / "formats"
JUDGE = FORMATS / "weights_v1_mlp.safetensors"


@pytest.mark.slow
@pytest.mark.parametrize("cube", [False, True])
def test_points_lose_each_rolls_value_beyond_the_mean_at_the_cubes_value(cube):
    judge, played = Judge(GAME, JUDGE, 6, threads=2), []
    players = parse_player(GAME, "heuristic:epsilon=0.1"), parse_player(GAME, str(JUDGE))
    play_match(GAME, players, MatchSetup(6, seed=1, random_plies=2, cube=cube), watch=played.append)
    valuer, expected = players[1].player(GAME), []
    for buffers in played:
        judge.watch(buffers)
        for g, points in enumerate(buffers.results):
            stake = 1
            for ply, (before, rolled, _, _) in enumerate(turns(GAME, buffers.episodes(), g)):
                mean, value = value_states(GAME, valuer, np.array([before, rolled]), True)
                stake *= 1 + buffers.doubled[g, ply]
                points -= (ply >= 2) * stake * (value - mean) * (1 - 2 * before.side)
            expected.append(points * (1 - 2 * int(buffers.seats[g])))
    assert any(buffers.doubled.any() for buffers in played) == cube
    pairs, result = np.reshape(expected, (3, 2)).mean(axis=1), judge.result(paired=True)
    margin = 4.303 * pairs.std(ddof=1) / 3**0.5  # Student's t for three samples
    assert result.ppg == pytest.approx(pairs.mean(), abs=1e-3)
    assert result.ppg_interval == pytest.approx(
        pairs.mean() + np.array([-margin, margin]), abs=5e-3
    )


@pytest.mark.slow
def test_a_judge_changes_no_game_and_takes_no_skill_for_luck():
    match = "eval", "backgammon", JUDGE, "random", "--games", 200
    plain, judged = cli_json(*match), cli_json(*match, "--judge", JUDGE)
    assert judged | {"luck_free": None} == plain
    assert 0 < plain["ppg_interval"][0] < judged["luck_free"]["ppg"] < plain["ppg_interval"][1]


@pytest.mark.slow
def test_a_lone_players_luck_is_judged():
    judge = FORMATS / "weights_v1_2048.safetensors"
    result = selfplay.evaluate("2048", "random", games=200, judge=judge)
    assert result.luck_free.ppg != result.score
    assert result.score_interval[0] < result.luck_free.ppg < result.score_interval[1]


@pytest.mark.parametrize(
    ("game", "options", "cause"),
    [
        ("nim", ["--judge", JUDGE], "no chance"),
        ("2048", ["--judge", JUDGE], "for backgammon, not 2048"),
        ("backgammon", ["--judge", JUDGE, "--games", 3], "at least 4 games"),
        ("backgammon", ["--judge", "missing.safetensors"], "No such file"),
    ],
)
def test_a_judge_that_cannot_serve_is_refused(game, options, cause):
    assert cause in refusal("eval", game, "random", "random", *options)
