import shlex
import sys

import numpy as np
import pytest

from selfplay.matches.engines import program as program_module
from selfplay.matches.match import MatchSetup, play_match
from selfplay.matches.openings import read_openings
from selfplay.matches.players.spec import parse_player
from selfplay.matches.statistics.scores import Scores, summarise
from selfplay_common.errors import SelfplayError
from selfplay_common.games import load_game
from tests.support import program

OTHELLO, TICTACTOE = load_game("othello"), load_game("tictactoe")


def match(game, first, second, games, **setup):
    players = parse_player(game, first), parse_player(game, second)
    return play_match(game, players, MatchSetup(games, **setup))


def test_random_tictactoe_has_its_known_odds():
    result = match(TICTACTOE, "random", "random", 20_000, seat=0)
    assert result.wins / 20_000 == pytest.approx(737 / 1260, abs=0.01)
    assert result.draws / 20_000 == pytest.approx(8 / 63, abs=0.01)
    assert result.score_interval[0] < 737 / 1260 + 4 / 63 < result.score_interval[1]


def test_a_match_is_repeatable_from_its_seed_and_has_the_games_asked_for():
    one, same, other = (match(OTHELLO, "squares", "random", 101, seed=seed) for seed in (1, 1, 2))
    assert one == same != other
    assert one.games == one.wins + one.draws + one.losses == 101


def test_a_pair_shares_its_opening_with_the_seats_swapped():
    result = match(OTHELLO, "random", "random", 200, random_plies=128)  # the opening is the game
    assert (result.score, result.ppg, result.distinct_games) == (0.5, 0, 100)


def test_repeated_games_do_not_narrow_the_interval(tmp_path):
    (tmp_path / "openings").write_text("e6f4e3f6g5d6e7f5\n")  # c5 then takes every disc
    openings = read_openings(OTHELLO, tmp_path / "openings", print)
    result = match(OTHELLO, "heuristic", "heuristic", 1000, openings=openings)
    assert (result.wins, result.losses) == (500, 500)
    assert result.distinct_games <= 3
    assert result.score_interval[1] - result.score_interval[0] > 0.3


@pytest.mark.slow
@pytest.mark.parametrize("sign", [1, -1])
def test_a_clean_sweeps_interval_holds_only_points_that_the_game_can_give(sign):
    nim = load_game("nim")
    players = ("heuristic:depth=21", "random")[::sign]
    result = match(nim, *players, 10, seat=int(sign < 0))
    assert result.ppg == sign
    assert -1 <= result.ppg_interval[0] < result.ppg_interval[1] <= 1


@pytest.mark.parametrize(("chance", "games"), [(0.5, 40), (0.9, 100), (0.99, 200)])
def test_the_interval_covers_the_true_score_when_a_pairs_games_are_linked(chance, games):
    rng, covered = np.random.default_rng(0), 0
    for _ in range(500):
        wins = rng.random((games // 2, 2)) < chance
        linked = rng.random(games // 2) < 0.5
        wins[linked, 1] = wins[linked, 0]
        low, high = summarise(
            Scores(2.0 * wins.ravel() - 1, list(range(games))), True
        ).score_interval
        covered += low <= chance <= high
    assert covered / 500 >= 0.93


@pytest.mark.slow
def test_rhino_plays_whole_games_through_gtp_passes_included():
    rhino = f"gtp:{program('gtp-rhino')} -b 0 -m 2 -e 2 -w 2"
    assert match(OTHELLO, rhino, "random", 40, random_plies=4).score > 0.9
    assert match(OTHELLO, "random", rhino, 40, epsilon=0.1).score < 0.2


@pytest.mark.parametrize(
    ("program_text", "cause"),
    [
        ("pass", "stopped before it answered"),
        ("import time; time.sleep(60)", "did not answer"),
        ("while input(): print('= a1\\n', flush=True)", "'a1', which is illegal"),
        ("while input(): print('? no\\n', flush=True)", "refused 'boardsize 8'"),
    ],
)
def test_a_bad_engine_is_named_with_its_fault(program_text, cause, monkeypatch):
    if "sleep" in program_text:
        monkeypatch.setattr(program_module, "GREETING_SECONDS", 0.5)
    with pytest.raises(SelfplayError, match=cause):
        match(OTHELLO, f"gtp:{shlex.join([sys.executable, '-c', program_text])}", "random", 2)


def test_an_engines_command_does_not_pass_through_a_shell(tmp_path):
    with pytest.raises(SelfplayError, match="cannot be started"):
        match(OTHELLO, f"gtp:nothing; touch {tmp_path}/made", "random", 2)
    assert not (tmp_path / "made").exists()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("heuristc", "did you mean 'heuristic'"),
        ("heuristic:dept=2", "did you mean 'depth'"),
        ("heuristic:depth=0", "greater than or equal to 1"),
        ("missing.safetensors", "No such file"),
        ("", "not a player"),
    ],
)
def test_a_bad_player_is_refused_with_its_cause(text, cause):
    with pytest.raises(SelfplayError, match=cause):
        parse_player(OTHELLO, text)


@pytest.mark.slow
def test_a_file_name_may_look_like_options(tmp_path, tictactoe_run):
    path = tmp_path / "a:depth=3"
    path.write_bytes((tictactoe_run.path / "latest.safetensors").read_bytes())
    assert parse_player(TICTACTOE, str(path)).depth == 1
    assert parse_player(TICTACTOE, f"{path}:depth=4").depth == 4
