"""What to branch on: first the counts of similar columns, by pseudocosts.

Where several similar units are each partly on, fixing one only moves the fraction to another. Bounding
their number moves the bound.

T. Achterberg, T. Koch and A. Martin (2005), Branching rules revisited, Operations Research Letters 33.
"""

import numpy as np
from scipy import sparse

from hpcsched.arrays import Floats, Ints
from hpcsched.methods.benders.tree.nodes import Node
from hpcsched.program.program import Program
from hpcsched.runtime.solver import INTEGRALITY

#: A node remembers this many of its fractional items, the most promising.
_MOST_CANDIDATES = 40
#: Before any is tried, branching on the heaviest count is taken to raise the bound by this share
#: of the cost, on one of its members by a tenth of that, and on any other column hardly at all.
_FIRST_GAIN = 1e-3
_MEMBER_SHARE = 0.1
_OTHER_SHARE = 1e-4
#: How many observations that guess is worth, and how many its class's mean is worth to an item.
_GUESS_WEIGHT = 0.3
_CLASS_WEIGHT = 1.0


class Branching:
    """The items, and their pseudocosts: the bound's rise for each unit by which one is moved.

    Items of one class, such as one kind of unit in all periods, share what is known of them.
    """

    def __init__(self, program: Program, cost_scale: float) -> None:
        planned = program.plan_columns
        counts = program.counts
        self.columns: Ints = np.flatnonzero(program.columns.integer[planned])
        self.counts = (
            sparse.csr_array(counts.matrix[:, planned])
            if counts
            else sparse.csr_array((0, planned.size))
        )
        kinds = counts.kind if counts else np.empty(0, dtype=int)
        weights = counts.weight / counts.weight.max() if counts else np.empty(0)
        members = self.counts.tocoo()
        column_class = np.full(planned.size, 2 * weights.size)
        np.minimum.at(column_class, members.col, weights.size + kinds[members.row])
        self._class = np.append(kinds, column_class[self.columns])
        shares = np.concatenate([weights, _MEMBER_SHARE * weights, [_OTHER_SHARE]])
        self._guess = _FIRST_GAIN * max(cost_scale, 1.0) * shares
        #: Sums of gains and numbers of observations, for the down and the up branch of each item.
        self.observed = np.zeros((2, 2, self._class.size))
        self._new = np.zeros_like(self.observed)

    def solved(self, node: Node, bound: float, plan: Floats) -> Node:
        """The node with its solution's fractional items."""
        values = np.append(self.counts @ plan, plan[self.columns])
        items = np.flatnonzero(abs(values - values.round()) > INTEGRALITY)
        best = np.argsort(-self._scores(items, values[items]), kind="stable")[:_MOST_CANDIDATES]
        return Node(max(bound, node.bound), node.branchings, items[best], values[items[best]])

    def children(self, node: Node) -> tuple[int, float, list[Node]]:
        """The item, its value, and the down and the up branch."""
        k = int(self._scores(node.fractional, node.values).argmax())
        item = int(node.fractional[k])
        value = float(node.values[k])
        rows = [item, -np.inf, np.floor(value)], [item, np.ceil(value), np.inf]
        return item, value, [Node(node.bound, np.vstack([node.branchings, row])) for row in rows]

    def observe(self, item: int, value: float, is_up: bool, gain: float) -> None:
        # A tiny distance would make a pseudocost of what new cuts have gained.
        distance = max(-value % 1 if is_up else value % 1, 0.05)
        for table in (self.observed, self._new):
            table[:, int(is_up), item] += gain / distance, 1

    def take_new(self) -> sparse.coo_array:
        new = self._new
        self._new = np.zeros_like(self._new)
        return sparse.coo_array(new.reshape(4, -1))

    def include(self, new: sparse.coo_array) -> None:
        self.observed += new.toarray().reshape(self.observed.shape)

    def _scores(self, items: Ints, values: Floats) -> Floats:
        """The product of the two branches' expected gains."""
        gains, counts = self.observed
        scores = np.ones(items.size)
        for way, distance in enumerate((values % 1, -values % 1)):
            sums = (
                np.bincount(self._class, gains[way], self._guess.size) + _GUESS_WEIGHT * self._guess
            )
            means = sums / (np.bincount(self._class, counts[way], self._guess.size) + _GUESS_WEIGHT)
            own = gains[way, items] + _CLASS_WEIGHT * means[self._class[items]]
            scores *= own / (counts[way, items] + _CLASS_WEIGHT) * distance + 1e-6 * self._guess[-1]
        return scores
