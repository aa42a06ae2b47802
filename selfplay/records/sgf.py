"""The layout of the Smart Game Format, and of GGF, which follows it: `(;NAME[value]…)`."""

import re
from collections.abc import Callable, Iterator
from itertools import islice

from selfplay.records.interface import CUT_OFF, Entry, Format, Record, attempt
from selfplay.records.sources import Source
from selfplay_common.errors import SelfplayError, excerpt
from selfplay_common.files.text import sections

# Each property of the main line, in order: its upper-case name and one of its values.
Properties = list[tuple[str, str]]

# Games are found by their start, not by nesting, so that a cut-off one does not swallow the rest.
_START = re.compile(
    r"\(\s{0,9};\s{0,9}(?=(?:GM|FF|CA|AP|PC|DT|PB|PW|TY|BO)\s{0,9}\[)", re.IGNORECASE
)
_TOKEN = re.compile(r"[\s;(]*+(?:([A-Za-z]*+)\s*+\[((?:[^\]\\]++|\\.)*+)\]|(\)))", re.DOTALL)
_UNFINISHED = re.compile(r"[\s;(]*+[A-Za-z]*+\s*+(\[|\d*\s*$)")


def sgf_format(name: str, parse: Callable[[Properties], Record]) -> Format:
    def read(source: Source) -> Iterator[Entry]:
        for line, text in islice(sections(source.text(), _START), 1, None):
            yield line, attempt(lambda text: parse(_main_line(text)), text)

    return Format(name, lambda source: bool(_START.search(source.head_text)), read)


def _main_line(text: str) -> Properties:
    """The first variation is the main one, so the first closing bracket ends it."""
    properties: Properties = []
    at, name = 0, ""
    while token := _TOKEN.match(text, at):
        if token[3]:
            return properties
        at, name = token.end(), token[1].upper() or name
        properties.append((name, token[2].strip()))
    if _UNFINISHED.match(text, at):
        raise SelfplayError(CUT_OFF)
    raise SelfplayError(f"cannot read {excerpt(text[at:].strip(), 20)}")
