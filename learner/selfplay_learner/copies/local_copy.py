"""A copy of the weights on which actors learn, and its exchanges with the node's aggregator."""

import numpy as np

from selfplay_common.channels.node_memory import NodeMemory
from selfplay_common.values.spec import ValueSpec
from selfplay_learner.copies.merge import adopt_tags, blocks


class LocalCopy:
    def __init__(self, memory: NodeMemory, owner: int, spec: ValueSpec) -> None:
        self.memory, self.owner, self._spec = memory, owner, spec
        self.weights, self._start, self.optimiser = memory.copy(owner)

    def follow_orders(self) -> None:
        """For the owner to call between batches."""
        orders, slot = self.memory.orders.copy(), self.memory.slots[self.owner]
        if slot["rebase"] != orders["rebase"]:
            if not slot["rebase"]:
                self.optimiser[:] = self.memory.optimiser
            self._rebase()
            slot["rebase"] = orders["rebase"]
        elif orders["collecting"] and slot["collection"] != orders["collection"]:
            slots = self.memory.slots
            users = np.flatnonzero((slots["owner"] == self.owner) & (slots["pid"] != 0))
            learned = slots["learned"][users]
            self._hand_in()
            slots["handed_in"][users] = learned
            slot["collection"] = orders["collection"]

    def _hand_in(self) -> None:
        """Add the change since the last hand-in to the node's sums.

        Owners begin at different places, so that two hardly ever write the same sum at once.
        """
        memory, spec = self.memory, self._spec
        vectors = self.weights, self._start, memory.total, memory.squares
        for block in blocks(*vectors, first=7 * self.owner):
            weights, start, total, squares = map(spec.numbers, block)
            now = weights.copy()  # other actors may be writing them
            change = now - start
            start[:] = now
            if spec.has_tags:
                change[adopt_tags(spec.tags(block[2]), spec.tags(block[0]))] = 0
            total += change
            change *= change
            squares += change

    def _rebase(self) -> None:
        """Move to the learner's weights, and keep what was learned since the last hand-in."""
        spec = self._spec
        for block in blocks(self.weights, self._start, self.memory.base):
            weights, start, base = map(spec.numbers, block)
            change = weights - start
            if spec.has_tags:
                tags, base_tags = spec.tags(block[0]), spec.tags(block[2])
                lost = adopt_tags(tags, base_tags)
                change[lost], tags[lost] = 0, base_tags[lost]
            start[:] = base
            np.add(start, change, out=weights)
