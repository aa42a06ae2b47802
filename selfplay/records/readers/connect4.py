"""Connect-4 records: one game a line, as the columns played, from 1."""

import re

import numpy as np

from selfplay.records.interface import Readers, Record, Transcript
from selfplay.records.listing import listing
from selfplay_common.errors import SelfplayError, excerpt

_FIELD = re.compile(r'[^\s,;"]+')
_RESEMBLES = re.compile(r'^"?\d(?:[-+./\d\s,;:)"]*+|\d\S*+(?:\s++-?\d++)?)$')
_LABEL = re.compile(r"^\d+[.):]\s+")
_SCORE = re.compile(r"[-+]?\d{1,2}(?:\.\d+)?|1-0|0-1|1/2-1/2")
_NOT_A_COLUMN = re.compile(r"[^1-7]")


def _parse_line(line: str) -> Record:
    """`4453`, `4 4 5 3`, or either with a score after it, which is passed over."""
    fields = _FIELD.findall(_LABEL.sub("", line))
    if len(fields) > 1 and _SCORE.fullmatch(fields[-1]):
        # Among moves written one by one, a last field that can be a move is one.
        one_by_one = len(fields) > 2 and not _NOT_A_COLUMN.search(fields[-1])
        if not (one_by_one and len(fields[0]) >= len(fields[-1])):
            fields.pop()
    digits = "".join(fields)
    if stray := _NOT_A_COLUMN.search(digits):
        raise SelfplayError(f"move {stray.end()} ({excerpt(stray[0])}) is not a column from 1 to 7")
    return Record(np.frombuffer(digits.encode(), np.int8) - ord("1"))


def _write_line(game: Transcript) -> str:
    start = "" if game.start is None else game.simulator.game.notation.format_position(game.start)
    return start + "".join(game.moves()) + "\n"


READERS = Readers(
    formats=(listing("lines of columns", _RESEMBLES, _parse_line),),
    describe=lambda move: f"column {move + 1}",
    writers={".txt": _write_line},
)
