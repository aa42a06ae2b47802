"""What a search tells the learner: some of the positions in its tree, and their worths.

The notes on one ply list a tree from its root down, each node before its children. A principal
variation is a tree with one branch.
"""

import numpy as np

from selfplay_common.compiler.array_types import Records

NOTE = np.dtype(
    [
        ("ply", np.int16),  # of the game, from 0: the root is the position before it
        ("level", np.uint8),  # 0 for the root; a node's parent is the last note a level up
        ("kind", np.uint8),
        ("move", np.int32),  # from the parent
        ("worth", np.float32),  # to the node's side to move
    ],
    align=True,
)
# What a note's worth is. A RESULT is that of a finished or drawn game. A WAYPOINT only leads on.
EXACT, AT_LEAST, AT_MOST, RESULT, WAYPOINT = range(5)
MAX_DEPTH = 64  # of a search, in plies
MAX_LEVEL = 96  # of a node: quiescence goes on past the depth

# Which nodes a search notes, and how many there can be for one ply.
NO_NOTES, BEST_LINE, WHOLE_TREE = range(3)
MOST_NOTES = {NO_NOTES: 0, BEST_LINE: MAX_LEVEL + 1, WHOLE_TREE: 256}


def no_notes() -> Records:
    return np.empty(0, NOTE)
