"""What settings need of one another, and the one function that finds where they conflict."""

import json
from collections.abc import Collection, Iterator, Mapping, Sequence
from enum import Enum
from itertools import permutations
from typing import Any, NamedTuple

from selfplay_common.episodes.search_trace import MAX_TRACED_PLIES
from selfplay_common.errors import excerpt
from selfplay_common.games.interface import Game


class Need(Enum):
    """Each completes the sentence "it needs …"."""

    # Of the game
    NO_CHANCE = "a game without chance"
    CHANCE = "a game with chance"
    TWO_PLAYERS = "a game of two players"
    SHORT_GAMES = f"games of at most {MAX_TRACED_PLIES:,} plies"
    BOARD = "a board of cells"
    NO_STACKS = "a board of cells without stacks"
    NO_GRID = "a board of bit planes, not a Grid"
    PLAYABLE_CELLS = "compiled rules on a grid, or with the method `playable_cells`"
    MIRRORED_PLANES = "a game that mirrors its planes, as chess does"
    MOVES_LEFT = "rules with the method `moves_left`"
    # Of the inputs
    SOLE_INPUTS = "to be the only choice of inputs"
    FEATURE_NETWORK = "an mlp on a game's features"
    BOTH_VIEWS = 'value.view = "both"'
    SYMMETRIES = "a table or n-tuples"
    # Of the function
    TABLE = "a table"
    LINEAR = "a function that is linear in its weights"
    NO_HIDDEN_LAYER = "a function with no hidden layer"
    ONE_OUTPUT = "a function with one output"
    ONLY_WINS = 'value.reward = "win"'
    TWO_SIDES = "a function for each side"
    ONE_SIDE = "one function for both sides"
    STATE_VALUES = "the values of positions, not of moves"
    MOVE_VALUES = "the values of moves"
    ONE_VALUE = "one value for a position, whoever is searching"
    MODEL = "to search with the rules"
    # Of the rule, and of the search that it learns from
    TRACES = "accumulating_traces or replacing_traces"
    LUCK = "luck_free_return"
    DISCOUNTING = "rewards that can be discounted"
    LATE_CHANGES = "changes that can wait for the game's end"
    STATE_STEPS = "steps that each change the value of one position"
    ERROR_STEPS = "steps that each follow one error"
    EXACT_SEARCH = "an exact search"
    # Of the optimiser
    REPLAY = "learner.replay"
    SOLE_STEP_SIZES = "to be the only optimiser"


class Choice(NamedTuple):
    """A setting as it stands, and what it means for the others."""

    setting: str
    needs: Collection[Need] = ()
    lacks: Collection[Need] = ()
    ignores: Collection[str] = ()  # the settings that it leaves with no effect


class Conflict(NamedTuple):
    setting: str
    need: Need
    other: str  # the setting that lacks it

    def words(self, settings: Mapping[str, Any]) -> str:
        one, other = quoted(settings, self.setting), quoted(settings, self.other)
        return f"{one} cannot go with {other}: it needs {self.need.value}"


def conflicts(choices: Sequence[Choice]) -> Iterator[Conflict]:
    for one, other in permutations(choices, 2):
        for need in one.needs:
            if need in other.lacks:
                yield Conflict(one.setting, need, other.setting)


def game_choice(game: Game) -> Choice:
    has = {
        Need.NO_CHANCE: not game.defines("outcomes"),
        Need.CHANCE: game.defines("outcomes"),
        Need.TWO_PLAYERS: game.players == 2,
        Need.SHORT_GAMES: game.max_plies <= MAX_TRACED_PLIES,
        Need.BOARD: game.board,
        Need.NO_STACKS: game.board and not game.board.stacks,
        Need.NO_GRID: not game.packing,
        Need.PLAYABLE_CELLS: game.defines("playable_cells") or (game.packing and game.is_compiled),
        Need.MIRRORED_PLANES: game.defines("unmirrored_planes"),
        Need.MOVES_LEFT: game.defines("moves_left"),
    }
    return Choice("game", lacks=[need for need in has if not has[need]])


def value_of(settings: Mapping[str, Any], setting: str) -> Any:
    """None if there is no such setting."""
    section, _, key = setting.rpartition(".")
    return (settings.get(section, {}) if section else settings).get(key)


def quoted(settings: Mapping[str, Any], setting: str) -> str:
    """As a user would write it."""
    value = value_of(settings, setting)
    if isinstance(value, list) and len(value) == 2 and value[0] == value[1]:  # a flat schedule
        value = value[0]
    text = json.dumps(value, ensure_ascii=False).removesuffix(".0")
    return f"{setting} = {text if len(text) <= 40 and text.isprintable() else excerpt(text)}"
