"""Partitioning the scenarios among the ranks, and giving each rank its data."""

from dataclasses import replace

import numpy as np

from hpcsched.arrays import Floats, Ints
from hpcsched.program.program import Program
from hpcsched.program.scenarios import Listed, Scenarios
from hpcsched.program.trees import depth_first
from hpcsched.runtime.large_arrays import slices
from hpcsched.runtime.preemption import preemptible_on_all
from hpcsched.runtime.stop import Stop
from hpcsched.runtime.world import World

#: Scenarios drawn at a time: enough to vectorise the sampler, and few enough to notice a stop.
_CHUNK = 5000


def share_program(world: World, program: Program | None) -> Program:
    """Send the root's program to all ranks. Listed scenario data follows in `local_data`."""
    if program is None:
        return world.broadcast(None)
    if world.size > 1:
        world.broadcast(replace(program, scenarios=program.scenarios.compact(), outputs={}))
    return program


def tree_owners(scenarios: Scenarios, ranks: int) -> Ints:
    """Each scenario's rank, so that subtrees stay together."""
    owner = np.empty(len(scenarios), dtype=int)
    owner[depth_first(scenarios.nodes)] = np.arange(owner.size) * ranks // owner.size
    return owner


def own_scenarios(world: World, scenarios: Scenarios) -> Ints:
    """This rank's scenarios."""
    if scenarios.stages == 2:
        return np.arange(world.rank, len(scenarios), world.size)
    return np.flatnonzero(tree_owners(scenarios, world.size) == world.rank)


def local_data(world: World, stop: Stop, scenarios: Scenarios, own: Ints) -> Floats:
    """The data of this rank's `own` scenarios: drawn here, or sent by the root that read them."""
    if not isinstance(scenarios.source, Listed):
        return preemptible_on_all(world, stop, lambda: draw(world, scenarios, own))
    # In rounds, so that the root never holds a second copy of the table.
    data = np.empty((own.size, scenarios.source.table.shape[1]))
    rounds = len(slices(len(scenarios), data.shape[1]))
    for rows in np.array_split(np.arange(own.size), rounds):
        partition = world.gather(np.asarray(own, dtype=int)[rows])
        data[rows] = world.scatter([scenarios.source.values(part) for part in partition])
    return data


def draw(world: World, scenarios: Scenarios, own: Ints) -> Floats:
    """In chunks, which bounds both the sampler's memory and the wait for a stop."""
    data = np.empty((own.size, scenarios.source.values(own[:0]).shape[1]))
    for start in world.watch.counting("drawing scenarios", range(0, own.size, _CHUNK)):
        data[start : start + _CHUNK] = scenarios.source.values(own[start : start + _CHUNK])
    return data


def local_subtrees(world: World, stop: Stop, scenarios: Scenarios) -> list[tuple[Ints, Floats]]:
    """This rank's share of the second stage's nodes, each with its scenarios and their data."""
    if scenarios.stages == 2:
        local = own_scenarios(world, scenarios)
    else:
        local = np.flatnonzero(scenarios.nodes[:, 1] % world.size == world.rank)
        local = local[np.argsort(scenarios.nodes[local, 1], kind="stable")]
    starts = np.flatnonzero(np.diff(scenarios.nodes[local, 1])) + 1
    data = local_data(world, stop, scenarios, local)
    subtrees = zip(np.split(local, starts), np.split(data, starts), strict=True)
    return [(members, values) for members, values in subtrees if members.size]
