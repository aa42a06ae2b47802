"""The root of an alpha-beta search: one ply deeper each round, until a limit is reached."""

import math
from typing import Any, NamedTuple

import numpy as np

from selfplay.search.alphabeta import alphabeta, close_note, open_note
from selfplay.search.interface import Player, Turn
from selfplay.search.tree import ENTRY, FRAME, HISTORY_SIZE, METER, NO_MOVE, extend_line
from selfplay_common.compiler.array_types import Doubles, Ints, Records, Words
from selfplay_common.compiler.intrinsics import clock
from selfplay_common.compiler.jit import compiled, inline
from selfplay_common.episodes.search_trace import (
    BEST_LINE,
    EXACT,
    MAX_DEPTH,
    MAX_LEVEL,
    MOST_NOTES,
    NOTE,
    RESULT,
    WAYPOINT,
    WHOLE_TREE,
)
from selfplay_common.games.interface import Game, Rules, State
from selfplay_common.games.tools.repetition import repeats

_TIE_MARGIN = 1e-6  # below the best, so that an equal move is searched exactly
_MAX_TABLE_BITS = 20


class Limits(NamedTuple):
    """What ends a search, beside its depth."""

    nodes: int = 1 << 62
    seconds: float = math.inf
    endgame: int = 0  # with no more moves than this left, or than the depth, search to the end


class AlphaBeta(NamedTuple):
    most_nodes: int
    most_seconds: float
    endgame: int
    noting: int
    meter: Records  # [1]
    table: Records  # [a power of two]
    frames: Records  # [level], then one for the best line of the last whole round
    ranks: Ints  # [level, move]; at the root, the order in which to try the moves
    history: Ints  # [side, the low bits of a move]
    past: Words  # [ply]: fingerprints of the game, then of the line being searched
    trial: Doubles  # [move]: the root's worths in this round
    trail: Records  # [note]: on the whole tree of this round

    def value_moves(self, rules: Rules, player: Player, turn: Turn, count: int, exact: bool) -> int:
        _deepen(rules, player, turn, count, exact)
        if self.noting == BEST_LINE:
            return _note_line(rules, player, turn)
        noted = min(self.meter[0].noted, len(turn.notes))
        for i in range(noted):
            turn.notes[i] = self.trail[i]
            turn.notes[i].ply = len(turn.past)
        return int(noted)


def alpha_beta(game: Game, depth: int, limits: Limits, noting: int) -> AlphaBeta:
    table_bits = min(8 + 2 * max(depth, limits.endgame, 0), _MAX_TABLE_BITS)
    return AlphaBeta(
        *limits,
        noting=noting,
        meter=np.zeros(1, METER),
        table=np.zeros(1 << table_bits, ENTRY),
        frames=np.zeros(MAX_LEVEL + 2, FRAME),
        ranks=np.zeros((MAX_LEVEL + 1, game.max_moves), np.int32),
        history=np.zeros((2, HISTORY_SIZE), np.int32),
        past=np.zeros(game.max_plies + MAX_LEVEL + 1, np.int64),
        trial=np.zeros(game.max_moves),
        trail=np.zeros(MOST_NOTES[WHOLE_TREE] if noting == WHOLE_TREE else 0, NOTE),
    )


def best_line(search: AlphaBeta) -> list[int]:
    """The principal variation of the last search."""
    line: list[int] = search.frames[-1]["line"][: search.frames[-1]["length"]].tolist()
    return line


@compiled
def _deepen(rules: Rules, player: Player, turn: Turn, count: int, exact: bool) -> None:
    tree, state = player.search, turn.state
    meter, order = tree.meter[0], tree.ranks[0]
    _begin(rules, tree, turn)
    moves_left = rules.moves_left(state)
    solving = moves_left <= max(player.depth, tree.endgame)
    for i in range(count):
        order[i] = i
    while True:
        # Shallow rounds put the moves in order for a solution. Deep ones would cost as much as it.
        depth = MAX_DEPTH if solving and meter.depth > moves_left // 2 else meter.depth + 1
        _round(rules, player, state, count, depth, exact)
        if meter.halted:
            return
        meter.depth = depth
        tree.frames[-1] = tree.frames[0]
        for i in range(count):
            player.worths[i] = tree.trial[i]
        _sort(order[:count], player.worths)
        if meter.guesses == 0 or depth >= (MAX_DEPTH if solving else player.depth):
            return
        if clock() >= meter.deadline - tree.most_seconds / 2:  # another round would not end
            return


@inline
def _begin(rules: Rules, tree: Any, turn: Turn) -> None:
    """Forget earlier searches, so that a move depends on nothing but the game and the weights."""
    meter = tree.meter[0]
    meter.first_round, meter.deadline = meter.round + 1, clock() + tree.most_seconds
    meter.nodes, meter.depth, meter.halted = 0, 0, False
    for level in range(len(tree.frames)):
        tree.frames[level].killer = NO_MOVE
    for side in range(2):
        for slot in range(HISTORY_SIZE):
            tree.history[side, slot] = 0
    room = len(tree.past) - MAX_LEVEL - 1
    meter.root_ply = min(len(turn.past), rules.reversible_plies(turn.state), room)
    for ply in range(meter.root_ply):
        tree.past[ply] = turn.past[len(turn.past) - meter.root_ply + ply]
    repeats(rules, turn.state, tree.past, meter.root_ply)


@inline
def _round(rules: Rules, player: Player, state: State, count: int, depth: int, exact: bool) -> None:
    tree = player.search
    meter, root, below = tree.meter[0], tree.frames[0], tree.frames[1]
    meter.round, meter.guesses, meter.noted = meter.round + 1, 0, 0
    # numba would compile a second alphabeta for a literal level, which does not survive its cache.
    level, best = int(np.int64(1)), -math.inf
    noted = open_note(rules, tree, state, 0, player.moves[1])
    player.value.approach(rules, state)
    for i in tree.ranks[0, :count]:
        move = below.move = player.moves[0, i]
        child = rules.play(state, move)
        again = rules.to_move(child) == rules.to_move(state)
        floor = -math.inf if exact else best - _TIE_MARGIN * (1 + abs(best))
        low, high = (floor, math.inf) if again else (-math.inf, -floor)
        worth = alphabeta(rules, player, child, level, depth - 1, low, high)
        if meter.halted:
            return
        tree.trial[i] = worth if again else -worth
        if tree.trial[i] > best:
            best = tree.trial[i]
            extend_line(root, move, below)
    close_note(tree, noted, best, EXACT)


@inline
def _sort(order: Ints, worths: Doubles) -> None:
    """Best first. Equal moves keep their order."""
    for end in range(1, len(order)):
        place, moving = end, order[end]
        while place and worths[order[place - 1]] < worths[moving]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = moving


@inline
def _note_line(rules: Rules, player: Player, turn: Turn) -> int:
    """Write the principal variation as notes, whose last one has the search's worth."""
    tree, state = player.search, turn.state
    line, root_ply = tree.frames[-1], tree.meter[0].root_ply
    if line.length >= len(turn.notes):
        return 0
    repeated = 0
    for level in range(line.length + 1):
        note = turn.notes[level]
        note.ply, note.level, note.kind = len(turn.past), level, WAYPOINT
        note.move, note.worth = line.line[level - 1] if level else 0, 0
        if level:
            state = rules.play(state, note.move)
            repeated = repeats(rules, state, tree.past, root_ply + level)
    leaf, worth = turn.notes[line.length], player.worths[tree.ranks[0, 0]]
    leaf.kind = RESULT if repeated or rules.is_over(state) or rules.is_drawn(state) else EXACT
    leaf.worth = worth if rules.to_move(state) == rules.to_move(turn.state) else -worth
    return int(line.length + 1)
