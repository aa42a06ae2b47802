"""Files that list one game a line, among comments and perhaps under a title."""

import re
from collections.abc import Callable, Iterator
from itertools import dropwhile, islice

from selfplay.records.interface import Entry, Format, Record, attempt
from selfplay.records.sources import Source
from selfplay_common.files.text import lines

COMMENT = ("#", "%", "//", ";")
_RULE = re.compile(r"[-=*_,;\"\s]+")  # also a spreadsheet's empty row
_TITLE_LINES = 50


def listing(name: str, resembles: re.Pattern[str], parse: Callable[[str], Record]) -> Format:
    """The games begin at the first line in which `resembles` is found. Lines are in lower case."""

    def is_title(numbered: tuple[int, str]) -> bool:
        return not resembles.search(numbered[1][:1000])

    def recognises(source: Source) -> bool:
        return not all(map(is_title, islice(_content(iter([source.head_text])), _TITLE_LINES)))

    def read(source: Source) -> Iterator[Entry]:
        for number, line in dropwhile(is_title, _content(source.text())):
            yield number, attempt(parse, line)

    return Format(name, recognises, read)


def _content(pieces: Iterator[str]) -> Iterator[tuple[int, str]]:
    for number, line in lines(map(str.lower, pieces)):
        if not line.startswith(COMMENT) and not _RULE.fullmatch(line):
            yield number, line.partition("#")[0].rstrip()
