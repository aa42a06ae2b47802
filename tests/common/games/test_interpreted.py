"""Games that are not compiled: plain classes and OpenSpiel's, against those programs themselves."""

import random
import re
import subprocess
import sys
import threading
from collections import Counter
from itertools import product

import numpy as np
import pytest

import selfplay
from selfplay import SelfplayError
from selfplay.frontends.web.boards import board_for
from selfplay.matches.conformance import Conformance
from selfplay.matches.players.agent import Agent
from selfplay.matches.players.spec import parse_player
from selfplay.service.setup.configure import configure
from selfplay_common.compiler.intrinsics import words_of
from selfplay_common.games import find_game, load_game
from selfplay_common.games.tools.simulator import Simulator
from selfplay_common.values.inputs.features import Features
from selfplay_common.values.inputs.rows import feature_columns
from tests.end_to_end.service import training
from tests.selfplay.frontends.web.support import answer, serving
from tests.support import cli, cli_json, oracle

RACE = """
class Race:
    def __init__(self):
        self.total, self.side, self.log = 0, 0, []

    def to_move(self):
        return self.side

    def legal_moves(self):
        return {"one", "two"}

    def play(self, move):
        self.total += 1 if move == "one" else 2
        self.log.append(move)
        self.side = 1 - self.side

    def is_over(self):
        return self.total >= 10

    def score(self):
        return 1 if self.side == 1 else -1

    def observation(self):
        return [self.total == n for n in range(10)] + [len(self.log) / 10]

GAME = Race
"""
# Three dice of seven sides are rolled at once, and then a fourth. The player keeps either sum.
DICE = """
from itertools import product

class Dice:
    players, max_score = 1, 21

    def __init__(self, rolls=(), kept=None):
        self.rolls, self.kept = rolls, kept

    def chances(self):
        outcomes = [list(product(range(1, 8), repeat=3)), [(1,), (7,), (20,)], []][len(self.rolls)]
        return [(one, one[0] / sum(each[0] for each in outcomes)) for one in outcomes]

    def legal_moves(self):
        return [0, 1]

    def play(self, move):
        return Dice(self.rolls, move) if move in (0, 1) else Dice((*self.rolls, sum(move)))

    def is_over(self):
        return self.kept is not None

    def score(self):
        return self.rolls[self.kept]

    def observation(self):
        return (*self.rolls, 0, 0)[:2]

GAME = Dice
"""
FORGETFUL = "def copy(self): other = Race(); other.total = self.total; return other"
FICKLE = "Race.calls = getattr(Race, 'calls', 0) + 1; self.total += Race.calls % 2"
ALONE = {"serial": True, "quiet": True, "settings": {"evaluation.actors": 0}}


def agent_of(given, player):
    game = load_game(given, afresh=True)
    return Agent(game, parse_player(game, str(player)))


def written(folder, text, old="", new=""):
    assert old in text
    (path := folder / "mine.py").write_text(text.replace(old, new) if old else text)
    return str(path)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("self.total >= 10", "self.totl >= 10", "line 18: AttributeError: .*totl"),
        ("self.log.append(move)", "1 / (self.total - 7)", "line 14: ZeroDivisionError"),
        ("def is_over", "def is_terminal", "Race has no method `is_over`"),
        ("1 - self.side", "(self.side + 1) % 3", "line 6: `to_move` must give 0 or 1.*not 2"),
        ("class Race:", "class Race:\n    players = 3", "a game has one player or two"),
        ('{"one", "two"}', "[]", 'line 9: `legal_moves` gives none: give a move such as "pass"'),
        ('{"one", "two"}', '[1, "1"]', "written alike"),
        ('{"one", "two"}', "[object()]", "or have a __str__"),
        ("return 1 if", "return [1, -1] if", "line 20: `score` must give one number"),
        ("return 1 if", "return 5 if", "line 20: `score` gives 5: raise max_score"),
        ("[len(self.log) / 10]", "[1] * len(self.log)", r"one shape: \(10,\) became \(11,\)"),
        ("len(self.log) / 10", "float('nan')", "not finite"),
        ("self.log.append(move)", FICKLE, "chance belongs in `chances`"),
        ("class Race:", "class Race:\n    from copy import copy", "`copy` shares too much"),
        ("class Race:", f"class Race:\n    {FORGETFUL}", "line 3: .*`copy` must keep every field"),
        ("self.total == n", "'x'", "line 23: `observation` must give numbers"),
        (
            "class Race:",
            "class Race:\n    def chances(self): return [1]",
            "line 3: `chances` must give pairs",
        ),
        ("    def is_over", "    @property\n    def is_over", "`is_over`, only a property"),
        ("GAME = Race", "GAME = Race()", r"as a class, with no \(\) after it"),
    ],
    ids=lambda value: value[:20],
)
def test_a_mistake_is_one_line_that_names_the_users_own(tmp_path, old, new, cause):
    with pytest.raises(SelfplayError, match=rf"mine\.py.*{cause}") as caught:
        load_game(written(tmp_path, RACE, old, new), afresh=True)
    assert "\n" not in str(caught.value)


def test_the_digest_follows_the_rules_and_not_their_code(tmp_path):
    digests = [
        find_game(written(tmp_path, RACE, "self.total >= 10", new), afresh=True).digest
        for new in ("self.total >= 10", "not self.total < 10", "self.total >= 9")
    ]
    assert digests[0] == digests[1] != digests[2]


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("kuhn_poker", "has hidden information"),
        ("goofspiel", "has simultaneous moves"),
        ("pig(players=3)", "has 3 players"),
        ("stones_and_gems", "does not list the outcomes"),
        ("brekthrough", "did you mean .?breakthrough"),
        ("hex(size=3)", "refuses 'hex.*Unknown parameter 'size'"),
    ],
)
def test_other_kinds_of_openspiels_games_are_refused_by_name(name, cause):
    oracle("pyspiel")
    with pytest.raises(SelfplayError, match=cause):
        load_game(f"openspiel:{name}")


@pytest.mark.parametrize(
    ("name", "count"),
    [("tic_tac_toe", 8), ("connect_four", 2), ("breakthrough", 2), ("pentago", 8), ("chess", 1)],
)
def test_a_boards_symmetries_are_found(name, count):
    oracle("pyspiel")
    assert len(load_game(f"openspiel:{name}").board.symmetries) == count


def test_without_openspiel_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyspiel", None)
    with pytest.raises(SelfplayError, match=r"td-selfplay\[openspiel\]"):
        load_game("openspiel:y")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["connect_four", "einstein_wurfelt_nicht", "go(board_size=5)"])
def test_random_games_are_openspiels_own(name):
    theirs, rng = oracle("pyspiel").load_game(name), random.Random(0)
    for _ in range(5):
        position = selfplay.new_game(f"openspiel:{name}")
        while position.result is None:
            position = position.roll(rng)
            if position.legal != [-1]:  # the pass between two rolls
                state = replayed(theirs, position)
                names = [state.action_to_string(one) for one in state.legal_actions()]
                assert position.legal_moves == [one.replace(" ", "_") for one in names]
                assert position.side == state.current_player()
                assert position.play(names[0]) == position.play(str(state.legal_actions()[0]))
            assert selfplay.new_game(f"openspiel:{name}", str(position)) == position
            position = position.play(rng.choice(position.legal_moves))
        assert position.result == replayed(theirs, position).returns()[0]


def replayed(game, position):
    state = game.new_initial_state()
    for action in str(position).removeprefix("-").split(","):
        if action:
            state.apply_action(int(action))
    return state


@pytest.mark.slow
def test_an_openspiel_game_is_learned_on_ray_and_its_weights_open_by_themselves(tmp_path):
    oracle("pyspiel")
    game, run, file = "openspiel:connect_four", tmp_path / "run", tmp_path / "four.safetensors"
    with training(run, "--games", 4000, "--set", "evaluation.games=4", preset=game) as trainer:
        assert trainer.wait() == 0
    assert selfplay.evaluate(game, run, "random", games=200).score_interval[0] > 0.75
    cli_json("pull", "--run", run, "-o", file)
    script = f"import selfplay; print(selfplay.load({str(file)!r}).best_move('3,0,3,0,3,1'))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "x3\n"
    for player in file, f"{file}:depth=3", f"{file}:nodes=200", "mcts:simulations=50":
        best = agent_of(game, player).rank("3,0,3,0,3,1")[0]
        assert (best["move"], best["after"]) == ("x3", "3,0,3,0,3,1,3")


@pytest.mark.slow
def test_a_class_learns_perfect_play_and_is_played_on_the_page(tmp_path):
    path = written(tmp_path, RACE)
    run = selfplay.train(path, run=tmp_path / "run", games=6000, seed=1, **ALONE)
    agent = selfplay.load(run)
    for total in 0, 2, 3, 5, 6, 8, 9:  # the winner leaves 1, 4, 7 or 10
        position = ",".join(["one"] * total) or "-"
        assert agent.best_move(position) == ("one" if total % 3 == 0 else "two")
    with serving(run.path) as server:
        view = answer(server, "view", {"line": {"position": "two, one", "plies": [], "seed": 0}})
    assert (view["position"], [one["name"] for one in view["moves"]]) == ("two,one", ["one", "two"])


@pytest.mark.slow
def test_the_template_learns_with_no_settings(tmp_path):
    cli_json("new-game", path := tmp_path / "dominoes.py", "--plain")
    run = selfplay.train(path, run=tmp_path / "run", games=2000, **ALONE)
    assert selfplay.evaluate(path, run, "random", games=200).score_interval[0] > 0.75


@pytest.mark.slow
def test_wide_and_repeated_rolls_keep_their_probabilities(tmp_path):
    def ends(position, chance):
        if position.rolls:
            for share, rolled in position.rolls:
                yield from ends(rolled, chance * share)
        elif position.legal_moves == ["pass"]:
            yield from ends(position.play("pass"), chance)
        else:
            yield tuple(position.play(move).result for move in "01"), chance

    found, expected = Counter(), Counter()
    for sums, chance in ends(selfplay.new_game(written(tmp_path, DICE)), 1):
        found[sums] += chance
    for dice, last in product(product(range(1, 8), repeat=3), (1, 7, 20)):
        expected[sum(dice), last] += dice[0] / (28 * 49) * last / 28
    assert found == pytest.approx(expected, rel=1e-5)


@pytest.mark.slow
def test_rolls_are_told_in_the_terminal_and_on_the_page(tmp_path):
    path = written(tmp_path, DICE)
    said = cli("play", path, "random", stdin=b"0\n").stdout
    dice, last = re.findall(r"Chance gives (.*)\.", said)
    assert f"ends with {sum(map(int, dice.split('-')))} points" in said
    assert "pass" not in said
    game = load_game(path)
    assert board_for(game).name(game.notation.parse_position(f"{dice},{last}"), 1) == f"{last}: 1"


@pytest.mark.slow
def test_an_exception_in_a_rare_position_passes_out_of_a_search(tmp_path):
    rare = "self.log.append(move); assert self.log != ['one'] * 10, 'too slow'"
    long = RACE.replace('{"one", "two"}', '["one", *"abcdefgh"][: 9 - 7 * (self.total > 5)]')
    agent = agent_of(written(tmp_path, long, "self.log.append(move)", rare), "heuristic:depth=3")
    with pytest.raises(SelfplayError, match=r"mine\.py, line 14: AssertionError: too slow"):
        agent.rank(",".join(["one"] * 8))
    assert agent.best_move("a,a,a,a") == "a"


@pytest.mark.slow
def test_a_state_outlives_what_is_remembered_and_serves_any_thread(tmp_path):
    game = load_game(written(tmp_path, RACE, ">= 10", ">= 20"), afresh=True)
    simulator, counts = Simulator(game), []
    state = game.notation.parse_position("one,two")
    lines = [1, 1]  # that end a game, by the total that is still wanted, from −1
    for _ in range(17):
        lines.append(lines[-1] + lines[-2])
    threads = [
        threading.Thread(target=lambda: counts.append(simulator.perft(state, 20))) for _ in range(3)
    ]
    for step in "start", "join":
        for thread in threads:
            getattr(thread, step)()
    assert counts == [simulator.perft(state, 20)] * 3 == [lines[-1]] * 3
    assert len(game.notation._tree.nodes) < lines[-1]
    assert game.notation.format_position(simulator.play(state, 1)) == "one,two,two"


@pytest.mark.slow
def test_words_from_outside_are_checked_against_the_rules(tmp_path):
    game = load_game(written(tmp_path, RACE), afresh=True)
    state, simulator = game.notation.parse_position("one,two"), Simulator(game)
    assert simulator.is_sound(game.state_of(np.array(words_of(state)).tolist()))
    changes = {"side": 1}, {"over": 1}, {"length": 9999}, {"steps": state.steps.put(1, 2)}
    assert not any(simulator.is_sound(state._replace(**one)) for one in changes)
    for text in "", "one,three", "one," * 11 + "one", "one," * 10**5:
        with pytest.raises(SelfplayError, match="a position "):
            game.notation.parse_position(text)


BOARD = """
import numpy as np

class Board:
    def __init__(self):
        self.cells, self.side, self.spare = np.zeros((3, 4), int), 0, 0

    def to_move(self):
        return self.side

    def legal_moves(self):
        return [*np.flatnonzero(self.cells == 0).tolist(), "spare"]

    def play(self, move):
        if move == "spare":
            self.spare += 1
        else:
            self.cells.flat[move] = 1 + self.side
        self.side = 1 - self.side

    def is_over(self):
        return self.cells.all() or self.spare == 4

    def score(self):
        return 0.25 if self.side else -0.75

    def observation(self):
        return np.stack([self.cells == 1, self.cells == 2, np.full((3, 4), self.spare / 7)], 0)

GAME = Board
"""


@pytest.mark.parametrize("axis", [0, -1])
def test_planes_come_first_or_last_and_a_constant_one_is_a_number(tmp_path, axis):
    game = load_game(written(tmp_path, BOARD, "], 0)", f"], {axis})"), afresh=True)
    assert (game.board.columns, game.board.rows, len(game.board.pieces)) == (4, 3, 3)
    assert game.feature_sets["numbers"] == ("entry 24", *(f"entry 24, bin {k}" for k in range(4)))


@pytest.mark.slow
def test_a_number_beside_the_board_reaches_the_agent(tmp_path):
    game = load_game(path := written(tmp_path, BOARD), afresh=True)
    states = [game.notation.parse_position(",".join(["5", *["spare"] * n])) for n in range(4)]
    rows = feature_columns(game, Features(game, "numbers")).read(
        np.array(list(map(words_of, states)))
    )
    assert rows[:, 1:].tolist() == np.eye(4).tolist()
    assert np.diff(rows[:, 0]) == pytest.approx([rows[1, 0] - rows[0, 0]] * 3)
    assert selfplay.new_game(path, "spare,spare,spare,spare").result == -0.75
    assert Conformance(game).look_alikes(configure(path, {}).value) == []
    blind = load_game(written(tmp_path, BOARD, "self.spare / 7", "0"), afresh=True)
    (warning,) = Conformance(blind).look_alikes(configure(path, {}).value)
    assert "spare" in warning


def test_a_series_of_pieces_goes_on_past_those_of_random_games():
    oracle("pyspiel")
    tiles = sorted(load_game("openspiel:2048").rules.sight.symbols[:, 0])
    assert tiles[:12] == [0, *(2**n for n in range(1, 12))]
