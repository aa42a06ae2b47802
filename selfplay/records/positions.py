"""Files of one position a line, such as chess's EPD and Othello's OBF. They serve as openings."""

import re
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from selfplay.records.interface import Entry, Format, Record, attempt
from selfplay.records.listing import COMMENT
from selfplay.records.sources import Source
from selfplay_common.errors import SelfplayError
from selfplay_common.files.text import lines
from selfplay_common.games.interface import Game
from selfplay_common.games.tools.simulator import Simulator

_SAMPLE_LINES = 100
_REMARKS = re.compile(r"[;\t|]| #")
_NO_MOVES = np.empty(0, np.int64)


def positions_format(game: Game) -> Format:
    """A file is recognised if most of its first lines are positions."""
    simulator = Simulator(game)

    def parse(line: str) -> Record:
        try:
            state = game.notation.parse_position(line)
        except SelfplayError:
            state = game.notation.parse_position(_REMARKS.split(line, maxsplit=1)[0].strip())
        if not simulator.is_sound(state) or simulator.result([state]) is not None:
            raise SelfplayError("no game can start from it")
        return Record(_NO_MOVES, start=state)

    def entries(pieces: Iterable[str]) -> Iterator[Entry]:
        for number, line in lines(pieces):
            entry = attempt(parse, line)
            if isinstance(entry, Record) or not line.startswith(COMMENT):
                yield number, entry

    def recognises(source: Source) -> bool:
        sample = [entry for _, entry in islice(entries([source.head_text]), _SAMPLE_LINES)]
        return 2 * sum(isinstance(entry, Record) for entry in sample) >= max(len(sample), 1)

    return Format("positions", recognises, lambda source: entries(source.text()))
