"""TreeStrap (Veness, Silver, Uther and Blair, 2009): every searched position learns its worth."""

from typing import NamedTuple

import numpy as np

from selfplay_common.compiler.array_types import Floats, Words
from selfplay_common.compiler.intrinsics import load, store
from selfplay_common.episodes.arrays import Episodes
from selfplay_common.episodes.search_trace import AT_LEAST, AT_MOST, EXACT, MAX_LEVEL
from selfplay_common.games.interface import Game, Rules
from selfplay_common.values.head import equity, from_equity
from selfplay_common.values.interface import Learned, Sink
from selfplay_learner.rules.interface import Errors, Rates, evaluate, step_toward


class TreeStrap(NamedTuple):
    line: Words  # [level, word]: the states from a search's root down
    target: Floats  # [output]
    steps: Floats  # [output]

    def learn_episode(
        self, rules: Rules, value: Learned, sink: Sink, episodes: Episodes, g: int, rates: Rates
    ) -> Errors:
        """w += α (worth − V(s)) ∇V(s) for each node s; for a bound, only if V(s) is beyond it.

        A node that is not quiet has no note of its worth, since no search would value it.
        """
        root, ply = load(rules.initial(), episodes.starts[g]), episodes.offsets[g]
        squares, updates = 0.0, 0
        for note in episodes.notes[episodes.note_offsets[g] : episodes.note_offsets[g + 1]]:
            while ply < episodes.offsets[g] + note.ply:
                root, ply = rules.play(root, episodes.moves[ply]), ply + 1
            state = root
            if note.level:
                state = rules.play(load(root, self.line[note.level - 1]), note.move)
            store(state, self.line[note.level])
            if note.kind not in (EXACT, AT_LEAST, AT_MOST):
                continue
            evaluate(rules, value, state)
            too_low = equity(value.head, value.outputs) < note.worth
            if note.kind != (AT_MOST if too_low else AT_LEAST):
                from_equity(value.head, note.worth, self.target)
                squares += step_toward(value, sink, self.target, rates.step, self.steps)
                updates += 1
        return squares, updates


def tree_strap(game: Game, value: Learned) -> TreeStrap:
    line = np.empty((MAX_LEVEL + 1, game.words), np.int64)
    return TreeStrap(line, np.empty_like(value.outputs), np.empty_like(value.outputs))
