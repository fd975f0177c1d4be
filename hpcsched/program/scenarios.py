"""Scenarios: a data vector and a probability each, and the tree that they form."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from hpcsched.arrays import Floats, Ints, Mask
from hpcsched.program.trees import TwoStageNodes

#: What the methods take for the probability 0. They divide by probabilities to condition on a node,
#: and so get the limit as these vanish. It is too small to change a sum of costs in any digit.
VANISHING = 1e-40


class Source(Protocol):
    """Where the scenarios' data vectors come from."""

    def values(self, scenarios: Ints) -> Floats:
        """A row for each of these scenarios. A scenario's row never depends on the others."""

    def identity(self) -> dict[str, object]:
        """What sets this source apart from others of its size, for a checkpoint's fingerprint."""


def vanishes(probabilities: np.ndarray) -> Mask:
    """Which are 0 or `VANISHING`. The margin also covers a sum of many, as at a node of a tree."""
    return probabilities < VANISHING**0.75


@dataclass(frozen=True)
class Listed:
    """Data that is given in full. Unlike a sampler, it stays on the rank that read it."""

    table: Floats

    def values(self, scenarios: Ints) -> Floats:
        return self.table[scenarios]

    def identity(self) -> dict[str, object]:
        return {"data": self.table}


@dataclass(frozen=True)
class Scenarios:
    """Scenario k passes through node `nodes[k, s]` of stage s.

    Each stage numbers its nodes from 0. The first has one, and the last one for each scenario.
    """

    probabilities: Floats
    nodes: Ints
    source: Source
    labels: Sequence[str] | None = None

    @staticmethod
    def two_stage(
        probabilities: Floats, source: Source, labels: Sequence[str] | None = None
    ) -> "Scenarios":
        count = probabilities.size
        nodes = np.column_stack([np.zeros(count, dtype=int), np.arange(count)])
        return Scenarios(probabilities, nodes, source, labels)

    def __len__(self) -> int:
        return self.probabilities.size

    @property
    def stages(self) -> int:
        return self.nodes.shape[1]

    def with_positive_probabilities(self) -> "Scenarios":
        """A scenario of probability 0 adds no cost, but its constraints hold."""
        if self.probabilities.all():
            return self
        return replace(self, probabilities=np.maximum(self.probabilities, VANISHING))

    def label(self, scenario: int) -> str:
        return str(scenario + 1) if self.labels is None else self.labels[scenario]

    def compact(self) -> "Scenarios":
        """For the ranks but the root: without listed data, and without any array that a rule gives.

        Equal probabilities take no memory, in a message either, and nor does a two-stage tree.
        """
        source: Any = self.source
        nodes: Any = self.nodes
        if isinstance(source, Listed):
            source = Listed(source.table[:0])
        if self.stages == 2 and np.array_equal(nodes[:, 1], np.arange(len(self))):
            nodes = TwoStageNodes(len(self))
            if getattr(source, "nodes", None) is self.nodes:
                source = replace(source, nodes=nodes)
        probabilities = self.probabilities
        if probabilities.min() == probabilities.max():
            probabilities = np.broadcast_to(probabilities[0], len(self))
        is_numbered = all(label == str(k) for k, label in enumerate(self.labels or (), 1))
        return Scenarios(probabilities, nodes, source, None if is_numbered else self.labels)

    def __getstate__(self) -> dict[str, Any]:
        # Pickling would write out each repetition of a broadcast number.
        is_repeated = self.probabilities.strides == (0,)
        return vars(self) | ({"probabilities": self.probabilities[0]} if is_repeated else {})

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if not np.ndim(self.probabilities):
            vars(self)["probabilities"] = np.broadcast_to(self.probabilities, len(self.nodes))

    def all_values(self) -> Floats:
        return self.source.values(np.arange(len(self)))
