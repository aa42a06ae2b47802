"""Records of any game on a grid: SGF, PGN, and the .psq files of Piskvork and Gomocup."""

import re
from collections.abc import Iterator
from functools import partial
from itertools import takewhile, zip_longest
from string import ascii_lowercase

import numpy as np

from selfplay.records.columns import counts_up
from selfplay.records.interface import CUT_OFF, Entry, Format, attempt
from selfplay.records.listing import WINNERS
from selfplay.records.named_moves import CELL, NamedGame, Referee, Shape
from selfplay.records.pgn import RESULT, Dialect, PgnGame, pgn_format
from selfplay.records.sgf import GAMES, Properties, point_name, set_up_stones, sgf_format
from selfplay.records.sources import Source
from selfplay_common.errors import SelfplayError, excerpt
from selfplay_common.files.text import sections
from selfplay_common.games.interface import State
from selfplay_common.games.tools.grid import Grid

# A game's name is all that tells which of the formats' games it is.
_KNOWN_BY_NAME = {
    "gomoku": "gomoku|renju",
    "hex": "hex(?!a)",
    "go": "(?<![a-z])go(?![a-z])",
    "othello": "othello|reversi",
}
_OTHER_RULES = re.compile(r"renju|caro|pente|connect ?6|mis[eè]re")
_SIZE = re.compile(r"([0-9]{1,4})(?: ?[:x] ?([0-9]{1,4}))?")


def _doubt_of_game(referee: Referee, shape: Shape, stated: str) -> str:
    """Where the game's name tells nothing, a record must prove itself by ending as a game does."""
    name, found = referee.game.name.lower(), stated.lower()
    own = [kind for kind, pattern in _KNOWN_BY_NAME.items() if re.search(pattern, name)]
    if found in ("", name, *own):
        return ""
    cause = f"it is a game of {excerpt(stated)}"
    if own or (found in _KNOWN_BY_NAME and (found == "hex") != shape.hexagonal):
        raise SelfplayError(f"{cause}, not {referee.game.name}")
    return f"{cause}, and does not end as one of {referee.game.name}"


def _require_rules(referee: Referee, stated: str) -> None:
    other = _OTHER_RULES.search(stated.lower())
    if other and other[0] not in referee.game.name.lower():
        raise SelfplayError(f"it has the rules of {other[0]}, not of {referee.game.name}")


def _require_size(shape: Shape, stated: str) -> None:
    if not stated:
        return
    if not (size := _SIZE.fullmatch(stated.strip().lower())):
        raise SelfplayError(f"its board has the size {excerpt(stated)}, which cannot be read")
    columns, rows = int(size[1]), int(size[2] or size[1])
    if (columns, rows) != (shape.columns, shape.rows):
        raise SelfplayError(f"its board is {columns}x{rows}, not {shape}")


# SGF: (;GM[4]SZ[15]RE[B+R]AB[hh];W[ih];B[i9]…), where a row is a letter or a number.

_USUAL_SIZES = {"go": "19", "gomoku": "15", "hex": "11"}
_SWAPS = ("swap", "swap-sides", "swap-pieces")
# A win on time or by forfeit does not match.
_SGF_RESULT = re.compile(r"(?:(b|w|black|white|draw)(?:\+(?![tf]).*)?|0|jigo)")


def _parse_sgf(referee: Referee, shape: Shape, properties: Properties) -> NamedGame:
    facts = dict(properties)
    kind = GAMES.get(number := facts.get("GM", ""), number)
    doubt = _doubt_of_game(referee, shape, kind)
    _require_size(shape, facts.get("SZ") or _USUAL_SIZES.get(kind.lower(), ""))
    _require_rules(referee, facts.get("RU", ""))
    turns = [(name == "W", value.lower()) for name, value in properties if name in ("B", "W")]
    while turns and turns[-1][1] in ("resign", "forfeit"):
        turns.pop()
    sides = [int(white) for white, _ in turns]
    if sides[:1] == [1] and "littlegolem" in facts.get("SO", ""):  # it writes W for the first side
        sides = [1 - side for side in sides]
    names = [name if name in referee.early_names else point_name(name) for _, name in turns]
    stated = _SGF_RESULT.fullmatch(facts.get("RE", "").lower())
    result = WINNERS[stated[1] or "draw"] if stated else None
    stones, mover = set_up_stones(properties, shape.columns, shape.rows)
    if sides[:2] == [0, 1] and names[1] in _SWAPS and names[1] not in referee.early_names:
        # Old versions of HexGui write swap-pieces for swap-sides. The next move's colour tells.
        if names.pop(1) != "swap-sides" and sides[2:3] == [0] and not stones:
            names[1:] = _from_the_other_side(referee, names[1:])
            sides[2:] = [1 - side for side in sides[2:]]
            result = result and -result
        else:
            result = None  # it may be the player's, and not the colour's
        del sides[1]
    start, opening = _set_up(referee, shape, stones, mover) if stones else (None, [])
    return NamedGame(
        names=opening + names,
        sides=np.array([at % 2 for at in range(len(opening))] + sides, np.uint8),
        start=start,
        doubt=doubt,
        result=result,
        is_board_guessed=not (shape.hexagonal or stones)
        and any(CELL.match(one) for _, one in turns),
    )


def _from_the_other_side(referee: Referee, names: list[str]) -> list[str]:
    """A swap of pieces turns the first stone over. Turning all the others gives the same game."""
    board = referee.game.board
    if not isinstance(board, Grid) or board.second_view is None:
        raise SelfplayError("it swaps the pieces, and the game's grid has no `second_view`")
    turned = {
        name: board.cells[at] for name, at in zip(board.cells, board.second_view, strict=True)
    }
    return [turned.get(name, name) for name in names]


def _set_up(
    referee: Referee, shape: Shape, stones: dict[int, int], mover: int | None
) -> tuple[State, list[str]]:
    """The start that these stones make; or else, if the game allows none, moves that place them."""
    board, cells = referee.game.board, shape.cells

    def owners(state: State) -> dict[int, int | None] | None:
        if not isinstance(board, Grid):
            return None
        return {cell: board.owner(piece) for cell, piece in enumerate(state.cells) if piece}

    there = owners(referee.simulator.initial()) or {}
    placed = [
        [cells[at] for at in stones if stones[at] == side != there.get(at)] for side in (0, 1)
    ]
    names = [name for pair in zip_longest(*placed) for name in pair if name]
    sides = np.array([stones[cells.index(name)] for name in names], np.uint8)
    end = referee.judge(NamedGame(names=names, sides=sides)).end
    if end is None or owners(end) not in (None, stones):
        raise SelfplayError("its set-up stones cannot be placed by the two sides in turn")
    if mover not in (None, referee.simulator.to_move(end)):
        raise SelfplayError("its set-up position has the wrong side to move")
    return (end, []) if referee.simulator.is_sound(end) else (None, names)


# PGN: [GameType "61,15"] 1. h8 a1 2. i8 white 3. -- a2 …, where PlayOK's players choose colours.

_PLAYOK_GOMOKU = "61"
_COLOURS = ("black", "white")
_SWAP_WORDS = 10  # five stones, with the choices and the empty turns among them
_USUAL_VARIANTS = "freestyle", "swap", "swap1", "swap2"


def _dialect(referee: Referee) -> Dialect:
    others = [re.escape(name) for name in sorted(referee.early_names) if not CELL.match(name)]
    move = "|".join([r"[a-zA-Z]\d\d?", *others])
    two = rf"(?:(?:{move}|--)\S*+\s++){{2}}"
    untagged = re.compile(rf"^[ \t]*+1\.[ \t]*+{two}2\.", re.MULTILINE)
    return Dialect(re.compile(f"(?:{move})"), re.compile(RESULT), untagged)


def _parse_pgn(referee: Referee, shape: Shape, game: PgnGame) -> NamedGame:
    name = referee.game.name.lower()
    game.require_variant(name, name, *re.findall(r"[a-z]+", name), *_USUAL_VARIANTS)
    kind, _, size = (part.strip() for part in game.tag("gametype").partition(","))
    stated = game.tag("game") if game.tag("game").lower() in _KNOWN_BY_NAME else ""
    if game.tag("eco"):  # the code of a chess opening, whose pawn moves look like cells
        stated = "chess"
    if kind.isdecimal():
        stated = "gomoku" if kind == _PLAYOK_GOMOKU else f"type {kind}"
    doubt = _doubt_of_game(referee, shape, stated)
    _require_size(shape, size.partition(",")[0] or game.tag("boardsize") or game.tag("size"))
    _require_rules(referee, game.tag("rule") + game.tag("rules"))
    words = [word.lower() for word in game.words(lambda word: bool(CELL.fullmatch(word.lower())))]
    if referee.places and counts_up(["0", *(word for word in words if word.isdecimal())]):
        words = [word for word in words if not word.isdecimal()]  # moves' numbers with no dots
    early = words[:_SWAP_WORDS]
    if {*early} & {*_COLOURS} - referee.early_names:
        early = [word for word in early if word not in (*_COLOURS, "--")]
    # The result is the players', and a turn with no stone exchanges their colours.
    exchanged = (len(words[:_SWAP_WORDS]) - len(early)) % 2
    record = game.record(np.empty(0, np.int64), game.start(referee.game.notation.parse_position))
    return NamedGame(
        names=["pass" if word == "--" else word for word in early + words[_SWAP_WORDS:]],
        start=record.start,
        doubt=doubt or record.doubt,
        result=None if exchanged else record.result,
        is_board_guessed=record.start is None,
    )


# .psq: a header, a line of column,row,milliseconds for each move, the players, and an error code.

_PSQ_HEADER = re.compile(r"Pi[sš]kvorky[ \t]++([0-9]{1,4}x[0-9]{1,4})[ \t]*+,", re.IGNORECASE)
_PSQ_MOVE = re.compile(r"(-?[0-9]{1,4}) *, *(-?[0-9]{1,4})( *, *-?[0-9]++)?")


def _parse_psq(referee: Referee, shape: Shape, size: str, rows: list[str]) -> NamedGame:
    doubt = _doubt_of_game(referee, shape, "gomoku")
    _require_size(shape, size)
    moves = [move for move in takewhile(bool, map(_PSQ_MOVE.fullmatch, rows)) if move]
    rest = rows[len(moves) :]
    if any(map(_PSQ_MOVE.fullmatch, rest)):
        raise SelfplayError(f"move {len(moves) + 1}: cannot read {excerpt(rest[0])}")
    if len({move[3] is None for move in moves}) > 1 or (rest and re.fullmatch(r"[\d,]+,", rest[0])):
        raise SelfplayError(CUT_OFF)
    for league in re.findall(r"^\d,(.+)", "\n".join(rest), re.MULTILINE):
        _require_rules(referee, league)
    names = []
    for number, move in enumerate(moves, 1):
        column, row = int(move[1]), int(move[2])
        if not (1 <= column <= shape.columns and 1 <= row <= shape.rows):
            raise SelfplayError(
                f"move {number}: {column},{row} is off the {shape} board, which starts at 1,1"
            )
        names.append(f"{ascii_lowercase[column - 1]}{row}")
    return NamedGame(names=names, doubt=doubt)


def _read_psq(referee: Referee, shape: Shape, source: Source) -> Iterator[Entry]:
    for line, text in sections(source.text(), _PSQ_HEADER):
        if header := _PSQ_HEADER.match(text):
            rows = [row for row in map(str.strip, text.split("\n")[1:]) if row]
            yield line, attempt(_parse_psq, referee, shape, header[1], rows)


def grid_formats(referee: Referee, shape: Shape) -> list[Format]:
    return [
        sgf_format("SGF", partial(_parse_sgf, referee, shape)),
        pgn_format("PGN", _dialect(referee), partial(_parse_pgn, referee, shape)),
        Format(
            "Gomocup's .psq",
            lambda source: bool(_PSQ_HEADER.search(source.head_text)),
            partial(_read_psq, referee, shape),
        ),
    ]
