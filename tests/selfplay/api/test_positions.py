"""`new_game`, and a Python function as a player."""

import copy
import pickle
import random
from collections import Counter
from functools import cache

import numpy as np
import pytest

import selfplay
from selfplay import SelfplayError
from tests.own_games import race
from tests.selfplay.api.support import FORMATS, TABLE, Page, circular_race, dice_race
from tests.support import oracle


def play(position, moves):
    for move in moves.split():
        position = position.play(move)
    return position


def test_tictactoe_has_its_known_numbers_of_games_and_positions():
    @cache
    def ends(position):
        if position.result is not None:
            return Counter([position.result])
        return sum((ends(position.play(move)) for move in position.legal_moves), Counter())

    assert ends(selfplay.new_game("tictactoe")) == {1: 131_184, -1: 77_904, 0: 46_080}
    assert ends.cache_info().currsize == 5478


def test_a_position_never_changes():
    start = selfplay.new_game("tictactoe")
    after = start.play("B2")
    start.legal_moves.clear()
    assert (str(start), start.side, len(start.legal_moves)) == ("---------", 0, 9)
    assert (str(after), after.side, after.game) == ("----X----", 1, "tictactoe")
    assert after == selfplay.new_game("tictactoe", "----X----") == copy.deepcopy(after)
    assert (after.roll(), after.rolls) == (after, [])


@pytest.mark.slow
def test_a_long_game_survives_pickle():
    position = selfplay.new_game("chess")
    for move in ["g1f3", "g8f6", "f3g1", "f6g8"] * 300:
        position = position.after(position.legal_by_name[move])
    again = pickle.loads(pickle.dumps(position))
    assert (again, again.moves, again.result) == (position, position.moves, 0)


@pytest.mark.parametrize(
    ("position", "move", "cause"),
    [
        ("X--------", "a1", "'a1' is not a legal move in 'X--------'"),
        ("X--------", 4, "a move is a string from legal_moves, not 4"),
        ("XXXOO----", "c3", "after the end of the game"),
        ("XX", "a1", "9"),
        (7, "a1", "a position of tictactoe is a string"),
        ([1, 1], "a1", "not a position of tictactoe"),
    ],
)
def test_a_mistake_is_named(position, move, cause):
    with pytest.raises(SelfplayError, match=cause):
        selfplay.new_game("tictactoe", position).play(move)


@pytest.mark.slow
def test_dice_come_before_the_move_and_may_end_the_game(tmp_path):
    start = selfplay.new_game(dice_race(tmp_path))
    with pytest.raises(SelfplayError, match=r"call roll\(\) first"):
        start.play("1")
    assert [(chance, str(one)) for chance, one in start.rolls] == [(0.25, "1"), (0.75, "2")]
    for make in (random.Random, np.random.default_rng):
        one, other = make(1), make(1)
        rolls = [str(start.roll(one)) for _ in range(400)]
        assert rolls == [str(start.roll(other)) for _ in range(400)]
        assert 70 < rolls.count("1") < 130
    low, high = (one for _, one in start.rolls[1][1].play("2").rolls)
    assert (low.result, low.legal_moves, high.result, high.legal_moves) == (None, ["1", "2"], 1, [])


@pytest.mark.slow
def test_backgammon_opens_with_no_double_and_takes_a_position_with_no_roll():
    start = selfplay.new_game("backgammon")
    assert "to roll" in Page(start._repr_html_()).text
    rolled = {str(one): one for _, one in start.rolls}
    assert len(rolled) == 15
    after = rolled["4HPwATDgc/ABMA 31"].play("6/5 8/5")
    assert (str(after), after.side) == ("sGfwATDgc/ABMA", 1)
    again = selfplay.new_game("backgammon", str(after)).rolls
    assert [str(one) for _, one in again] == [str(one) for _, one in after.rolls]
    assert (len(again), sum(chance for chance, _ in again)) == (21, pytest.approx(1))


@pytest.mark.slow
def test_chess_agrees_with_python_chess_on_moves_and_a_third_repetition():
    board, position = oracle("chess").Board(), selfplay.new_game("chess")
    for move in ["e4", "e5", *["Nf3", "Nc6", "Ng1", "Nb8"] * 2]:
        assert position.result is None
        assert sorted(position.legal_moves) == sorted(one.uci() for one in board.legal_moves)
        board.push_san(move)
        position = position.play(move)
    assert board.is_repetition(3)
    assert (position.result, position.legal_moves, str(position)) == (0, [], board.fen())
    assert play(selfplay.new_game("chess"), "f3 e5 g4 Qh4#").result == -1


@pytest.mark.slow
def test_a_pass_is_a_move_and_connect4_keeps_its_order_of_moves():
    blocked = play(selfplay.new_game("othello"), "d3 c3 b3 b2 f5 a3 a1 c1")
    assert (blocked.legal_moves, blocked.play("pass").side) == (["pass"], 1)
    one, other = (play(selfplay.new_game("connect4"), moves) for moves in ("1 4 7", "7 4 1"))
    assert (str(one), str(other), one) == ("147", "741", other)
    agent = selfplay.load(FORMATS / "weights_v1_stacked_ntuple.safetensors")
    assert agent.rank(other) == agent.rank("741")


@pytest.mark.slow
def test_an_agent_plays_a_positions_forced_pass():
    agent = selfplay.load(FORMATS / "weights_v1_mlp.safetensors")
    position, rng, passes = selfplay.new_game("backgammon"), random.Random(0), 0
    while (position := position.roll(rng)).result is None:
        assert sorted(one["move"] for one in agent.rank(position)) == sorted(position.legal_moves)
        if position.legal_moves == ["pass"]:
            passes += 1
            assert agent.best_move(str(position)) is None
        position = position.play(agent.best_move(position))
    assert (passes > 0, agent.rank(position)) == (True, [])


def test_a_position_and_a_result_draw_themselves():
    page = Page(selfplay.new_game("tictactoe", "XXXOO----")._repr_html_())
    assert "tictactoe: X wins" in page.text
    assert "1  X  X  X \n 2  O  O  . " in page.text
    result = selfplay.evaluate("tictactoe", "random", "random", games=10)
    assert f"{result.wins} wins, {result.draws} draws" in Page(result._repr_html_()).text


@pytest.mark.slow
def test_a_users_text_stays_text(tmp_path):
    text = "<script>x</script> & <i> [link=http://localhost/]a[/] [/oops]"
    for drawn in (text, text.removesuffix(" [/oops]")):
        game = race(
            tmp_path,
            "    def format_move",
            f"    def draw(self, state, legal):\n        return {drawn!r}\n    def format_move",
            *("str(state.total)", "'<img>'", "max_score=1", "max_score=1, sides=('<u>', 'O')"),
        )
        page = Page(selfplay.new_game(game)._repr_html_())
        assert page.tags == {"div", "b", "pre"}
        assert "<u> to move<script>x</script> & <i>" in page.text
        assert page.text.endswith("<img>")


def test_a_function_that_searches_to_the_end_never_loses():
    @cache
    def value(position):
        if position.result is not None:
            return position.result
        return (min if position.side else max)(map(value, map(position.play, position.legal_moves)))

    def minimax(position):
        best = min if position.side else max
        return best(position.legal_moves, key=lambda move: value(position.play(move)))

    result = selfplay.evaluate("tictactoe", minimax, "random", games=100)
    assert (result.losses, result.wins > 75) == (0, True)
    assert selfplay.evaluate("tictactoe", "random", minimax, games=100, seat=1).wins == 0
    assert selfplay.evaluate("tictactoe", minimax, minimax, games=4).draws == 4


@pytest.mark.slow
def test_an_agents_method_plays_the_games_that_its_weights_play():
    def match(player):
        return selfplay.evaluate("tictactoe", player, "random", games=60, random_plies=2)

    assert match(selfplay.load(TABLE).best_move) == match(f"{TABLE}:ties=first")


def test_a_functions_mistake_ends_the_match():
    def corner(position):
        return "a1"

    with pytest.raises(SelfplayError, match=r"player corner\(\): 'a1' is not a legal move in"):
        selfplay.evaluate("tictactoe", corner, "random")
    with pytest.raises(SelfplayError, match="from legal_moves, not None"):
        selfplay.evaluate("tictactoe", lambda _: None, "random")
    with pytest.raises(ZeroDivisionError):
        selfplay.evaluate("tictactoe", "random", lambda _: 1 / 0)


@pytest.mark.slow
def test_a_function_can_foresee_a_repetition(tmp_path):
    seen = []

    def swap(position):
        seen.append(position.play("2").result)
        return "2"

    assert selfplay.evaluate(circular_race(tmp_path), swap, swap, games=2).draws == 2
    assert seen == [None, None, None, 0] * 2


def test_an_agent_is_not_a_player_but_its_best_move_is(tmp_path):
    quick = {"games": 10, "serial": True, "quiet": True, "settings": {"evaluation.actors": 0}}
    agent = selfplay.load(selfplay.train("tictactoe", run=tmp_path, **quick))
    with pytest.raises(SelfplayError, match="best_move, not Agent"):
        selfplay.evaluate("tictactoe", agent, "random")
    assert selfplay.evaluate("tictactoe", agent.best_move, "random", games=10).games == 10


def test_each_players_own_function_values_its_positions_without_a_search(tmp_path):
    settings = {"value.sides": 2, "value.per_player": True, "learner.rule": "td_leaf"}
    settings |= {"play.depth": 2, "evaluation.actors": 0}
    run = selfplay.train("nim", run=tmp_path, games=200, serial=True, quiet=True, settings=settings)
    agent, first = selfplay.load(run), selfplay.new_game("nim")
    positions, values = [first, first.play("1")], []
    for position in positions:
        agent.rank(position)  # which leaves that side's function in use
        values.append(agent.values(positions, search=False).tolist())
    assert values[0] == values[1]
