"""The layout of the Smart Game Format, and of GGF, which follows it: `(;NAME[value]…)`."""

import re
from collections.abc import Callable, Iterator

from selfplay.records.interface import CUT_OFF, Entry, Format, Record, attempt
from selfplay.records.sources import Source
from selfplay_common.errors import SelfplayError, excerpt
from selfplay_common.files.text import sections
from selfplay_common.games.tools.bitboard_grid import cell_names

# Each property of the main line, in order: its upper-case name and one of its values.
Properties = list[tuple[str, str]]

# Games are found by their start, not by nesting, so that a cut-off one does not swallow the rest.
_START = re.compile(
    r"\(\s{0,9};\s{0,9}(?=(?:GM|FF|CA|AP|SZ|ST|PC|DT|EV|GN|PB|PW|TY|BO)\s{0,9}\[)", re.IGNORECASE
)
_OTHER_START = re.compile(r"\(\s{0,9};\s{0,9}[A-Z]{1,2}\[")
# In GBK, Big5 and Shift JIS, a letter's second byte can be \ or ]. It is left bare if a few letters
# were too few to tell the encoding, and then shows by what follows it.
_SECOND_BYTE = (
    r"(?<![A-Za-z0-9\[])\\(?=\]\s*+(?:[\s;(]*+[A-Z]{1,2}\[|\)\s*+(?:$|\)|\(\s*+;)))"
    r"|(?<![\0-\x7f])\](?!\s*+(?:$|[;()]|[A-Za-z]*+\s*+\[))"
)
_VALUE = rf"(?:[^\]\\]++|{_SECOND_BYTE}|\\.)*+"
_TOKEN = re.compile(rf"[\s;(]*+([A-Za-z]*+)\s*+\[({_VALUE})\]|(.*)", re.DOTALL)
_END = re.compile(r"[\s;(]*+\)")
_NESTING = re.compile(rf"\[{_VALUE}\]?|[()]", re.DOTALL)
_UNFINISHED = re.compile(r"[\s;(]*+[A-Za-z]*+\s*+(\[|\d*\s*$)")
GAMES = {"1": "Go", "2": "Othello", "3": "chess", "4": "gomoku", "6": "backgammon", "11": "Hex"}
_TWO_LETTERS = re.compile(r"[a-z]{2}")
_STONES = {"AB": 0, "AW": 1, "AE": None}


def sgf_format(name: str, parse: Callable[[Properties], Record]) -> Format:
    def recognises(source: Source) -> bool:
        head = source.head_text
        return bool(_START.search(head) or _OTHER_START.match(head.lstrip()))

    def read(source: Source) -> Iterator[Entry]:
        for line, section in sections(source.text(), _START):
            at = 0
            for start, end in _trees(section):
                line, at = line + section.count("\n", at, start), start
                yield line, attempt(lambda text: parse(_main_line(text)), section[start:end])

    return Format(name, recognises, read)


def require_game(stated: str, *names: str) -> None:
    """`stated` is the value of GM: a name in GGF, and a number in SGF."""
    found = GAMES.get(stated, stated)
    if found.lower() not in map(str.lower, names):
        raise SelfplayError(f"it is a game of {excerpt(found)} (GM), not {names[0]}")


def point_name(value: str) -> str:
    """A point's row may be a letter: fe is f5. Any other value stays as it is, or is a pass."""
    if (value := value.lower()) in ("", "tt"):
        return "pass"
    return f"{value[0]}{ord(value[1]) - ord('a') + 1}" if _TWO_LETTERS.fullmatch(value) else value


def set_up_stones(
    properties: Properties, columns: int, rows: int
) -> tuple[dict[int, int], int | None]:
    """The side of each cell's stone before the first move, and who is said to move. Black is 0."""
    stones: dict[int, int | None] = {}
    mover, moved = None, False
    for name, value in properties:
        if name in _STONES and value:
            if moved:
                raise SelfplayError("its board is edited after the first move")
            stones |= dict.fromkeys(_rectangle(value, columns, rows), _STONES[name])
        elif name == "PL" and not moved:
            mover = int(value.upper() in ("W", "2"))
        moved |= name in ("B", "W")
    return {cell: side for cell, side in stones.items() if side is not None}, mover


def _rectangle(text: str, columns: int, rows: int) -> list[int]:
    """One point, or two corners with a colon between."""
    cells, corners = cell_names(columns, rows), list(map(point_name, text.split(":")))
    if not set(corners) <= set(cells):
        raise SelfplayError(f"it sets up {excerpt(text, 20)}, which is not a square")
    (top, bottom), (left, right) = map(
        sorted, zip(*(divmod(cells.index(corners[at]), columns) for at in (0, -1)), strict=True)
    )
    return [columns * y + x for y in range(top, bottom + 1) for x in range(left, right + 1)]


def _trees(section: str) -> Iterator[tuple[int, int]]:
    """Where each game is. There are several if some begin with an unusual property."""
    found = _START.match(section) or _OTHER_START.search(section)
    while found:
        start, end, depth = found.start(), len(section), 0
        if section.find("(", start + 1) >= 0:
            for mark in _NESTING.finditer(section, start):
                if not (depth := depth + (mark[0] == "(") - (mark[0] == ")")):
                    end = mark.end()
                    break
        yield start, end
        found = _OTHER_START.search(section, end)


def _main_line(text: str) -> Properties:
    """The first variation is the main one, so the first closing bracket ends it."""
    properties: Properties = []
    name = ""
    for named, value, rest in _TOKEN.findall(text):
        if rest:
            break
        name = named.upper() or name
        properties.append((name, value.strip()))
    if _END.match(rest):
        return properties
    if _UNFINISHED.match(rest):
        raise SelfplayError(CUT_OFF)
    raise SelfplayError(f"cannot read {excerpt(rest.strip(), 20)}")
