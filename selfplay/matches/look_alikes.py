"""Finding two positions that look the same to an agent, but play differently.

Such twins come from the same moves in another order, or from two moves that leave the same mark. So
every line is followed for a few plies. A difference may show only later, as when a reserve runs
out, so some twins are then played on with the same moves.
"""

import random
from collections import Counter, deque
from collections.abc import Hashable, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import chain, islice, starmap

import numpy as np

from selfplay_common.compiler.intrinsics import words_of
from selfplay_common.games.interface import Game, State
from selfplay_common.games.tools.simulator import Simulator
from selfplay_common.values.inputs.features import Features
from selfplay_common.values.inputs.rows import Columns, feature_columns, read_rows, side_column
from selfplay_common.values.spec import ValueSpec

_SEARCHED, _SEARCHED_IN_PYTHON = 20_000, 5000  # positions
_FOLLOWED, _PLIES = 50, 40  # twins, and for how long
Seen = tuple[State, Hashable]  # a state, and its look
Found = tuple[State, State, str]  # twins, and how they differ


class LookAlikes:
    def __init__(self, game: Game, value: ValueSpec) -> None:
        self._game, self._value, self._simulator = game, value, Simulator(game)
        self._rng = random.Random(0)

    def find(self, played: Sequence[State]) -> Found | None:
        """`played` are the afterstates of random games."""
        if self._value.has_tags and self._game.is_compiled:  # a table tells all states apart
            return None
        most = _SEARCHED if self._game.is_compiled else _SEARCHED_IN_PYTHON
        for seen in (self._looks(played), islice(self._search(), most)):
            twins = list(_twins(seen))
            followed = self._rng.sample(twins, min(len(twins), _FOLLOWED))
            found = chain(starmap(self._count_moves, twins), starmap(self._follow, followed))
            if first := next(filter(None, found), None):
                return first
        return None

    def _count_moves(self, one: State, other: State) -> Found | None:
        counts = len(self._moves(one)), len(self._moves(other))
        words = "they have {} and {} legal moves".format(*counts)
        return (one, other, words) if counts[0] != counts[1] else None

    def _follow(self, one: State, other: State) -> Found | None:
        for _ in range(_PLIES):
            own, others = self._afterstates(one), self._afterstates(other)
            place = self._rng.randrange(len(own))
            if len(own) == len(others):
                (_, look), (_, twin) = self._looks([own[place], others[place]])
            if len(own) != len(others) or look != twin:  # unless the moves are in another order
                looks = [Counter(look for _, look in self._looks(each)) for each in (own, others)]
                words = "their moves lead to other positions or results"
                found = self._count_moves(one, other) or (one, other, words)
                return found if looks[0] != looks[1] else None
            if isinstance(look, float):
                break
            one, other = own[place], others[place]
        return None

    def _search(self) -> Iterator[Seen]:
        """Breadth first."""
        waiting = deque([self._simulator.initial()])
        known = set(waiting)
        while waiting:
            for state, look in self._looks(self._afterstates(waiting.popleft())):
                if state not in known and not isinstance(look, float):
                    known.add(state)
                    waiting.append(state)
                    yield state, look

    def _moves(self, state: State) -> list[int]:
        return [] if self._simulator.outcomes(state) else self._simulator.legal_moves(state)

    def _afterstates(self, state: State) -> list[State]:
        """Of the next ply. A roll that ends the game counts as one."""
        simulator, states = self._simulator, list[State]()
        for rolled in [one for _, one in simulator.chances(state)] or [state]:
            moves = simulator.legal_moves(rolled)
            states += [simulator.play(rolled, move) for move in moves] if moves else [rolled]
        return states

    def _looks(self, states: Sequence[State]) -> Iterator[Seen]:
        """A hash of what the value function is given; or who has won, as a float."""
        rows = read_rows(self._columns, np.array(list(map(words_of, states)), np.int64))
        for state, row in zip(states, rows, strict=True):
            score = self._simulator.score(state)
            yield state, hash(row.tobytes()) if score is None else float(np.sign(score))

    @cached_property
    def _columns(self) -> list[Columns]:
        game, value = self._game, self._value
        if value.has_tags:  # it hashes the observation, which is the first set of features
            return [side_column(game), feature_columns(game, Features(game, ""))]
        return [side_column(game), *value.position_columns(game).values()]


def _twins(seen: Iterable[Seen]) -> Iterator[tuple[State, State]]:
    first: dict[Hashable, State] = {}
    for state, look in seen:
        if not isinstance(look, float) and first.setdefault(look, state) != state:
            yield first[look], state
