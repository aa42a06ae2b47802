"""What seeded random games show of a user's game, for the choice of its settings."""

import random
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from statistics import fmean
from typing import NamedTuple

from selfplay_common.games.interface import Game, State
from selfplay_common.games.tools.simulator import Simulator

_PLIES, _MOST_IN_A_GAME = 2000, 1000
_NEARLY_ALWAYS = 0.9
_FEW_PLAYABLE = 0.6  # of the empty cells
_FEW_VALUES = 0.1  # of the positions
_REPEATS = 5  # among some 700 positions of the middle game, which then has under about 50,000


class _Turn(NamedTuple):
    state: State
    side: int
    legal: list[int]
    move: int
    after: State


@dataclass(frozen=True)
class Traits:
    plies: float  # in a game
    is_small: bool  # a table could hold all its positions
    ends_by_a_win: bool  # the sides alternate, and the winner makes the last move
    restricts_cells: bool  # a move fills the cell of its number, but few empty cells are playable
    fields: list[str]  # of the state, which vary for one side to move
    small_fields: list[str]  # those of them that take few values


def traits_of(game: Game) -> Traits:
    simulator, rng = Simulator(game), random.Random(0)
    games: list[list[_Turn]] = []
    while sum(len(one) or 1 for one in games) < _PLIES:
        games.append(list(_random_game(simulator, rng)))
    if not (turns := [turn for one in games for turn in one]):  # a run says what is wrong
        return Traits(1, True, False, False, [], [])
    middle = [turn.state for one in games for turn in one[len(one) // 3 : 1 + 2 * len(one) // 3]]
    counts = _values_of_fields(game, turns)
    return Traits(
        plies=len(turns) / len(games),
        is_small=len(middle) - len(set(middle)) >= _REPEATS,
        ends_by_a_win=_ends_by_a_win(simulator, [one for one in games if one]),
        restricts_cells=bool(game.is_compiled and game.packing) and _restricts_cells(turns),
        fields=[name for name in counts if counts[name] > 1],
        small_fields=[name for name in counts if 1 < counts[name] <= _FEW_VALUES * len(turns)],
    )


def _random_game(simulator: Simulator, rng: random.Random) -> Iterator[_Turn]:
    state = simulator.initial()
    for _ in range(min(simulator.game.max_plies, _MOST_IN_A_GAME)):
        if simulator.game.defines("outcomes"):
            state = simulator.roll_at_random(state, rng.random())
        if not (legal := simulator.legal_moves(state)):
            return
        after = simulator.play(state, move := rng.choice(legal))
        yield _Turn(state, simulator.to_move(state), legal, move, after)
        state = after


def _ends_by_a_win(simulator: Simulator, games: list[list[_Turn]]) -> bool:
    if simulator.game.players == 1 or simulator.game.defines("outcomes"):
        return False
    alternate = [turn.side != simulator.to_move(turn.after) for one in games for turn in one[:-1]]
    points = [(simulator.score(one[-1].after) or 0) * (1 - 2 * one[-1].side) for one in games]
    wins = [each > 0 for each in points if each]
    return all(each and fmean(each) >= _NEARLY_ALWAYS for each in (alternate, wins))


def _restricts_cells(turns: list[_Turn]) -> bool:
    def fills(turn: _Turn) -> bool:
        is_cell = 0 <= turn.move < len(turn.state.cells)
        return is_cell and not turn.state.cells[turn.move] and turn.after.cells[turn.move] > 0

    sample = turns[::7]
    playable = sum(len(one.legal) for one in sample)
    few = playable < _FEW_PLAYABLE * sum(one.state.cells.count(0) for one in sample)
    return few and fmean(map(fills, sample)) >= _NEARLY_ALWAYS


def _values_of_fields(game: Game, turns: list[_Turn]) -> dict[str, int]:
    """How many each takes for one side to move. Most fields of a line of play are no inputs."""
    counts = {}
    for name in game.field_words() if game.is_compiled else ["levels"]:
        pairs = {(turn.side, getattr(turn.state, name)) for turn in turns}
        counts[name] = max(Counter(side for side, _ in pairs).values())
    return counts
