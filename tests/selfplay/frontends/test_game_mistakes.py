"""A mistake in a user's game ends in one line about it, in `check-game` and outside it."""

import pytest

import selfplay
from selfplay.matches.conformance import Conformance, _features, _planes
from selfplay.service.setup.configure import configure
from selfplay_common.errors import SelfplayError
from selfplay_common.games import load_game
from selfplay_common.games.tools.simulator import Simulator
from selfplay_common.values.inputs.features import allocate_inputs
from tests.own_games import race
from tests.support import cli_json

GOAL, OVER = "GOAL = 6", "return state.total >= GOAL"
PLAY = "return State(state.total + move, 1 - state.side)"
RECURSIVE = "\n@kit.inline\ndef steps(n, k):\n    if n == 0:\n        return 0\n    return "
CELLS = "board=kit.Board(('a', 'b'), 2, ((0, 1),))"
FEATURES = "feature_sets={'basic': ('one', 'two')}"


def method(text):
    return "    def score(", f"    def {text}\n    def score("


def fact(text):
    return "max_score=1", f"max_score=1, {text}"


def before_the_end(text):
    return OVER, f"{text}\n        {OVER}"


def die(outcomes, probability):
    return (
        *method(f"outcomes(self, state): return {outcomes}"),
        *method(f"probability(self, state, outcome): return {probability}"),
        *method("roll(self, state, outcome): return state"),
    )


def explained(words, action):
    with pytest.raises(SelfplayError, match=words) as caught:
        action()
    assert "\n" not in str(caught.value)


def cases(table):
    return pytest.mark.parametrize(("words", "edits"), table.items(), ids=list(table))


def perft(path):
    simulator = Simulator(load_game(str(path)))
    simulator.to_move(simulator.initial())
    return simulator.perft(simulator.initial(), 9)


@cases(
    {
        "line 5: invalid syntax": (GOAL, "GOAL = "),
        "line 5: ZeroDivisionError": (GOAL, "GOAL = 6 / 0"),
        "line 5: ValueError: two": (GOAL, "raise ValueError('two\\nlines')"),
        "did you mean 'is_over'": ("def is_over", "def is_overr"),
        r"`play` must take \(self, state, move\)": ("state, move):\n        return S", "state): S"),
        "`score` must be a plain method": ("    def score", "    @kit.inline\n    def score"),
        "field `goals`": (
            "class Race(NamedTuple):",
            "class Race(NamedTuple):\n    goals: list = []",
        ),
        "needs the method `probability`": method("outcomes(self, state): return 6"),
        "`play` draws random numbers": (
            *(GOAL, GOAL + "\nfrom random import randint"),
            *("+ move", "+ randint(1, 2)"),
        ),
        "no method `format_move`": ("def format_move", "def format_action"),
        "must be an instance, such as Notation": ("Notation()", "Notation"),
        "`heuristics` must give": fact("heuristics=['greedy']"),
        "`feature_sets` must name": (
            *fact("feature_sets={'basic': 2}"),
            *method("features(self, state, side, which, out): pass"),
        ),
        "65 cells, and a plane holds 64": (
            *fact("board=kit.Board(tuple(map(str, range(65))), 1, (tuple(range(65)),))"),
            *method("planes(self, state, side): return (0,)"),
        ),
        "a symmetry must list each cell": (
            *fact("board=kit.Board(('a', 'b'), 1, ((0, 1), (1, 2)))"),
            *method("planes(self, state, side): return (0,)"),
        ),
    }
)
def test_one_that_shows_when_the_file_is_loaded(tmp_path, words, edits):
    explained(words, lambda: load_game(str(race(tmp_path, *edits))))


def test_a_built_in_games_name_is_refused_for_a_new_run_and_hides_nothing(tmp_path):
    path, built_in = str(race(tmp_path, 'name="race"', 'name="chess"')), load_game("chess")
    explained("built-in", lambda: configure(path, {}))
    assert load_game(path).rules != built_in.rules
    assert load_game("chess") is built_in


@pytest.mark.slow
@cases(
    {
        "line 25: `plain` is a plain Python function": ("state.total >=", "plain(state.total) >="),
        "line 25: State has no attribute `totl`": ("state.total >=", "state.totl >="),
        "line 25: `GAOL` is not defined": (">= GOAL", ">= GAOL"),
        r"line 25: .* does not work on \(int, State": (">= GOAL", ">= state"),
        "makes a list": ("state.total >=", "sum([state.total, 0]) >="),
        "line 18: this is State or int": ("state.side\n", "state.side if state.total else state\n"),
        "`GOAL` has more than 64 bits": (GOAL, "GOAL = 1 << 81"),
        "`play` gives `total` the type float": ("total + move", "total + move / 1"),
        "`play` must return a State, and returns a tuple": (PLAY, "return state.total, 0"),
        "`play` ends without `return`": (PLAY, f"if move == 1: {PLAY}"),
        "`legal_moves` must return an integer": ("return 2\n", "return out\n"),
        "line 20: .* max_moves may be too small": ("max_moves=2", "max_moves=1"),
        "`legal_moves` returns 3": ("return 2\n", "return 3\n"),
        r"gives none for State\(total=0, side=0\)": ("return 2\n", "return 0\n"),
        "lists -2": ("= 1, 2", "= 1, -2"),
        "a move above": ("= 1, 2", "= 1, 1 << 32"),
        "`to_move` must give 0 or 1": ("return state.side\n", "return state.side + 2\n"),
        r"outside an array or a tuple, given State\(total=3": (
            ">= GOAL",
            ">= (6, 6, 6)[state.total]",
        ),
        r"line 25: `is_over` raises AssertionError\(far\)": before_the_end(
            "assert state.side, 'far'"
        ),
        "line 26: .* loop that does not end": before_the_end("n = -1\n        while n: n >>= 1"),
        "shifts by 64": (">= GOAL", ">= 1 << state.total + 64"),
        "recursion that does not end": (
            *(GOAL, GOAL + RECURSIVE + "steps(n + 1, k) * steps(n + 2, k)"),
            *(">= GOAL", ">= steps(1, 1)"),
        ),
        "must give 0 to 255, and gives 256": die(256, 1 / 256),
        "adds up to 3": die(6, 0.5),
    }
)
def test_one_that_stops_any_use_of_the_rules(tmp_path, words, edits):
    explained(words, lambda: perft(race(tmp_path, *edits)))


@pytest.mark.slow
@cases(
    {
        "overlap, or leave the board": (
            *fact(CELLS),
            *method("planes(self, s, side): return 4, 0"),
        ),
        "they overlap": (*fact(CELLS), *method("planes(self, s, side): return 1, 1")),
        "the board says 2": (*fact(CELLS), *method("planes(self, s, side): return (1,)")),
        "may name too few": (
            *fact(FEATURES),
            *method("features(self, s, side, w, out): out[2] = 1"),
        ),
        "`list_features` goes outside": (
            *fact(FEATURES),
            *method("list_features(self, s, side, w, tally): return tally.term(-1, 1.0)"),
        ),
        "not a finite number": (
            *fact(FEATURES),
            *method("features(self, s, side, w, out): out[0] = 1 / s.total"),
        ),
    }
)
def test_one_in_what_the_agent_sees(tmp_path, words, edits):
    game = load_game(str(race(tmp_path, *edits)))
    start = game.state_type(0, 0)
    if game.board:
        explained(words, lambda: _planes(game.rules, start, 0))
    else:
        explained(words, lambda: _features(game.rules, start, 0, 0, allocate_inputs(3)))


@pytest.mark.slow
@cases(
    {
        "lists a move twice": ("= 1, 2", "= 1, 1"),
        "past max_plies": ("max_plies=10", "max_plies=3"),
        "max_score is 1": ("2 * state.side - 1", "4 * state.side - 2"),
        "gives 1.5 .* max_score is 1": ("2 * state.side - 1", "1.5"),
        "chance belongs in `roll`": (
            GOAL,
            GOAL + "\nimport random\nadd = kit.inline(lambda: random.randint(1, 2))",
            "+ move",
            "+ add()",
        ),
        "same name": ("return str(move)", "return 'x'"),
        "must return a str.* in `format_move`": ("return str(move)", "return move"),
        "line 32: ValueError.* in `parse_position`": ("raise SelfplayError", "raise ValueError"),
        "sets `total` to '": ("State(int(text), 0)", "State(text, 0)"),
    }
)
def test_one_that_the_checks_find(tmp_path, words, edits):
    def check():
        path = str(race(tmp_path, *edits))
        for one in Conformance(load_game(path), path).checks().values():
            one()

    explained(words, check)


@pytest.mark.slow
@cases(
    {
        "fields named as methods": ("total", "score", "side", "to_move"),
        "a side that is a bool": ("1 - state.side)", "not state.side)"),
        "a subclass": ("class Notation:", "class V(Race): pass\nclass Notation:", "Race()", "V()"),
        "recursion from a constant": (
            *(GOAL, GOAL + RECURSIVE + "k + steps(n - 1, 1)"),
            *("state.total >=", "steps(state.total, 1) >="),
        ),
    }
)
def test_ordinary_python_is_no_mistake(tmp_path, words, edits):
    assert perft(race(tmp_path, *edits)) == 21


@pytest.mark.slow
def test_a_game_of_chance_may_return_a_constant_count_of_moves(tmp_path):
    path = race(tmp_path, *die(2, 0.5))
    for _ in ("compiled", "from the cache"):  # with 1 and 2 to add, the second side cannot lose
        assert cli_json("eval", path, "heuristic:depth=6", "random", "--seat", 2)["score"] == 1


@pytest.mark.slow
def test_a_heuristic_may_be_infinite(tmp_path):
    lost = "heuristic(self, state, which): return -math.inf if state.total % 3 == 0 else math.inf"
    path = race(tmp_path, GOAL, GOAL + "\nimport math", *method(lost))
    assert selfplay.evaluate(path, "heuristic", "random", games=50, seat=2).score == 1


@pytest.mark.slow
def test_training_stops_at_a_mistake_that_few_games_meet(tmp_path):
    path = race(tmp_path, "return 2\n", "return 2 if state.total < 5 else 9\n")
    explained(
        r"`legal_moves` returns 9 for State\(total=5",
        lambda: selfplay.train(path, run=tmp_path / "run", serial=True, quiet=True),
    )


@pytest.mark.slow
def test_a_game_that_never_ends_is_told(tmp_path):
    path, run = race(tmp_path, OVER, "return False"), tmp_path / "run"
    with pytest.warns(UserWarning, match=r"20 of 20 games were cut off at max_plies \(10\)"):
        selfplay.evaluate(path, "random", "random", games=20)
    alone = {"evaluation.actors": 0, "value.capacity": 64}
    selfplay.train(path, run=run, games=200, serial=True, quiet=True, settings=alone)
    assert "no game has ended within max_plies (10)" in (run / "log.txt").read_text()


@pytest.mark.slow
def test_training_refuses_a_game_that_is_over_at_its_start(tmp_path):
    path = race(tmp_path, OVER, "return True")
    explained(
        "over before its first move",
        lambda: selfplay.train(path, run=tmp_path / "run", serial=True, quiet=True),
    )


PRIMES = """
@kit.inline
def cross_out(crossed, step):
    for n in range(2 * step, len(crossed), step):
        crossed[n] = 1

@kit.inline
def primes_below(limit):
    crossed, count = kit.scratch(limit), 0
    for n in range(2, limit):
        if not crossed[n]:
            cross_out(crossed, n)
            count += 1
    return count
"""


def test_scratch_space_starts_as_zeros_compiled_and_in_python(tmp_path):
    over = "return primes_below(1000) == 168 and primes_below(2 * state.total) == 5"
    game = load_game(str(race(tmp_path, GOAL, GOAL + PRIMES, OVER, over)))
    states = [game.state_type(total, 0) for total in range(8)]
    expected = [False] * 6 + [True, False]
    assert [Simulator(game).score(state) is not None for state in states] == expected
    assert [game.rules.rules.is_over(state) for state in states] == expected


@cases(
    {
        "line .*size that is not from 0 to 1024": before_the_end("kit.scratch(2000)"),
        "goes outside an array": before_the_end("kit.scratch(3)[state.total] = 1"),
        "give a voluntary pass a number of its own": ("= 1, 2", "= 1, kit.PASS"),
    }
)
def test_a_mistake_with_scratch_space_or_a_pass_is_explained(tmp_path, words, edits):
    explained(words, lambda: perft(race(tmp_path, *edits)))
