"""Finding two positions that look the same to an agent, but play differently.

Such a pair usually comes from the same moves in another order. So every line is followed for a few
plies, from the start and from some positions of random games.
"""

from collections import Counter, deque
from collections.abc import Hashable, Iterator, Sequence
from itertools import islice

import numpy as np

from selfplay_common.compiler.intrinsics import words_of
from selfplay_common.games.interface import Game, State
from selfplay_common.games.tools.simulator import Simulator
from selfplay_common.values.inputs.rows import digit_rows, feature_rows
from selfplay_common.values.mlp import MLPSpec
from selfplay_common.values.ntuple import NTupleSpec
from selfplay_common.values.spec import ValueSpec

_FROM_THE_START, _FROM_OTHERS, _OTHERS = 20_000, 500, 10  # positions
_MOST_COMPARED = 300  # pairs, from each of those
_AT_ONCE = 1000


def find_look_alikes(
    game: Game, value: ValueSpec, played: Sequence[State]
) -> tuple[State, State] | None:
    """`played` are afterstates, as are the two that are found."""
    if value.has_tags and game.is_compiled:  # a table tells all states apart
        return None
    simulator, spacing = Simulator(game), len(played) // _OTHERS + 1
    roots = [
        (simulator.initial(), _FROM_THE_START),
        *((one, _FROM_OTHERS) for one in played[::spacing]),
    ]
    near = (list(islice(_following(simulator, root), count)) for root, count in roots)
    for states in (played, *near):
        for pair in islice(_alike(simulator, value, states), _MOST_COMPARED):
            one, other = (
                Counter(_looks(simulator, value, _afterstates(simulator, state))) for state in pair
            )
            if one != other:
                return pair
    return None


def _afterstates(simulator: Simulator, state: State) -> list[State]:
    """Of the next ply. A roll that ends the game counts as one."""
    found: list[State] = []
    if simulator.score(state) is not None:
        return found
    for rolled in [one for _, one in simulator.chances(state)] or [state]:
        found += [simulator.play(rolled, move) for move in simulator.legal_moves(rolled)] or [
            rolled
        ]
    return found


def _following(simulator: Simulator, root: State) -> Iterator[State]:
    """Breadth first."""
    waiting, seen = deque([root]), {root}
    while waiting:
        for state in _afterstates(simulator, waiting.popleft()):
            if state not in seen:
                seen.add(state)
                waiting.append(state)
                yield state


def _alike(
    simulator: Simulator, value: ValueSpec, states: Sequence[State]
) -> Iterator[tuple[State, State]]:
    first: dict[Hashable, State] = {}
    for at in range(0, len(states), _AT_ONCE):
        part = [one for one in states[at : at + _AT_ONCE] if simulator.score(one) is None]
        for state, look in zip(part, _looks(simulator, value, part), strict=True):
            if first.setdefault(look, state) != state:
                yield first[look], state


def _looks(simulator: Simulator, value: ValueSpec, states: list[State]) -> Iterator[Hashable]:
    """What the value function is given of each state; or of a finished game, who has won."""
    game, features = simulator.game, getattr(value, "features", "")
    words = np.array(list(map(words_of, states)), np.int64).reshape(-1, game.words)
    has_cells = isinstance(value, MLPSpec) and bool(value.tuples or value.view == "both")
    has_cells |= isinstance(value, NTupleSpec)
    parts = [digit_rows(game, words)] if has_cells else []
    parts += [feature_rows(game, features, words)] if features or not has_cells else []
    named = {name for entry in getattr(value, "fields", ()) for name in entry.split()}
    places = [at for name in named for at in game.field_words()[name]]
    for state, row, fields in zip(states, np.hstack(parts), words[:, places], strict=True):
        if (score := simulator.score(state)) is not None:
            yield np.sign(score)
        else:
            sees_moves = getattr(value, "playable", False) and not simulator.outcomes(state)
            moves = simulator.legal_moves(state) if sees_moves else ()
            yield (
                hash((simulator.to_move(state), row.tobytes(), fields.tobytes(), frozenset(moves))),
                None,
            )
