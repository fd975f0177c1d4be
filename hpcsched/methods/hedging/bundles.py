"""Grouping sibling scenarios into bundles, and finding the nonanticipative columns."""

from dataclasses import dataclass

import numpy as np

from hpcsched.arrays import Floats, Ints
from hpcsched.program.affine import row_maximum
from hpcsched.program.program import Program
from hpcsched.program.scenarios import vanishes
from hpcsched.program.trees import depth_first, first_through

#: A larger bundle narrows the duality gap, but its MIP is slower. By default it has at most this
#: many matrix entries, and at most this many scenarios.
_MOST_ENTRIES = 25_000
_LARGEST_BUNDLE = 4
#: With fewer bundles, hedging would be little else than the extensive form.
_FEWEST_BUNDLES = 3


@dataclass(frozen=True)
class Bundles:
    """A partition of the scenarios. Each part is one subproblem."""

    members: list[Ints]
    probabilities: Floats
    #: Each bundle's node in every stage but the last. Subtrees lie together.
    nodes: Ints
    #: The columns that bundles have to agree on at their nodes, plan first, and the stage of each.
    nonanticipative: Ints
    stage: Ints


def form_bundles(program: Program, size: int | None) -> Bundles:
    scenarios = program.scenarios
    if size is None:
        size = _default_size(program)
    order = depth_first(scenarios.nodes)
    has_no_probability = vanishes(scenarios.probabilities[order])
    without_probability = order[has_no_probability]
    order = order[~has_no_probability]
    place_among_siblings = np.arange(order.size) - first_through(scenarios.nodes[order, -2])
    members = np.split(order, np.flatnonzero(place_among_siblings % size == 0)[1:])
    _add_to_siblings(members, without_probability, scenarios.nodes[:, -2])
    nonanticipative = _nonanticipative_columns(program)
    return Bundles(
        members,
        np.array([scenarios.probabilities[bundle].sum() for bundle in members]),
        scenarios.nodes[[bundle[0] for bundle in members], :-1],
        nonanticipative,
        program.columns.stage[nonanticipative],
    )


def _add_to_siblings(members: list[Ints], without_probability: Ints, parent: Ints) -> None:
    """A bundle of probability 0 would not move the mean, so its constraints would never count."""
    parents = parent[[bundle[0] for bundle in members]]
    for turn, scenario in enumerate(without_probability.tolist()):
        siblings = np.flatnonzero(parents == parent[scenario])
        chosen = siblings[turn % siblings.size]
        members[chosen] = np.append(members[chosen], scenario)


def _default_size(program: Program) -> int:
    by_entries = _MOST_ENTRIES // max(program.matrix.pattern.nnz, 1)
    by_count = len(program.scenarios) // _FEWEST_BUNDLES
    return max(min(by_entries, by_count, _LARGEST_BUNDLE), 1)


def _nonanticipative_columns(program: Program) -> Ints:
    """A column that no later stage reads needs no multiplier, unless its cost is random."""
    stage = program.columns.stage
    is_read_later = row_maximum(program.matrix.pattern.T.tocsr(), program.rows.stage) > stage
    is_before_last = stage < program.scenarios.stages - 1
    needs_multiplier = (is_read_later | program.columns.cost.varies) & is_before_last
    columns = np.flatnonzero(needs_multiplier | (stage == 0))
    return columns[np.argsort(stage[columns], kind="stable")]
