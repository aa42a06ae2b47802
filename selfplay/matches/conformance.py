"""What every game must do: the checks behind `selfplay check-game`, and the built-in games' tests.

Each check raises SelfplayError, in words for the game's author.
"""

import random
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property

import numpy as np

from selfplay.matches.grid_symmetries import check_symmetries
from selfplay.matches.look_alikes import LookAlikes
from selfplay.matches.match import MatchSetup, play_alone, play_match
from selfplay.matches.players.spec import parse_player
from selfplay.search.play import GameBuffers
from selfplay_common.compiler.array_types import Floats
from selfplay_common.compiler.cells import Cells
from selfplay_common.compiler.jit import kernel
from selfplay_common.compiler.user_code.errors import describe_exception
from selfplay_common.episodes.validation import PROBLEMS, validate_episodes
from selfplay_common.errors import GameError, SelfplayError
from selfplay_common.games.interface import PASS, DotProduct, Game, Pictured, Rules, State
from selfplay_common.games.tools.grid import Grid
from selfplay_common.games.tools.simulator import Simulator
from selfplay_common.values.spec import ValueSpec

PLIES = 2000  # of random play, in whole games
_MANGLES = [*"XO-09 a/+\0é²", "", "9" * 20]


def _require(holds: object, problem: str) -> None:
    if not holds:
        raise SelfplayError(problem)


class Conformance:
    def __init__(self, game: Game, path: str = "") -> None:
        self._game, self._simulator, self._path = game, Simulator(game), path
        self._rng, self._results = random.Random(0), list[float]()

    def findings(self) -> list[str]:
        """What no check can judge, but the game's author can."""
        game, results = self._game, np.array(self._results)
        wins, draws, losses = (int(sum(np.sign(results) == one)) for one in (1, 0, -1))
        lines = [f"in random games, the first side won {wins}, drew {draws} and lost {losses}"]
        if len(results) and game.players == 1:
            lines = [f"random games scored from {min(results)} to {max(results)}"]
        if not game.is_compiled and isinstance(board := game.board, Grid):
            lines.append(
                f"the agent sees {board.rows} rows of {board.columns} cells; kinds of cell: "
                f"{len(board.pieces)}; mirror images and rotations: {len(board.symmetries) - 1}"
            )
        return lines

    def look_alikes(self, value: ValueSpec) -> list[str]:
        """A warning, if this value function cannot see all that matters."""
        played = [self._simulator.play(*turn) for turn in self._turns]
        if (found := LookAlikes(self._game, value).find(played)) is None:
            return []
        *pair, difference = found
        one, other = (" ".join(self._game.notation.format_position(each).split()) for each in pair)
        one, other = map(str, pair) if one == other else (one, other)
        inputs = "the features or the preset" if self._game.is_compiled else "the observation"
        return [
            f"warning: {one} and {other} look the same to the agent, but {difference}: "
            f"add what tells them apart to {inputs}"
        ]

    def checks(self) -> dict[str, Callable[[], None]]:
        return {
            "random games keep the rules' promises": self._play_at_random,
            "positions and moves read back as they are written": self._check_notation,
            "text that is no position is refused": self._check_refusals,
            "the board's planes and symmetries fit together": self._check_board,
            "the features are finite and fit their names": self._check_features,
            "the heuristics beat random play, in games that the learner accepts": self._check_play,
        }

    @contextmanager
    def _calling(self, method: str, state: State = None, advice: str = "") -> Iterator[None]:
        where = "" if state is None else f", given {state}"
        try:
            yield
        except SelfplayError:
            raise
        except Exception as error:
            if isinstance(error, IndexError) and str(error) == "index is out of bounds":
                raise SelfplayError(f"`{method}` goes outside an array{where}{advice}") from error
            raise SelfplayError(
                f"`{method}` fails{where}: {describe_exception(self._path, error)}"
            ) from error

    @cached_property
    def _turns(self) -> list[tuple[State, int]]:
        """Each state in which a move was chosen, and the move."""
        turns: list[tuple[State, int]] = []
        for _ in range(PLIES):  # a game that its first roll ends has no turns
            if len(turns) < PLIES:
                turns += self._random_game()
        _require(turns, "the game is over before its first move")
        return turns

    def _play_at_random(self) -> None:
        assert self._turns

    def _random_game(self) -> list[tuple[State, int]]:
        game, simulator = self._game, self._simulator
        with self._calling("initial"):
            states = [self._checked("initial", simulator.initial())]
        turns: list[tuple[State, int]] = []
        while True:
            state = states[-1]
            with self._calling("to_move`, `is_over` or `score", state):
                side, result = simulator.to_move(state), simulator.result(states)
            _require(side in (0, 1), f"`to_move` must give 0 or 1, and gives {side} for {state}")
            if result is not None:
                _require(
                    abs(result) <= game.max_score,
                    f"`score` gives {result} for {state}, and max_score is {game.max_score}",
                )
                if game.defines("points_so_far"):
                    points = simulator.points_so_far(state)
                    wrong = (
                        f"`points_so_far` gives {points} for {state}, and `score` gives {result}"
                    )
                    _require(points == result, wrong)
                self._results.append(result)
                return turns
            if len(turns) == game.max_plies and game.players == 1:  # it may have no end
                return turns
            _require(
                len(turns) < game.max_plies,
                f"a random game went on past max_plies ({game.max_plies}): "
                "check `is_over`, or raise it",
            )
            state = self._rolled(state)
            with self._calling("to_move`, `is_over` or `score", state):
                side, ended = simulator.to_move(state), simulator.score(state) is not None
            _require(side in (0, 1), f"`to_move` must give 0 or 1, and gives {side} for {state}")
            if ended:
                states.append(state)
                continue
            turns.append((state, self._rng.choice(self._legal(state))))
            with self._calling("play", turns[-1]):
                states.append(self._checked("play", simulator.play(*turns[-1])))
            _require(
                simulator.play(*turns[-1]) == states[-1],
                f"`play` gives different results for {turns[-1]}: chance belongs in `roll`",
            )

    def _checked(self, method: str, state: State) -> State:
        kind = self._game.state_type
        _require(type(state) is kind, f"`{method}` must return a {kind.__name__}, not {state!r}")
        for name, word in zip(kind._fields, state, strict=True):
            fits = (type(word) is int and word < 1 << 63) or isinstance(word, Cells)
            _require(
                fits,
                f"a state's fields are signed integers, and `{method}` sets {name} to {word!r}",
            )
        sound = not self._game.defines("is_sound") or self._simulator.is_sound(state)
        _require(sound, f"`is_sound` refuses {state}, which `{method}` returned")
        return state

    def _rolled(self, state: State) -> State:
        with self._calling("outcomes`, `probability` or `roll", state):
            if not (chances := self._simulator.chances(state)):
                return state
        weights, states = zip(*chances, strict=True)
        _require(len(states) < 256, f"`outcomes` gives {len(states)}, and the limit is 255")
        _require(
            abs(sum(weights) - 1) < 1e-6,
            f"the probabilities for {state} add up to {sum(weights)}, not 1",
        )
        rolled = self._rng.choices(states, weights)[0]
        _require(
            not self._simulator.chances(rolled),
            f"after `roll`, `outcomes` must give 0 for {rolled}",
        )
        return rolled

    def _legal(self, state: State) -> list[int]:
        room = f": max_moves ({self._game.max_moves}) may be too small"
        with self._calling("legal_moves", state, room):
            legal = self._simulator.legal_moves(state)
        _require(
            legal,
            f"`legal_moves` gives none for {state}: make `is_over` true there, or give kit.PASS",
        )
        _require(len(set(legal)) == len(legal), f"`legal_moves` lists a move twice for {state}")
        _require(
            legal == [PASS] or min(legal) >= 0,
            f"a move is 0 or more, or kit.PASS alone, and {state} has {legal}",
        )
        return legal

    def _check_notation(self) -> None:
        notation, simulator = self._game.notation, self._simulator
        for state, move in self._turns[::10]:
            with self._calling("format_position` or `parse_position", state):
                text = notation.format_position(state)
                parsed = self._parsed(text)
                again = notation.format_position(parsed)
            with self._calling("format_move", state):
                names, parsed_names = (
                    [notation.format_move(one, legal) for legal in simulator.legal_moves(one)]
                    for one in (state, parsed)
                )
                _require(
                    all(isinstance(name, str) for name in names), "`format_move` must return a str"
                )
                _require(
                    simulator.parse_move(state, notation.format_move(state, move)) == move,
                    f"two moves of {text!r} have the same name",
                )
            _require(
                again == text and set(names) == set(parsed_names),
                f"{state} is written {text!r}, which reads back as {parsed}",
            )
            if isinstance(notation, Pictured):
                with self._calling("draw", state):
                    _require(
                        isinstance(notation.draw(state, [move]), str), "`draw` must return a str"
                    )

    def _parsed(self, text: str) -> State:
        try:
            return self._game.notation.parse_position(text)
        except GameError:
            raise
        except SelfplayError as error:
            raise SelfplayError(
                f"`parse_position` refuses {text!r}, which `format_position` wrote: {error}"
            ) from None

    def _check_refusals(self) -> None:
        for state, _ in self._turns[:300]:
            letters = list(self._game.notation.format_position(state)) or [""]
            letters[self._rng.randrange(len(letters))] = self._rng.choice(_MANGLES)
            text = "".join(letters)
            with self._calling("parse_position", repr(text)):
                try:
                    state = self._game.notation.parse_position(text)
                except GameError:
                    raise
                except SelfplayError:
                    continue
                # Without `is_sound`, the rules need not make sense of every state that it accepts.
                with suppress(GameError):
                    self._simulator.legal_moves(state)

    def _check_board(self) -> None:
        if (board := self._game.board) is None:
            return
        if isinstance(board, Grid):
            check_symmetries(self._game, board, self._rng)
            return
        cells = tuple(range(len(board.cells)))
        symmetries = {tuple(one) for one in board.symmetries}
        _require(
            board.symmetries and tuple(board.symmetries[0]) == cells,
            "the first of the board's symmetries must leave every cell in place",
        )
        _require(
            all(sorted(one) == list(cells) for one in symmetries),
            "a symmetry must list each cell once",
        )
        products = {
            tuple(one[cell] for cell in other) for one in symmetries for other in symmetries
        }
        _require(products == symmetries, "one symmetry after another must be among the symmetries")
        for state, _ in self._turns:
            for side in (0, 1):
                with self._calling("planes", state):
                    planes = [plane % 2**64 for plane in _planes(self._game.rules, state, side)]
                _require(
                    len(planes) == board.planes,
                    f"`planes` gives {len(planes)}, and the board says {board.planes}",
                )
                apart = sum(planes).bit_count() == sum(map(int.bit_count, planes))
                _require(
                    apart and sum(planes) < 1 << len(cells),
                    f"the planes of {state} overlap, or leave the board",
                )
                for stack in board.stacks:
                    height = sum(sum(planes[:-1]) >> cell & 1 for cell in stack)
                    _require(
                        all(sum(planes[:-1]) >> cell & 1 for cell in stack[:height])
                        and not any(planes[-1] >> cell & 1 for cell in stack[height + 1 :]),
                        f"in {state}, a piece or an open cell has an empty cell below it",
                    )

    def _check_features(self) -> None:
        for which, (name, names) in enumerate(self._game.feature_sets.items()):
            for ply, (state, _) in enumerate(self._turns):
                out = np.zeros(len(names) + 64, np.float32)
                with self._calling(
                    "features", state, f": the set {name!r} names only {len(names)}"
                ):
                    _features(self._game.rules, state, ply % 2, which, out)
                _require(
                    not out[len(names) :].any(),
                    f"`features` writes more than the {len(names)} that the set {name!r} names",
                )
                _require(np.isfinite(out).all(), f"a feature of {state} is not a finite number")
                if self._game.defines("list_features"):
                    total = _listed(self._game.rules, state, ply % 2, which, np.ones_like(out))
                    _require(
                        total is not None and abs(total - out.sum()) < 1e-3 * (1 + abs(out).sum()),
                        "`list_features` must return the sum of what `tally.term` returns",
                    )

    def _check_play(self) -> None:
        game = self._game

        def accept(buffers: GameBuffers) -> None:
            for thorough in (True, False):
                problem = validate_episodes(game, buffers.episodes(), thorough=thorough).max()
                _require(not problem, f"the learner would refuse a game: {PROBLEMS.get(problem)}")

        for name in game.heuristics:
            players = parse_player(game, name), parse_player(game, "random")
            if game.players == 1:
                setup = MatchSetup(50)
                with self._calling("heuristic` or the search"):
                    own, chance = (play_alone(game, one, setup, watch=accept) for one in players)
                _require(
                    own.score_interval[1] > chance.score_interval[0],
                    f"`{name}` averages {own.score:g}, and random play {chance.score:g}",
                )
                continue
            with self._calling("heuristic` or the search"):
                result = play_match(game, players, MatchSetup(200), watch=accept)
            _require(
                result.score_interval[1] > 0.5,
                f"`{name}` scores only {result.score:.2f} against random play: "
                "`heuristic` is for the side to move, and `score` for side 0",
            )


@kernel
def _planes(rules: Rules, state: State, side: int) -> tuple[int, ...]:
    return rules.planes(state, side)


@kernel
def _features(rules: Rules, state: State, side: int, which: int, out: Floats) -> None:
    rules.features(state, side, which, out)


@kernel
def _listed(rules: Rules, state: State, side: int, which: int, weights: Floats) -> float:
    return rules.list_features(state, side, which, DotProduct(weights))
