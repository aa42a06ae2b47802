"""The layout of Portable Game Notation, whatever the game: tags, then numbered moves."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

from selfplay.common.errors import SelfplayError
from selfplay.common.records.interface import CUT_OFF, Entry, Record, attempt
from selfplay.common.records.sources import Source
from selfplay.common.records.text import check_length, lines

TAG = re.compile(r'\[\s*+(\w++)\s*+"((?:[^"\n]|"(?!\s*+\]))*+)"\s*+\]\s*+')
_FIRST_MOVE = re.compile(r"1\s*\.(?!\.)")
_COMMENT = re.compile(r"\{[^}]*+\}?|;.*|^%.*", re.MULTILINE)
_TOKEN = re.compile(r"[()]|\$\d+|\d+\s*\.+|[^\s().!?,$]+")


@dataclass
class PgnGame:
    line: int
    tags: dict[str, str] = field(default_factory=dict)  # by lower-case name
    text: list[str] = field(default_factory=list)
    last: bool = False  # in its file

    def main_line(self, result: re.Pattern[str]) -> tuple[list[str], bool]:
        """The moves alone, and whether a `result` ends them."""
        moves: list[str] = []
        depth = 0
        for token in _TOKEN.findall(_COMMENT.sub(_blank_comment, "\n".join(self.text))):
            if token in "()":
                depth = max(depth + (1 if token == "(" else -1), 0)
            elif depth == 0 and token[0] != "$" and token[-1] != ".":
                if result.fullmatch(token):
                    return moves, True
                moves.append(token)
        if depth:
            raise SelfplayError(f"{CUT_OFF} inside a variation")
        return moves, False


def _blank_comment(comment: re.Match[str]) -> str:
    if comment[0].startswith("{") and not comment[0].endswith("}"):
        raise SelfplayError(f"{CUT_OFF} inside a comment")
    return " "


def has_tags(source: Source) -> bool:
    return any(TAG.match(line) for _, line in lines([source.head_text]))


def read_pgn(source: Source, parse: Callable[[PgnGame], Record]) -> Iterator[Entry]:
    for game in _split(source.text()):
        yield game.line, attempt(parse, game)


def _split(pieces: Iterable[str]) -> Iterator[PgnGame]:
    """A game begins at its tags or, if it has none, at move 1."""
    game: PgnGame | None = None
    size, numbered, in_comment = 0, False, False
    for number, line in lines(pieces):
        at = 0
        # A tag ends even an open comment, so that one cut-off game does not swallow the rest.
        while tag := TAG.match(line, at):
            name, at = tag[1].lower(), tag.end()
            if game is None or game.text or (name == "event" and name in game.tags):
                if game:
                    yield game
                game, size, numbered, in_comment = PgnGame(number), 0, False, False
            game.tags[name] = tag[2].strip()
        size += len(line) if game else 0
        check_length(size, number)
        line = line[at:]
        if not in_comment and _FIRST_MOVE.match(line):
            if game is None or (numbered and not _in_variation(game)):
                if game:
                    yield game
                game, size = PgnGame(number), len(line)
            numbered = True
        # A tag that is not well formed is no move either.
        if game and line and (in_comment or line[0] not in "[%;"):
            game.text.append(line)
            if "{" in line or "}" in line:
                in_comment = line.rfind("{") > line.rfind("}")
    if game:
        game.last = True
        yield game


def _in_variation(game: PgnGame) -> bool:
    return game.text[-1].endswith("(")
