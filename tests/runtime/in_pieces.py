"""Run on real ranks by test_size.py, with tiny pieces and messages. Prints what the root finds."""

import json
import pickle
import sys
import time
from collections import deque

import numpy as np
from mpi4py.util import pkl5

from hpcsched import solve
from hpcsched.cli import main
from hpcsched.runtime import large_arrays
from hpcsched.runtime.stealing import balanced
from hpcsched.runtime.world import World, join_world

world = join_world()


def solved(job, out, settings):
    large_arrays.PIECE_BYTES = 50_000
    pkl5._bigmpi.blocksize = 64  # longer messages go as those beyond 2 GiB do
    return solve(job, gap=1e-7, settings=json.loads(settings), out=out, resume=True).objective


def sent():
    """The bytes that are broadcast for a job of few scenarios, and for one of many."""
    from hpcsched.methods.benders.pool import feeding

    feeding._MOST_SHARED_SCENARIOS = 0
    broadcast, sizes = World.broadcast, []

    def counting(self, value):
        value = broadcast(self, value)
        sizes[-1] += len(pickle.dumps(value))
        return value

    World.broadcast = counting
    for samples in (300, 2300):
        sizes.append(0)
        main(["solve", "bus7", f"--samples={samples}", "--max-iterations=1", "--json"])
    World.broadcast = broadcast
    assert solve("bus7", max_iterations=30).scenario_table["cost"].size == 10  # on every rank
    return world.gather(sizes)[-1:]


def stolen():
    """Rank 1 has all the tasks, twice over. Each rank lists those that it did."""
    rounds = []
    for _ in range(2):
        done = world.broadcast([])  # so that the ranks start together
        for task in balanced(world, deque(range(100 * (world.rank == 1))), int):
            time.sleep(0.002)
            done.append(task)
        rounds.append(world.gather(done))
    return rounds


def summed():
    large_arrays.PIECE_BYTES = 24
    return world.sum(np.arange(10.0).reshape(2, 5).T * (world.rank + 1)).tolist()


def several():
    return {"stolen": stolen(), "sent": sent(), "summed": summed()}


found = globals()[sys.argv[1]](*sys.argv[2:])
if world.is_root:
    print(json.dumps(found))
