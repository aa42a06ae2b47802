"""Tables whose header names the column of moves, as spreadsheets and databases export them."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

from selfplay_common.errors import SelfplayError, excerpt
from selfplay_common.files.limits import RefusedFileError

NAME_THE_COLUMN = "add a header line that calls the column of moves `moves`"
_DELIMITERS = ("\t", ";", ",", "|", " ")
_MOVES = re.compile(
    r"(?:(?:game|all)[ _-]?)?(?:moves|move[ _-]?(?:list|sequence|string|history)|moves[ _-]?played)"
    r"|transcript|sequence|seq|history|position|pos|opening|line|game"
)
_FIRST_MOVES = re.compile(r"(?:first|opening|initial|start(?:ing)?)[ _-]?moves?")
_WINNER_NAMES = ("winner", "result", "outcome")
_WEAK_NAMES = ("line", "game")  # more often a number than the moves
_MOST_LINES = 20  # in one row
_ONE_MOVE = re.compile(r"(?:move|ply|m)[ _-]?(\d{1,9})")
_LIKE_A_CELL = re.compile(r"m\d+")


@dataclass(frozen=True)
class Header:
    delimiter: str
    width: int
    columns: list[int]  # that hold moves: one, or one for each move
    winner: int | None  # the column that names one

    def read(self, line: str) -> tuple[str, str]:
        """A row's moves, and its winner."""
        row = fields(line, self.delimiter)
        short = len(row) < self.width and len(self.columns) == 1
        if short or any(row[self.width :]):
            raise SelfplayError(f"it has {len(row)} fields, and the header has {self.width}")
        moves = " ".join(row[column] for column in self.columns if column < len(row)).strip()
        return moves, "" if self.winner is None or self.winner >= len(row) else row[self.winner]


def fields(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        return line.split() if delimiter == " " else [one.strip() for one in line.split(delimiter)]
    try:
        row = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        raise SelfplayError("it has a field that is too long") from None
    return [one.strip() for one in row]


def whole_rows(lines: Iterable[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    """Join the numbered lines of a row that has line breaks within quotation marks."""
    held: list[tuple[int, str]] = []
    for line in lines:
        odd = line[1].count('"') % 2
        if not held and not odd:
            yield line
        elif held and odd:
            yield held[0][0], " ".join(text for _, text in [*held, line])
            held = []
        elif len(held) < _MOST_LINES:
            held.append(line)
        else:  # a stray mark
            yield from [*held, line]
            held = []
    yield from held


def counts_up(values: Sequence[str]) -> bool:
    """Whether they number their rows."""
    numbers = [int(value) for value in values if value.isdecimal() and len(value) < 19]
    return len(values) == len(numbers) > 1 and all(b == a + 1 for a, b in pairwise(numbers))


def may_be_header(line: str) -> bool:
    return len(line) < 10_000 and any(
        _MOVES.fullmatch(name) or _ONE_MOVE.fullmatch(name)
        for name in re.split(r'[\s;,|"]+', line.lower())
    )


def _single_moves(
    names: list[str], rows: list[list[str]], are_moves: Callable[[str], bool]
) -> list[int]:
    """The columns move1, move2 and so on, in the order of their numbers."""
    numbers = {
        at: int(one[1]) for at, name in enumerate(names) if (one := _ONE_MOVE.fullmatch(name))
    }
    columns = sorted(numbers, key=numbers.__getitem__)
    if len(columns) < 2:
        return []
    if not _LIKE_A_CELL.fullmatch(first := names[columns[0]]):
        return columns
    # In "black k9 m9 m10" they are moves.
    if numbers[columns[0]] > 1 or not counts_up([str(numbers[at]) for at in columns]):
        return []
    others = [name for at, name in enumerate(names) if at not in numbers]
    fitting = sum(not any(row[len(names) :]) for row in rows)
    is_game = any(map(are_moves, others)) or 2 * fitting <= len(rows)
    return [] if is_game and (are_moves(first) or are_moves(names[columns[1]])) else columns


def read_header(line: str, below: Sequence[str], are_moves: Callable[[str], bool]) -> Header | None:
    """None if the line is not the header of the lines `below` it, but perhaps a title."""
    delimiter = next((each for each in _DELIMITERS if each in line), " ")
    names = [name.lower() for name in fields(line, delimiter)]
    rows = [fields(each, delimiter) for each in below if len(each) < 10_000]
    winner = next((at for at, name in enumerate(names) if name in _WINNER_NAMES), None)
    if single := _single_moves(names, rows, are_moves):
        return Header(delimiter, len(names), single, winner)
    whole = [row for row in rows if len(row) == len(names)]
    if len(names) < 2:
        return None
    if 2 * len(whole) < len(rows):
        wider = sum(len(row) > len(names) for row in rows)
        if "moves" in names and delimiter != " " and 2 * wider > len(rows):
            raise RefusedFileError("its rows have more fields than its header: quote the moves")
        return None
    playable = {
        at: values
        for at, values in enumerate(zip(*whole, strict=True))
        if any(map(are_moves, values))
    }
    named = [at for at in playable if _MOVES.fullmatch(names[at])]
    named = [at for at in named if names[at] not in _WEAK_NAMES] or [
        at for at in named if not counts_up(playable[at])
    ]
    if delimiter == " ":  # two words of a title are not a header: "Best moves", above "4453 2"
        widest = max(playable, key=lambda at: len("".join(playable[at])), default=None)
        named = [at for at in named if at == widest or names[0] == "id"]
    if not named:
        return None
    others = named[1:] + [
        at
        for at in playable
        if _FIRST_MOVES.fullmatch(names[at])
        and not all(map(str.startswith, playable[named[0]], playable[at]))
    ]
    if others:
        raise RefusedFileError(
            f"its columns {excerpt(names[named[0]])} and {excerpt(names[others[0]])} both hold "
            "moves: join them if one goes on from the other, or else rename one"
        )
    return Header(delimiter, len(names), named, winner)
