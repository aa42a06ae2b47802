import re
import subprocess
import sys

import numpy as np
import pytest

from selfplay_common.compiler.jit import kernel
from selfplay_common.episodes.validation import BAD_MOVE, validate_episodes
from selfplay_common.errors import SelfplayError
from selfplay_common.games.backgammon import GAME
from selfplay_common.games.backgammon.board import ROLLS, from_counts, outcome_of, to_counts
from selfplay_common.games.interface import PASS
from selfplay_common.games.tools.simulator import Simulator
from tests.common.games.support import features
from tests.support import oracle, random_episodes, turns

SIMULATOR, NOTATION = Simulator(GAME), GAME.notation


@kernel
def score_bounds(rules, state):
    return rules.final_score_bounds(state)


def position(mover, waiting, roll=None):
    """Each side is {place: checkers}, by its own numbers."""
    counts = ([side.get(place, 0) for place in range(1, 26)] for side in (mover, waiting))
    return from_counts(*counts, dice=outcome_of(*divmod(roll, 10)) if roll else -1)


def plays(state):
    return {NOTATION.format_move(state, move) for move in SIMULATOR.legal_moves(state)}


def results(state):
    moves = [move for move in SIMULATOR.legal_moves(state) if move != PASS]
    return sorted(to_counts(SIMULATOR.play(state, move)) for move in moves)


def scattered(count):
    """Few checkers near home, crowded boards and full bars, which games seldom reach."""
    rng = np.random.default_rng(0)
    for _ in range(count):
        mover = rng.integers(rng.choice([3, 6, 8, 25]), size=rng.integers(1, 16))
        free = [place for place in range(25) if 23 - place not in mover]
        waiting = rng.choice(free[-rng.choice([6, 10, 25]) :], rng.integers(1, 16))
        counts = (np.bincount(side, minlength=25) for side in (mover, waiting))
        yield from_counts(*counts, dice=int(rng.integers(21)))


@pytest.fixture(scope="module")
def positions():
    episodes = random_episodes(GAME, 20)
    played = [rolled for g in range(20) for _, rolled, _, _ in turns(GAME, episodes, g)]
    return played + list(scattered(2000))


def compare_with_gnubg(positions):
    """Returns how many positions agreed, which is all of them."""
    gnubg = oracle("gnubg_nn")
    for state in positions:
        mover, waiting = to_counts(state)
        keys = gnubg.moves([waiting, mover], *ROLLS[state.dice])
        expected = sorted(tuple(map(list, gnubg.board_from_position_key(key))) for key in keys)
        assert results(state) == expected, NOTATION.format_position(state)
    return len(positions)


def test_legal_plays_are_those_of_gnubg(positions):
    assert compare_with_gnubg(positions) > 3000


def test_position_ids_are_those_of_gnubg(positions):
    gnubg = oracle("gnubg_nn")
    for state in positions[::10]:
        name = gnubg.position_id(list(to_counts(state)[::-1]))
        assert NOTATION.format_position(state).split()[0] == name


def test_a_position_survives_being_written_and_read(positions):
    for state in positions[::10]:
        assert NOTATION.parse_position(NOTATION.format_position(state)) == state._replace(side=0)


def test_the_text_of_a_play_says_what_it_does(positions):
    for state in positions[::20]:
        for move in set(SIMULATOR.legal_moves(state)) - {PASS}:
            mover, waiting = ([0, *side] for side in to_counts(state))
            text = NOTATION.format_move(state, move).replace("bar", "25").replace("off", "0")
            for path, times in re.findall(r"([\d/*]+)(?:\((\d)\))?", text):
                places = [int(place) for place in re.findall(r"\d+", path)]
                mover[places[0]] -= int(times or 1)
                mover[places[-1]] += int(times or 1)
                for hit in re.findall(r"(\d+)\*", path):
                    waiting[25 - int(hit)] -= 1
                    waiting[25] += 1
            assert (waiting[1:], mover[1:]) == to_counts(SIMULATOR.play(state, move)), text


@pytest.mark.parametrize(
    ("mover", "waiting", "roll", "expected"),
    [
        ({25: 1, 8: 1}, {6: 2, 2: 2, 7: 2}, 61, {"bar/24 8/2"}),  # the bar comes first
        ({25: 1, 8: 1}, {6: 2, 1: 2}, 61, {"pass"}),
        ({25: 2, 8: 1}, {6: 2}, 61, {"bar/24"}),
        ({24: 1}, {12: 2}, 65, {"24/18"}),  # either die but not both: the larger
        ({24: 1, 13: 1}, {8: 2, 7: 2, 18: 2, 19: 2}, 61, {"24/23", "13/12"}),
        ({24: 1, 10: 1}, {7: 2, 12: 2}, 65, {"24/19 10/4"}),  # both dice, if any play has both
        ({13: 1}, {15: 1}, 31, {"13/10*/9", "13/9"}),
        ({13: 2}, {15: 1, 18: 2}, 33, {"13/10*(2)"}),
        ({7: 1, 2: 1}, {1: 1}, 61, {"7/off", "7/1 2/1"}),
        ({4: 1, 2: 2}, {1: 1}, 65, {"4/off 2/off"}),
        ({6: 1, 2: 1}, {24: 2}, 55, {"pass"}),  # a 5 cannot take the 2 off while the 6 is there
    ],
)
def test_plays_worked_from_the_rules(mover, waiting, roll, expected):
    assert plays(position(mover, waiting, roll)) == expected


def test_fifteen_lone_checkers_have_thousands_of_plays_and_they_fit():
    state = position(dict.fromkeys([*range(24, 7, -2), 23, 19, 15, 11, 7, 5], 1), {24: 1}, 11)
    assert 2000 < len(results(state)) <= GAME.max_moves


def test_a_game_opens_with_two_different_dice():
    opening = SIMULATOR.chances(SIMULATOR.initial())
    assert {ROLLS[state.dice] for _, state in opening} == {(a, b) for a, b in ROLLS if a != b}
    assert [chance for chance, _ in opening] == pytest.approx([1 / 15] * 15)
    later = SIMULATOR.chances(position({6: 1}, {6: 1}))
    expected = [1 / 36 if a == b else 2 / 36 for a, b in ROLLS]
    assert [chance for chance, _ in later] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("loser", "points"),
    [({24: 14}, 1), ({6: 15}, 2), ({6: 14, 18: 1}, 2), ({6: 14, 19: 1}, 3), ({6: 14, 25: 1}, 3)],
)
def test_gammons_count_two_and_backgammons_three(loser, points):
    for side, sign in enumerate((1, -1)):
        state = position({2: 1}, loser, 65)._replace(side=side)
        (move,) = SIMULATOR.legal_moves(state)
        assert SIMULATOR.score(SIMULATOR.play(state, move)) == sign * points


@pytest.mark.parametrize(
    ("mover", "waiting", "bounds"),
    [
        ({6: 14}, {6: 14}, (-1, 1)),
        ({6: 15}, {24: 14}, (-3, 1)),  # the last checker back may still hit
        ({6: 14, 12: 1}, {6: 14, 12: 1}, (-2, 2)),  # they have passed each other
        ({6: 14, 13: 1}, {6: 14, 13: 1}, (-3, 3)),
        ({6: 14, 19: 1}, {1: 3}, (-3, 1)),
        ({6: 14, 18: 1}, {1: 3}, (-2, 1)),
    ],
)
def test_the_points_that_can_still_be_lost_and_won(mover, waiting, bounds):
    state = position(mover, waiting)
    assert score_bounds(GAME.rules, state) == bounds
    assert score_bounds(GAME.rules, state._replace(side=1)) == (-bounds[1], -bounds[0])


def test_no_game_ends_outside_the_bounds_of_any_of_its_positions():
    episodes = random_episodes(GAME, 20)
    for g, result in enumerate(episodes.results):
        for state, *_ in turns(GAME, episodes, g):
            lowest, highest = score_bounds(GAME.rules, state)
            assert lowest <= result <= highest


def test_the_quick_check_passes_legal_games_and_refuses_impossible_steps():
    episodes = random_episodes(GAME, 6)
    assert not validate_episodes(GAME, episodes, thorough=False).any()
    episodes.moves[episodes.offsets[:-1]] = [0, PASS, 23, 31, 24 << 5, 2**31 - 1]
    assert (validate_episodes(GAME, episodes, thorough=False) == BAD_MOVE).all()


def test_an_xgid_is_read_from_the_side_on_roll():
    start = "XGID=-b----E-C---eE---c-e----B-:0:0:1:31:0:0:0:0:10"
    assert NOTATION.format_position(NOTATION.parse_position(start)) == "4HPwATDgc/ABMA 31"
    lower, upper = {2: 2, 25: 1}, {25: 1, 1: 3}
    board = "XGID=a-B---------------------cA:0:0"
    assert NOTATION.parse_position(f"{board}:1:26:0:0:0:0:10") == position(lower, upper, 62)
    assert NOTATION.parse_position(f"{board}:-1:00:0:0:0:0:10 26") == position(upper, lower, 62)


@pytest.mark.parametrize(
    "text",
    [
        "4HPwATDgc/ABMA:{match}",
        "GNUbg ID: 4HPwATDgc/ABMA:{match}",
        "4HPwATDgc/ABMA {match}",
        "Position ID: 4HPwATDgc/ABMA  Match ID   : {match}",
        "{match}:4HPwATDgc/ABMA",
        "4HPwATDgc/ABMA:cAkAAAAAAAAA 52",
    ],
)
def test_the_roll_may_come_from_a_match_id(text):
    # The example in GNU Backgammon's manual: a match to 9 at 2-4, in which 5-2 has been rolled.
    parsed = NOTATION.parse_position(text.format(match="QYkqASAAIAAA"))
    assert NOTATION.format_position(parsed) == "4HPwATDgc/ABMA 52"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "neither a Position ID"),
        ("4HPwATDgc/ABM 31", "neither a Position ID"),
        ("4HPwATDgc/ABMA", "no roll"),
        ("4HPwATDgc/ABMA:cAkAAAAAAAAA", "no roll"),
        ("4HPwATDgc/ABMA:cAkA", "a Match ID of 12"),
        ("4HPwATDgc/ABMA 71", "two digits from 1 to 6"),
        ("////////////// 31", "15 checkers a side"),
        ("AAAAAAAAAAAAAA 31", "neither side has a checker"),
        (NOTATION.format_position(position({6: 1}, {19: 1}, 31)), "mover's 6 point"),
        ("XGID=-P-----------------------a:0:0:1:31", "other side's bar"),
        ("XGID=-P----------------------a-:0:0:1:31", "16 checkers"),
        ("XGID=-b----E-C---eE---c-e----B-:0:0:1:D:0:0:0:0:10", "no roll"),
        ("XGID=-b--:0:0:1:31", "an XGID is 26"),
    ],
)
def test_a_bad_position_is_refused_with_its_cause(text, cause):
    with pytest.raises(SelfplayError, match=cause):
        NOTATION.parse_position(text)


def test_a_second_process_can_use_the_compiled_rules_from_the_cache():
    state = NOTATION.parse_position("4HPwATDgc/ABMA 33")
    code = (
        "from selfplay_common.games.backgammon import GAME, Position\n"
        "from selfplay_common.games.tools.simulator import Simulator\n"
        f"print(Simulator(GAME).legal_moves({state}))"
    )
    expected = SIMULATOR.legal_moves(state)
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == f"{expected}\n"


def test_shots_are_the_rolls_with_which_a_blot_can_be_hit(positions):
    def can_hit(mover, waiting, dice):
        for i, die in enumerate(dice):
            for source in [25] if mover[24] else [p for p in range(1, 25) if mover[p - 1]]:
                if (target := source - die) < 1 or waiting[24 - target] > 1:
                    continue
                after = mover.copy()
                after[source - 1] -= 1
                after[target - 1] += 1
                if waiting[24 - target] or can_hit(after, waiting, dice[:i] + dice[i + 1 :]):
                    return True
            if dice[0] == dice[-1]:
                break
        return False

    shots = GAME.feature_sets["tactical"].index("shots")
    for state in positions[::25]:
        rolls = [[a] * 4 if a == b else [a, b] for a in range(1, 7) for b in range(1, 7)]
        expected = sum(can_hit(*to_counts(state), dice) for dice in rolls)
        assert features(GAME, state, state.side, 0)[shots] * 18 == pytest.approx(expected)


def test_td_gammon_has_its_198_inputs():
    state = position({1: 1, 2: 2, 3: 6, 25: 3}, {6: 3, 25: 1})
    inputs = dict(zip(GAME.feature_sets["td-gammon"], features(GAME, state, 0, 1), strict=True))
    ones = [("mover", 1, 1), ("mover", 2, 2), ("mover", 3, 3), ("waiting", 6, 3)]
    expected = {f"{side} {p} point, {n + 1}": 1 for side, p, count in ones for n in range(count)}
    expected |= {"mover 3 point, more": 1.5, "mover bar": 1.5, "mover off": 3 / 15}
    expected |= {"waiting bar": 0.5, "waiting off": 11 / 15, "mover on roll": 1}
    assert len(inputs) == 198
    assert {name: value for name, value in inputs.items() if value} == pytest.approx(expected)


def test_the_tactical_measures_of_a_position_worked_by_hand():
    mover = {25: 1, 8: 2, 7: 2, 6: 3, 5: 2, 2: 1, 13: 4}
    waiting = {6: 5, 5: 5, 3: 2, 2: 1, 21: 2}  # its blot is on the mover's 23, its anchor on the 4
    state = position(mover, waiting)
    inputs = dict(zip(GAME.feature_sets["tactical"], features(GAME, state, 0, 0), strict=True))
    expected = {
        "race": 0,
        "mover dances": 9 / 36,
        "waiting dances": 0,
        "mover's closed board": 4 / 18,
        "mover's prime": 4**2 / 18,
        "waiting's prime": 2**2 / 18,
        "mover's blots": 0,  # the one on the 2 point is behind the anchor
        "waiting's blots": 1 / 3,
        "waiting's back checker": 4 / 12,
        "shots": 12 / 18,  # any 2, and 1-1
        "pips at risk": 12 * 23 / 200,
    }
    assert {name: inputs[name] for name in expected} == pytest.approx(expected)
