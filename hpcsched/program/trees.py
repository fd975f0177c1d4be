"""Scenario trees, as the table `nodes[scenario, stage]`. Stage 0 is the plan's, with one node."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hpcsched.arrays import Floats, Ints


@dataclass(frozen=True)
class TwoStageNodes:
    """Stands for the table whose row k is (0, k), and makes only the rows that are asked for."""

    count: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.count, 2

    def __len__(self) -> int:
        return self.count

    def __getitem__(self, index: Any) -> Ints:
        rows, stages = index if isinstance(index, tuple) else (index, slice(None))
        if isinstance(rows, slice):
            leaves = np.arange(*rows.indices(self.count))
        elif (rows := np.asarray(rows)).dtype == bool:
            leaves = np.flatnonzero(rows)
        else:
            leaves = rows.astype(int) % self.count
        return np.stack([0 * leaves, leaves], axis=-1)[..., stages]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Ints:
        return np.asarray(self[:], dtype)

    def __getattr__(self, name: str) -> Any:
        """Whatever else an array can do is done on the whole table."""
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self[:], name)


def tree_of_data(table: Floats, data_stage: Ints, stages: int) -> Ints:
    """Scenarios share a node for as long as their data agree."""
    nodes = np.zeros((len(table), stages), dtype=int)
    for stage in range(1, stages - 1):
        known = table[:, data_stage <= stage] + 0.0
        nodes[:, stage] = renumbered(np.unique(known, axis=0, return_inverse=True)[1].ravel())
    nodes[:, -1] = np.arange(len(table))
    return nodes


def tree_of_widths(widths: Sequence[int]) -> Ints:
    """`widths` counts the nodes of each stage after the first. Children are spread evenly."""
    columns = [np.arange(widths[-1])]
    for width, below in zip([*widths[-2::-1], 1], widths[::-1], strict=True):
        columns.insert(0, columns[0] * width // below)
    return np.column_stack(columns)


def balanced_widths(paths: int, branches: Sequence[bool]) -> list[int]:
    """A tree of `paths` leaves that branches about equally at the stages where it may."""
    if not any(branches):
        return [1] * (len(branches) - 1) + [paths]
    return [round(paths ** (depth / sum(branches))) for depth in np.cumsum(branches).tolist()]


def depth_first(nodes: Ints) -> Ints:
    """The scenarios in an order that keeps each subtree together."""
    return np.lexsort(nodes.T[::-1])


def node_names(nodes: Ints) -> dict[tuple[int, int], str]:
    """By stage and node, as mpi-sppy spells them: ROOT, ROOT_0, ROOT_0_2.

    Siblings are numbered in the order in which the rows of `nodes` reach them.
    """
    names = {(0, 0): "ROOT"}
    children: dict[str, int] = {}
    for path in nodes.tolist():
        for stage in range(1, len(path)):
            if (stage, path[stage]) not in names:
                parent = names[stage - 1, path[stage - 1]]
                children[parent] = children.get(parent, -1) + 1
                names[stage, path[stage]] = f"{parent}_{children[parent]}"
    return names


def first_through(labels: Ints) -> Ints:
    """For each scenario, the first one that has its label."""
    _, first, inverse = np.unique(labels, return_index=True, return_inverse=True)
    return first[inverse]


def renumbered(labels: Ints) -> Ints:
    """The labels as 0, 1, 2 and so on, in order of first appearance."""
    return np.unique(first_through(labels), return_inverse=True)[1]


def revealed_at(table: Floats, nodes: Ints) -> Ints:
    """For each random parameter, the first stage whose nodes settle its value."""
    settled = [(table == table[first_through(labels)]).all(axis=0) for labels in nodes.T]
    return np.argmax(settled, axis=0)
