"""Files that list one game a line, among comments and perhaps under a title or a header."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import dropwhile

from selfplay.records.columns import Header, may_be_header, read_header, whole_rows
from selfplay.records.interface import Entry, Format, Record, attempt
from selfplay.records.sources import CHUNK, Source
from selfplay_common.errors import SelfplayError
from selfplay_common.files.limits import RefusedFileError
from selfplay_common.files.text import lines

COMMENT = ("#", "%", "//", ";")
_RULE = re.compile(r"[-=*_,;:|`\"\s]+")  # also a spreadsheet's empty row
_NAMES_MOVES = re.compile(
    r'(?:^|[\t;,|])[ "]*+(?:moves|transcript|sequence)[ "]*+(?:$|[\t;,|])', re.I
)
_TITLE_LINES = 50
# The words with which a line may state its result, and side 0's points.
WINNERS = dict.fromkeys(("black", "b", "x", "1-0", "b+", "b+r"), 1)
WINNERS |= dict.fromkeys(("white", "w", "o", "0-1", "w+", "w+r"), -1)
WINNERS |= dict.fromkeys(("draw", "tie", "1/2-1/2", "½-½"), 0)
_WINNER_FIRST = re.compile(rf'^"?(?:{"|".join(map(re.escape, WINNERS))}|red|yellow)[\s,;:"]+', re.I)

LineParser = Callable[[str], Record]
Line = tuple[int, str]  # with its number


@dataclass(frozen=True)
class Sample:
    """The first games of a file, which show how all of them are laid out."""

    lines: list[str]
    named: bool  # a header named the column of moves, and the lines are that column alone


@dataclass(frozen=True)
class _Listing:
    resembles: re.Pattern[str]
    parser_for: Callable[[Sample], LineParser]
    joint: re.Pattern[str] | None
    reads_winners: bool

    def recognises(self, source: Source) -> bool:
        try:
            return self._find_games(_head_lines(source)) is not None
        except RefusedFileError:
            return True  # reading will say why

    def read(self, source: Source) -> Iterator[Entry]:
        head = _head_lines(source)
        first, header = self._find_games(head) or (1, None)

        def games(numbered: Iterable[Line]) -> Iterator[tuple[int, str | SelfplayError]]:
            rest = dropwhile(lambda line: line[0] < first, numbered)
            if not header:
                return _content(rest)
            return _column(whole_rows(rest), header, with_winner=self.reads_winners)

        sample = [text for _, text in games(head) if isinstance(text, str)]
        parse = self.parser_for(Sample(sample, named=header is not None))
        for number, text in games(lines(source.text(), strip=False)):
            if not isinstance(text, str):
                yield number, str(text)
            elif isinstance(entry := attempt(parse, text), Record) or not self.joint:
                yield number, entry
            else:
                yield from ((number, attempt(parse, part)) for part in self.joint.split(text))

    def _find_games(self, head: list[Line]) -> tuple[int, Header | None] | None:
        """The number of the line at which the header or the games begin, and the header."""
        titles = 0
        for at, (number, line) in enumerate(head):
            if at < _TITLE_LINES and may_be_header(line):
                rows = whole_rows(head[at + 1 : at + 200])
                below = [row for _, row in rows if not _RULE.fullmatch(row)]
                if header := read_header(line, below, self._are_moves):
                    return number, header
            content = next(_content([(number, line)]), None)
            if content and any(
                map(self._are_moves, (content[1], _WINNER_FIRST.sub("", content[1])))
            ):
                return number, None
            if (titles := titles + bool(content)) == _TITLE_LINES:
                break
        return None

    def _are_moves(self, text: str) -> bool:
        return bool(self.resembles.search(text[:1000].lower()))


def listing(
    name: str,
    resembles: re.Pattern[str],
    parser_for: Callable[[Sample], LineParser],
    joint: re.Pattern[str] | None = None,
    *,
    reads_winners: bool = False,
) -> Format:
    """The games begin at the first line in whose lower case `resembles` is found.

    `joint` finds where two games meet in a line, because a file's last line had no end. With
    `reads_winners`, a row's moves are followed by its winner, if that is one of WINNERS.
    """
    layout = _Listing(resembles, parser_for, joint, reads_winners)
    return Format(name, layout.recognises, layout.read)


def _head_lines(source: Source) -> list[Line]:
    head = list(lines([source.head_text], strip=False))
    return head[:-1] if len(source.head) == CHUNK and len(head) > 1 else head  # it may be cut


def _content(numbered: Iterable[Line]) -> Iterator[Line]:
    for number, raw in numbered:
        if not (line := raw.strip()).startswith(COMMENT) and not _RULE.fullmatch(line):
            yield number, line.partition("#")[0].rstrip()


def _column(
    numbered: Iterator[Line], header: Header, *, with_winner: bool
) -> Iterator[tuple[int, str | SelfplayError]]:
    """The moves of each row, or what is wrong with it. The first line is the header."""
    _, names = next(numbered, (0, ""))
    comments = tuple(mark for mark in COMMENT if mark != header.delimiter)
    for number, line in numbered:
        if line == names or line.lstrip().startswith(comments) or _RULE.fullmatch(line):
            continue
        if _NAMES_MOVES.search(line) and header.delimiter in line:
            raise RefusedFileError(f"line {number} is the header of another table: split the file")
        try:
            moves, winner = header.read(line)
            stated = f" {winner}" if with_winner and winner.lower() in WINNERS else ""
            yield number, moves.partition("#")[0].rstrip() + stated
        except SelfplayError as error:
            yield number, error
