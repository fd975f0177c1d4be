"""Steps 3 and 4: the consensus and the multipliers, by the public methods of mpi-sppy's `PH`.

Its Pyomo models hold only the nonanticipative columns, as our own step solves the bundles: so no
bound or cost of mpi-sppy's is ever used. It has no method that reads W and xbar or changes rho, so
we find those in a model's `_mpisppy_model` block, as its own extensions do.
"""

import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np

from hpcsched.arrays import Floats
from hpcsched.methods.hedging.bundles import Bundles
from hpcsched.program.trees import node_names
from hpcsched.runtime.preemption import preemptible_on_all
from hpcsched.runtime.stop import Stop
from hpcsched.runtime.world import World

#: mpi-sppy makes a communicator for each inner node, and MPICH has about 2,000.
MOST_NODES = 1000


@dataclass
class Iterate:
    """A row for each of this rank's bundles, and a column for each nonanticipative column."""

    points: Floats
    multipliers: Floats
    consensus: Floats
    #: The same for all bundles, so that the multipliers keep a mean of zero.
    rho: Floats

    @staticmethod
    def initial(bundles: int, columns: int) -> "Iterate":
        shape = bundles, columns
        return Iterate(np.zeros(shape), np.zeros(shape), np.zeros(shape), np.ones(columns))


class Engine:
    """mpi-sppy's `PH` without its loop and its solves, which are the caller's."""

    def __init__(self, world: World, stop: Stop, bundles: Bundles) -> None:
        """On all ranks. mpi-sppy refuses more ranks than scenarios, so spare ones are idle."""
        self._bundles = bundles
        self._paths = preemptible_on_all(world, stop, lambda: _named_paths(bundles))
        self._models = preemptible_on_all(world, stop, lambda: self._prebuild_models(world))
        takes_part = world.rank < len(bundles.members)
        self._comm = world.comm and world.comm.Split(int(takes_part), world.rank)
        self._hedging: Any = self._build(world) if takes_part else None
        #: This rank's bundles.
        self.own = [int(name) for name in getattr(self._hedging, "local_scenario_names", ())]

    def update(self, iterate: Iterate) -> None:
        """On all ranks: steps 3 and 4, from the points, multipliers and rho now in `iterate`."""
        hedging = self._hedging
        if hedging is None:
            return
        self._write(iterate)
        hedging.Compute_Xbar()
        hedging.Update_W(verbose=False)
        self._read(iterate)

    def close(self) -> None:
        """MPI has few communicators to give, and a sweep solves many times."""
        if self._comm:
            inner = {} if self._hedging is None else self._hedging.comms
            for comm in [*(comm for name, comm in inner.items() if name != "ROOT"), self._comm]:
                comm.Free()

    def _write(self, iterate: Iterate) -> None:
        self._hedging.W_from_flat_list(iterate.multipliers.ravel().tolist())
        rho = iterate.rho.tolist()
        for point, (block, columns) in zip(iterate.points, self._local_models(), strict=True):
            block.rho.store_values(dict(zip(columns, rho, strict=True)), check=False)
            for column, value in zip(columns.values(), point.tolist(), strict=True):
                column.set_value(value, skip_validation=True)

    def _read(self, iterate: Iterate) -> None:
        for k, (block, columns) in enumerate(self._local_models()):
            iterate.multipliers[k] = [block.W[key].value for key in columns]
            iterate.consensus[k] = [block.xbars[key].value for key in columns]

    def _local_models(self) -> Iterator[tuple[Any, dict[tuple[str, int], Any]]]:
        """Each model's block of parameters, and its columns by their keys in that block.

        The keys are in our order. `W` itself iterates in an order that changes.
        """
        for model in self._hedging.local_scenarios.values():
            columns = {
                (node.name, place): column
                for node in model._mpisppy_node_list
                for place, column in enumerate(node.nonant_vardata_list)
            }
            yield model._mpisppy_model, columns

    def _prebuild_models(self, world: World) -> dict[int, Any]:
        """mpi-sppy gives each rank consecutive bundles. Its constructor cannot be stopped, so we
        build their models beforehand."""
        with _importing_quietly(world):
            import_module("mpisppy.scenario_tree")
        count = len(self._paths)
        ranks = min(world.size, count)
        own = range(count)[world.rank * count // ranks : (world.rank + 1) * count // ranks]
        return {k: self._model(k) for k in world.watch.counting("building the bundles", own)}

    def _build(self, world: World) -> Any:
        with _importing_quietly(world):
            from mpisppy.opt.ph import PH
        options = {  # it requires a solver and the loop's limits, though neither is used
            "solver_name": "appsi_highs",
            "PHIterLimit": 0,
            "defaultPHrho": 1.0,
            "convthresh": -1.0,
            "verbose": False,
            "display_progress": False,
            "toc": False,
            "turn_off_names_check": True,
        }
        is_tree = self._bundles.nodes.shape[1] > 1
        names = list(dict.fromkeys(name for path in self._paths for name in path))
        numbers = [str(k) for k in range(len(self._paths))]
        nodes = names if is_tree else None

        def scenario_creator(name: str) -> Any:
            return self._models.pop(int(name), None) or self._model(int(name))

        hedging = PH(options, numbers, scenario_creator, all_nodenames=nodes, mpicomm=self._comm)
        hedging.PH_Prep(attach_duals=False, attach_prox=False)
        return hedging

    def _model(self, number: int) -> Any:
        from mpisppy.scenario_tree import ScenarioNode
        from pyomo.core import ConcreteModel, Objective, Var

        bundles = self._bundles
        model = ConcreteModel()
        model.cost = Objective(expr=0.0)
        model._mpisppy_probability = bundles.probabilities[number] / bundles.probabilities.sum()
        model._mpisppy_node_list = []
        parent = None
        parent_probability = 1.0
        for stage, node in enumerate(self._paths[number][:-1]):
            columns = Var(range(int((bundles.stage == stage).sum())), initialize=0.0)
            model.add_component(f"stage_{stage}", columns)
            through = bundles.nodes[:, stage] == bundles.nodes[number, stage]
            probability = bundles.probabilities[through].sum() / bundles.probabilities.sum()
            model._mpisppy_node_list.append(
                ScenarioNode(
                    node,
                    probability / parent_probability,
                    stage + 1,
                    0.0,
                    [columns],
                    model,
                    parent_name=parent,
                )
            )
            parent = node
            parent_probability = probability
        return model


def _named_paths(bundles: Bundles) -> list[list[str]]:
    """The names of each bundle's nodes, down to a leaf of its own."""
    nodes = np.column_stack([bundles.nodes, np.arange(len(bundles.members))])
    names = node_names(nodes)
    return [[names[place] for place in enumerate(path)] for path in nodes.tolist()]


@contextmanager
def _importing_quietly(world: World) -> Iterator[None]:
    """mpi-sppy prints to standard output, and starts MPI even in a process that has no use for it."""
    hides_mpi = world.comm is None and "mpi4py.MPI" not in sys.modules
    if hides_mpi:
        sys.modules["mpi4py.MPI"] = None  # type: ignore[assignment]
    try:
        with redirect_stdout(io.StringIO()):
            import mpisppy

            mpisppy.tt_timer.ostream = _NullStream()
            yield
    finally:
        if hides_mpi:
            del sys.modules["mpi4py.MPI"]


class _NullStream(io.TextIOBase):
    """A stream that discards what it is given."""

    def write(self, text: str) -> int:
        return len(text)
