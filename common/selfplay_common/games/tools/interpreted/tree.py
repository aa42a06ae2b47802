"""From a line of play to its position. A line has a number for each step: the place of its choice.

`Rules` allow one roll before each move, with at most 255 outcomes. So a pass is put between two
rolls, and a wider roll becomes two: first of a group of outcomes, and then of one within it.
"""

import threading
from array import array
from collections.abc import Callable
from functools import cache
from operator import itemgetter
from typing import Any

from selfplay_common.errors import GameError
from selfplay_common.games.tools.guards import MAX_OUTCOMES
from selfplay_common.games.tools.interpreted.source import CHANCE, OVER, Source

SIDE, OUTCOMES, IS_OVER, POINTS, OBSERVATION = range(5)  # the places in `Node.facts`
PASSING, GROUPED = -2, -3  # beside a Source's players
# Most positions are valued once and never played on from. Few of those are kept, so that they stay
# in the processor's cache. The others serve a search's tree, and the learner's passes over a batch.
_KEPT, _KEPT_PARENTS = 100, 8000


def _floats(*numbers: float) -> bytes:
    return array("f", numbers).tobytes()


_TO_MOVE = _floats(0, 0, 0, 0), _floats(1, 0, 0, 0)
_number = cache(_floats)
_CHANCE_OF = itemgetter(1)


class Node:
    """Its `choices` are moves; or outcomes, or groups of them, with their probabilities."""

    __slots__ = ("choices", "facts", "names", "odds", "player", "position", "side")

    def __init__(self, position: Any, player: int, side: int, choices: Any, facts: bytes) -> None:
        self.position, self.player, self.side = position, player, side
        self.choices, self.facts = choices, facts
        self.odds = b""
        self.names: list[str] | None = None


class Tree:
    """For one thread."""

    def __init__(self, source: Source, width: int, most: int, observes: bool) -> None:
        """A step takes `width` bytes, and a turn has at `most` so many moves."""
        self.source, self.width, self._most, self._observes = source, width, most, observes
        self.nodes: dict[bytes, Node] = {}  # the latest
        self._parents: dict[bytes, Node] = {}  # those from which play has gone on
        self._room = _KEPT + 3 * most

    def node(self, line: bytes) -> Node:
        return self.nodes.get(line) or self.find(line)

    def find(self, line: bytes) -> Node:
        """One that is not among the latest."""
        parents, before = self._parents, line[: -self.width]
        if node := parents.get(line):
            return node
        if len(self.nodes) > self._room:
            self.nodes.clear()
        try:
            if not (line and (parent := parents.get(before) or self._as_parent(before))):
                return self._played_again(line)
            step = line[-1] if self.width == 1 else line[-2] + 256 * line[-1]
            node = self.nodes[line] = self._child(parent, step)
            return node
        except Exception as error:
            raise self.source.explain(error) from error

    def _as_parent(self, line: bytes) -> Node | None:
        if len(self._parents) > _KEPT_PARENTS:
            self._parents.clear()
        if node := self.nodes.get(line):
            self._parents[line] = node
        return node

    def _played_again(self, line: bytes) -> Node:
        """From the last position on the way that is still known."""
        known = len(line)
        while known and line[:known] not in self._parents:
            known -= self.width
        node = self._parents.get(line[:known]) or self._arrive(self.source.start(), 0, rolled=False)
        for step in self.steps(line[known:]):
            self._parents[line[:known]] = node
            node, known = self._child(node, step), known + self.width
        self.nodes[line] = node
        return node

    def steps(self, line: bytes) -> list[int]:
        return array("BH"[self.width - 1], line).tolist()

    def extended(self, line: bytes, step: int) -> bytes:
        return line + step.to_bytes(self.width, "little")

    def choices(self, node: Node) -> list[Any]:
        if node.choices is None:
            try:
                node.choices = self.source.moves(node.position)
            except Exception as error:
                raise self.source.explain(error) from error
            if len(node.choices) > self._most:
                many = f"a position has {len(node.choices)} moves, and max_moves is {self._most}"
                raise self.source.explain(GameError(many))
        choices: list[Any] = node.choices
        return choices

    def _child(self, node: Node, step: int) -> Node:
        if node.player >= 0:
            position = self.source.after(node.position, (node.choices or self.choices(node))[step])
            return self._arrive(position, 1 - node.side, rolled=False)
        choice = node.choices[step]
        if node.player == PASSING:
            return self._before_roll(node.position, node.side, choice)
        if node.player == CHANCE:
            return self._arrive(self.source.after(node.position, choice[0]), node.side, rolled=True)
        group = [(outcome, chance / choice[1]) for outcome, chance in choice[0]]
        return self._made(node.position, PASSING, node.side, [group])

    def _arrive(self, position: Any, side: int, *, rolled: bool) -> Node:
        """Where no side is to move, values are seen by `side`."""
        source = self.source
        player = source.player(position)
        if player >= 0 and not source.has_points_so_far:  # the usual case
            facts = _TO_MOVE[player] + (source.observe(position) if self._observes else b"")
            return Node(position, player, player, None, facts)
        if player >= 0:
            return self._made(position, player, player, None)
        side %= source.players
        if player == OVER:
            return self._made(position, OVER, side, [])
        if rolled:
            return self._made(position, PASSING, side, [source.chances(position)])
        return self._before_roll(position, side, source.chances(position))

    def _before_roll(self, position: Any, side: int, chances: list[tuple[Any, float]]) -> Node:
        if len(chances) <= MAX_OUTCOMES:
            return self._made(position, CHANCE, side, chances)
        size = -(-len(chances) // MAX_OUTCOMES)
        groups = [chances[at : at + size] for at in range(0, len(chances), size)]
        choices = [(group, total) for group in groups if (total := sum(map(_CHANCE_OF, group)))]
        return self._made(position, GROUPED, side, choices)

    def _made(self, position: Any, player: int, side: int, choices: Any) -> Node:
        source = self.source
        points = (
            source.checked_points(position) if player == OVER or source.has_points_so_far else 0
        )
        outcomes = len(choices) if player in (CHANCE, GROUPED) else 0
        facts = _floats(side, outcomes, player == OVER, points)
        seen = source.observe(position) if self._observes else b""
        return Node(position, player, side, choices, facts + seen)


class Trees(threading.local):
    """Each thread's own `tree`. The methods are Callbacks, which a kernel gives a line."""

    def __init__(self, make: Callable[[], Tree]) -> None:
        self.tree = make()

    def facts(self, line: bytes) -> bytes:
        tree = self.tree
        return (tree.nodes.get(line) or tree.find(line)).facts

    def move_count(self, line: bytes) -> bytes:
        """0 for a pass."""
        node = (tree := self.tree).node(line)
        return _number(len(tree.choices(node)) if node.player >= 0 else 0)

    def probabilities(self, line: bytes) -> bytes:
        node = self.tree.node(line)
        node.odds = node.odds or _floats(*map(_CHANCE_OF, node.choices))
        return node.odds

    def observation(self, line: bytes) -> bytes:
        node = (tree := self.tree).node(line)
        try:
            self.seen = tree.source.observe(node.position)
        except Exception as error:
            raise tree.source.explain(error) from error
        return self.seen

    def is_legal(self, line: bytes) -> bytes:
        tree = self.tree
        for at, step in enumerate(tree.steps(line)):
            if step >= len(tree.choices(tree.node(line[: at * tree.width]))):
                return _number(False)
        return _number(True)
