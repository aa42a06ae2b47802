"""Turning written games into episodes: every move is checked, and forced passes are filled in."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from selfplay.records.interface import (
    AMBIGUOUS,
    NO_MOVES,
    NO_SUCH_MOVE,
    MoveMatcher,
    Numbers,
    Readers,
    Record,
)
from selfplay.records.readers import load_readers
from selfplay_common.compiler.array_types import Bytes, Floats, Ints, Words
from selfplay_common.compiler.intrinsics import load, words_of
from selfplay_common.compiler.jit import inline, kernel
from selfplay_common.episodes.arrays import Episodes, offsets_of, plain_episodes
from selfplay_common.episodes.validation import BAD_START, PROBLEMS
from selfplay_common.errors import SelfplayError, excerpt
from selfplay_common.games.interface import PASS, Game, Narrated, Rules, State
from selfplay_common.games.tools.simulator import Simulator

_ANY_SIDE = 2
_VALID, _BAD_START, _EMPTY, _TOO_LONG = range(4)
_BAD_ROLL, _WRONG_SIDE, _ILLEGAL, _AMBIGUOUS, _AFTER_END = range(4, 9)
_POSITION_ALONE = "it is a set-up position with no moves, which only --openings can use"
_CAUSES = {
    _BAD_START: PROBLEMS[BAD_START],
    _EMPTY: NO_MOVES,
    _TOO_LONG: "it is longer than a game can be",
    _BAD_ROLL: "{move} follows an impossible roll",
    _WRONG_SIDE: "{move} is made out of turn",
    _ILLEGAL: "{move} is illegal",
    _AMBIGUOUS: "{move} is ambiguous",
    _AFTER_END: "{move} comes after the end of the game",
}


class _Written(NamedTuple):
    starts: Words  # [game, word]
    offsets: Ints  # [game + 1]
    moves: Words  # [written move]
    sides: Bytes  # [written move]
    rolls: Bytes  # [written move]


class _Played(NamedTuple):
    moves: Ints  # [game, ply]
    rolls: Bytes  # [game, ply]
    lengths: Ints  # [game]
    results: Floats  # [game]
    problems: Bytes  # [game]
    reached: Ints  # [game]: which of its written moves has the problem


def replay(
    game: Game, readers: Readers, records: Sequence[Record]
) -> tuple[Episodes, dict[int, str]]:
    """The sound games, and what is wrong with each of the others, by its index."""
    games = len(records)
    written = _gather(game, records)
    played = _Played(
        moves=np.empty((games, game.max_plies), np.int32),
        rolls=np.zeros((games, game.max_plies), np.uint8),
        lengths=np.zeros(games, np.int32),
        results=np.full(games, np.nan, np.float32),
        problems=np.empty(games, np.uint8),
        reached=np.zeros(games, np.int32),
    )
    _replay(game.rules, readers.matcher, written, played, np.empty(game.max_moves, np.int32))

    causes, initial = {}, Simulator(game).initial()
    problems = played.problems.tolist()
    for g in np.flatnonzero(played.problems | np.isnan(played.results)).tolist():
        problem, start = problems[g], records[g].start
        if problem == _EMPTY and start is not None:
            if not readers.keeps_positions:
                causes[g] = NO_MOVES if start == initial else _POSITION_ALONE
        elif problem:
            causes[g] = _CAUSES[problem].format(move=_name(readers, records[g], played.reached[g]))
        elif records[g].doubt:
            causes[g] = records[g].doubt
        elif records[g].result is not None:
            played.results[g] = records[g].result
    played.lengths[list(causes)] = 0
    sound = np.ones(games, np.bool_)
    sound[list(causes)] = False
    longest = played.lengths.max()
    plies = np.arange(longest) < played.lengths[:, None]
    offsets = offsets_of(played.lengths[sound])
    episodes = plain_episodes(
        written.starts[sound],
        played.results[sound],
        offsets,
        played.moves[:, :longest][plies],
        played.rolls[:, :longest][plies],
        np.zeros(offsets[-1], np.bool_),
    )
    return episodes, causes


def _name(readers: Readers, record: Record, index: int) -> str:
    if index >= len(record.moves):
        return ""
    move = int(record.moves[index])
    return f"move {index + 1} ({'pass' if move == PASS else readers.describe(move)})"


def _gather(game: Game, records: Sequence[Record]) -> _Written:
    starts = np.tile(np.array(words_of(Simulator(game).initial()), np.int64), (len(records), 1))
    for g, record in enumerate(records):
        if record.start is not None:
            starts[g] = words_of(record.start)
    lengths = [len(record.moves) for record in records]

    def column(parts: list[Numbers | None], default: int) -> Bytes:
        if all(part is None for part in parts):
            return np.full(sum(lengths), default, np.uint8)
        blank = np.full(max(lengths), default, np.uint8)
        filled = [blank[:n] if p is None else p for p, n in zip(parts, lengths, strict=True)]
        return np.concatenate(filled, dtype=np.uint8, casting="unsafe")

    return _Written(
        starts,
        offsets_of(np.array(lengths, np.int32)),
        np.concatenate([record.moves for record in records], dtype=np.int64),
        column([record.sides for record in records], _ANY_SIDE),
        column([record.rolls for record in records], 0),
    )


@kernel
def _replay(
    rules: Rules, matcher: MoveMatcher, written: _Written, played: _Played, legal: Ints
) -> None:
    for g in range(len(played.problems)):
        played.problems[g] = _replay_game(rules, matcher, written, played, legal, g)


@inline
def _replay_game(
    rules: Rules, matcher: MoveMatcher, written: _Written, played: _Played, legal: Ints, g: int
) -> int:
    state = load(rules.initial(), written.starts[g])
    if not rules.is_sound(state):
        return _BAD_START
    at, ply, moved = written.offsets[g], 0, False
    while at < written.offsets[g + 1]:
        played.reached[g] = at - written.offsets[g]
        if rules.is_over(state):
            if written.moves[at] != PASS:  # some programs end a game with passes
                return _AFTER_END
            at += 1
            continue
        if ply == played.moves.shape[1]:
            return _TOO_LONG
        outcomes = rules.outcomes(state)
        if outcomes:
            if written.rolls[at] >= outcomes:
                return _BAD_ROLL
            played.rolls[g, ply] = written.rolls[at]
            state = rules.roll(state, written.rolls[at])
        count = rules.legal_moves(state, legal)
        move = PASS
        if outcomes or legal[0] != PASS or written.moves[at] == PASS:
            if written.sides[at] != _ANY_SIDE and written.sides[at] != rules.to_move(state):
                return _WRONG_SIDE
            move = matcher.find_move(rules, state, written.moves[at], legal[:count])
            if move == AMBIGUOUS:
                return _AMBIGUOUS
            if move == NO_SUCH_MOVE:
                if written.moves[at] == PASS and at + 1 == written.offsets[g + 1]:
                    break  # a last turn without a move is a resignation
                return _ILLEGAL
            at += 1
        moved |= move != PASS
        played.moves[g, ply] = move
        state = rules.play(state, move)
        ply += 1
    played.lengths[g] = ply
    if rules.is_over(state):
        played.results[g] = rules.score(state)
    return _VALID if moved else _EMPTY


def read_move(game: Game, state: State, text: str) -> int:
    """A move as a person types it: in the game's notation, or as any of its records would."""
    simulator = Simulator(game)
    with suppress(SelfplayError):
        return simulator.parse_move(state, text)
    notation = game.notation
    if isinstance(notation, Narrated) and (found := notation.find_move(state, text)) is not None:
        return found
    readers = load_readers(game)
    move = written = readers.encode_move(text) if readers.encode_move else NO_SUCH_MOVE
    if written != NO_SUCH_MOVE:
        legal = np.array(simulator.legal_moves(state), np.int32)
        move = _find_move(game.rules, readers.matcher, state, written, legal)
    if move in (NO_SUCH_MOVE, AMBIGUOUS):
        cause = "could be more than one move" if move == AMBIGUOUS else "is not a legal move"
        raise SelfplayError(f"{excerpt(text)} {cause}")
    return move


@kernel
def _find_move(rules: Rules, matcher: MoveMatcher, state: State, written: int, legal: Ints) -> int:
    return matcher.find_move(rules, state, written, legal)
