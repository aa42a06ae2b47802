"""Searching the positions of games that were played already, to give them a search trace."""

from typing import NamedTuple

import numpy as np

from selfplay.search.choice import choose
from selfplay.search.interface import Player, Turn
from selfplay_common.compiler.array_types import Ints, Structs, Words
from selfplay_common.compiler.intrinsics import load
from selfplay_common.compiler.jit import inline, kernel
from selfplay_common.compiler.rng import split
from selfplay_common.episodes.arrays import Episodes
from selfplay_common.episodes.search_trace import MAX_TRACE_NODES, TRACE_NODE, TWO_LINES
from selfplay_common.games.interface import Game, Rules


class _Traces(NamedTuple):
    offsets: Ints  # [game + 1]
    nodes: Structs  # [node]
    past: Words  # [ply]: the fingerprints of the game being searched


def searched(game: Game, player: Player, episodes: Episodes, key: int) -> Episodes:
    """The same games, with the player's trace of each position in which a move was chosen."""
    room = len(episodes.moves) * MAX_TRACE_NODES[player.search.tracing]
    traces = _Traces(
        np.zeros(episodes.games + 1, np.int32),
        np.empty(room, TRACE_NODE),
        np.zeros(game.max_plies, np.int64),
    )
    _search_games(game.rules, player, episodes, traces, key)
    nodes = traces.nodes[: traces.offsets[-1]]
    return episodes._replace(trace_offsets=traces.offsets, search_trace=nodes)


@kernel
def _search_games(
    rules: Rules, player: Player, episodes: Episodes, traces: _Traces, key: int
) -> None:
    used = 0
    for g in range(len(episodes.results)):
        state, first = load(rules.initial(), episodes.starts[g]), episodes.offsets[g]
        for ply in range(episodes.offsets[g + 1] - first):
            played = episodes.moves[first + ply]
            traces.past[ply] = rules.fingerprint(state)
            if not episodes.explored[first + ply]:
                turn = Turn(state, traces.past[:ply], traces.nodes[used:], split(key, -1 - g))
                own, _, traced = choose(rules, player, turn, split(key, first + ply), False)
                if player.search.tracing == TWO_LINES:
                    traced = 0 if own == played else _trace_both(rules, player, turn, played, own)
                used += traced
            state = rules.play(state, played)
        traces.offsets[g + 1] = used


@inline
def _trace_both(rules: Rules, player: Player, turn: Turn, played: int, own: int) -> int:
    """A tree of two branches: the best line after the move played, and after the player's own."""
    nodes, used = turn.search_trace, 0
    for move in (np.int32(played), np.int32(own)):
        player.moves[0, 0] = move
        rest = Turn(turn.state, turn.past, nodes[used:], turn.game)
        traced = player.search.value_moves(rules, player, rest, 1, True)
        if used:  # the root is there already
            traced -= 1
            for i in range(used, used + traced):
                nodes[i] = nodes[i + 1]
        used += traced
    return used
