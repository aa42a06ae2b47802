"""A hash of how each game went. Games that are mirror images or rotations have the same one."""

import hashlib
from typing import Any

import numpy as np

from selfplay.search.play import GameBuffers
from selfplay_common.compiler.array_types import Words
from selfplay_common.compiler.intrinsics import load
from selfplay_common.compiler.jit import inline, kernel
from selfplay_common.compiler.rng import split
from selfplay_common.episodes.plies import replay_ply
from selfplay_common.games.interface import Game, Rules, State
from selfplay_common.values.inputs.planes import CELL, NEW, cell_source


def fingerprints(game: Game, buffers: GameBuffers) -> Words:
    hashes = np.empty(len(buffers.lengths), np.int64)
    if game.board and len(game.board.symmetries) > 1:
        symmetries = np.array(game.board.symmetries, np.int64)
        cells = np.empty(len(game.board.cells), np.int64)
        _hash_boards(game.rules, buffers, symmetries, cells, cell_source(game.board), hashes)
        return hashes
    for g, length in enumerate(buffers.lengths.tolist()):
        parts = buffers.starts[g], buffers.moves[g, :length], buffers.rolls[g, :length]
        digest = hashlib.blake2b(b"".join(part.tobytes() for part in parts), digest_size=8)
        hashes[g] = int.from_bytes(digest.digest(), signed=True)
    return hashes


@kernel
def _hash_boards(
    rules: Rules, buffers: GameBuffers, symmetries: Words, cells: Words, source: Any, out: Words
) -> None:
    """A symmetry says where cells go, and not where moves do, so hash each cell's history.

    The game's hash is the least, over the symmetries, of the hash of those histories in order.
    """
    for g in range(len(out)):
        cells.fill(0)
        source.seen.fill(0)
        state, turns = load(rules.initial(), buffers.starts[g]), 0
        _note_changes(rules, state, 0, cells, source)
        for ply in range(buffers.lengths[g]):
            roll, move = buffers.rolls[g, ply], buffers.moves[g, ply]
            turns = split(split(turns, rules.to_move(state)), roll)
            state = replay_ply(rules, state, roll, move)
            if not _note_changes(rules, state, ply + 1, cells, source):
                turns = split(turns, move)  # the board does not show it
        if rules.is_over(state):
            turns = split(turns, int(rules.score(state)))
        for i in range(len(symmetries)):
            key = turns
            for cell in symmetries[i]:
                key = split(key, cells[cell])
            out[g] = min(out[g], key) if i else key


@inline
def _note_changes(rules: Rules, state: State, ply: int, cells: Words, source: Any) -> bool:
    """Add this ply to the history of each cell that has changed since the last call."""
    count = source.list_changed_cells(rules, state, 0)
    source.mark_seen(rules, state, 0)
    for change in source.changes[:count]:
        cells[change[CELL]] = split(cells[change[CELL]] ^ ply, change[NEW])
    return bool(count)
