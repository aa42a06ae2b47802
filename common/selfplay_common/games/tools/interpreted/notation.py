"""A position is the actions from the start, with commas between them; or - for the start."""

from collections.abc import Callable, Sequence
from typing import Any

from rich.markup import escape

from selfplay_common.errors import SelfplayError, excerpt
from selfplay_common.games.interface import PASS
from selfplay_common.games.tools.interpreted.rules import Line
from selfplay_common.games.tools.interpreted.source import CHANCE, one_word
from selfplay_common.games.tools.interpreted.tree import GROUPED, PASSING, Node, Tree, Trees

_START = "-"
_GROUP = "?"  # comes last, before a group's number, if only the first half of a wide roll is made


class LineNotation:
    def __init__(self, trees: Trees, room: int, state_of: Callable[[list[int]], Line]) -> None:
        self._trees, self._room, self._state_of = trees, room, state_of

    @property
    def _tree(self) -> Tree:
        return self._trees.tree

    def parse_position(self, text: str) -> Line:
        tree, line = self._tree, b""
        labels = [] if text.strip() == _START else [one.strip() for one in text.split(",")]
        if len(labels) <= self._room:
            for number, label in enumerate(labels, 1):
                if not (longer := self._extended(line, label)):
                    node = tree.node(line)
                    steps = range(
                        0 if node.player in (PASSING, GROUPED) else len(tree.choices(node))
                    )
                    legal = ", ".join(self._label(node, step) for step in steps[:9])
                    raise SelfplayError(
                        f"action {number}, {excerpt(label)}, is not legal"
                        + f", as {excerpt(legal, 80)} are" * bool(legal)
                        + f": a position is the actions from the start, with commas, or {_START}"
                    )
                line = longer
        if max(len(labels), len(line) // tree.width) > self._room:
            raise SelfplayError(f"a position has at most {self._room} actions")
        return self._state_of(tree.steps(line))

    def _extended(self, line: bytes, label: str) -> bytes:
        """Empty if no action has that label."""
        tree = self._tree
        node = tree.node(line)
        if node.player == PASSING:
            return self._extended(tree.extended(line, 0), label)
        for step, choice in enumerate(tree.choices(node)):
            if self._label(node, step) == label:
                return tree.extended(line, step)
            if node.player == GROUPED and any(
                self._asking("label", node, outcome) == label for outcome, _ in choice[0]
            ):
                return self._extended(tree.extended(line, step), label)
        return b""

    def format_position(self, state: Line) -> str:
        tree, line, labels, group = self._tree, b"", list[str](), list[str]()
        for step in tree.steps(self._line(state)):
            if (node := tree.node(line)).player == GROUPED:
                group = [self._label(node, step)]
            elif node.player != PASSING:
                labels, group = [*labels, self._label(node, step)], []
            line = tree.extended(line, step)
        return ",".join(labels + group) or _START

    def format_move(self, state: Line, move: int) -> str:
        """Where a game gives two moves one name, all go by their labels."""
        if move == PASS:
            return "pass"
        node = self._tree.node(self._line(state))
        if node.names is None:
            moves = self._tree.choices(node)
            node.names = [one_word(self._asking("action_name", node, one)) for one in moves]
            if len({name.lower() for name in node.names}) < len(moves):
                node.names = [self._asking("label", node, one) for one in moves]
        return node.names[move]

    def find_move(self, state: Line, text: str) -> int | None:
        """With spaces or commas, or as a position gives it."""
        node = self._tree.node(self._line(state))
        for move in range(len(self._tree.choices(node)) if node.player >= 0 else 0):
            if one_word(text) in (self.format_move(state, move), self._label(node, move)):
                return move
        return None

    def format_roll(self, state: Line) -> str:
        tree, line = self._tree, self._line(state)
        if not line or (node := tree.node(line[: -tree.width])).player != CHANCE:
            return ""
        return self._asking("action_name", node, node.choices[tree.steps(line)[-1]][0])

    def draw(self, state: Line, legal: Sequence[int]) -> str:
        return escape(self._asking("draw", self._tree.node(self._line(state))))

    def _label(self, node: Node, step: int) -> str:
        choice = self._tree.choices(node)[step]
        if node.player == GROUPED:
            return f"{_GROUP}{step}"
        return self._asking("label", node, choice[0] if node.player == CHANCE else choice)

    def _asking(self, method: str, node: Node, *arguments: Any) -> str:
        try:
            return str(getattr(self._tree.source, method)(node.position, *arguments))
        except Exception as error:
            raise self._tree.source.explain(error) from error

    def _line(self, state: Line) -> bytes:
        words = (word.to_bytes(8, "little", signed=True) for word in state.steps.words)
        return b"".join(words)[: state.length * self._tree.width]
