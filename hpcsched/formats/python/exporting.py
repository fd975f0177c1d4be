"""A `Program` as mpi-sppy takes it: a function from a scenario's name to its Pyomo model.

mpi-sppy reads the tree from the names of its nodes. The root is ROOT, and the children of a node N
are N_0, N_1 and so on. The scenarios have to come in the order of their leaves. The list of all
nodes has the leaves too, except with two stages, and a scenario's own list never has its leaf.
"""

from typing import Any

import numpy as np

from hpcsched.errors import InputError
from hpcsched.program.extending import with_lazy_rows_listed
from hpcsched.program.program import Program
from hpcsched.program.trees import depth_first, node_names


class ScenarioCreator:
    """mpi-sppy's `scenario_creator`, with its `all_scenario_names` and `all_nodenames`."""

    def __init__(self, program: Program, label: str) -> None:
        _require_representable(program, label)
        self._program = with_lazy_rows_listed(program, f"{label}: mpi-sppy")
        self._label = label
        scenarios = program.scenarios
        order = depth_first(scenarios.nodes)
        # mpi-sppy makes a name an attribute of its extensive form, and reads a number from its end.
        self._numbers = {f"scenario_{k + 1}": k for k in order.tolist()}
        weights = scenarios.with_positive_probabilities().probabilities
        self._node_probabilities = [np.bincount(nodes, weights) for nodes in scenarios.nodes.T[:-1]]
        is_tree = scenarios.stages > 2
        self._nodes = node_names(scenarios.nodes[order]) if is_tree else {(0, 0): "ROOT"}
        self.scenario_names = list(self._numbers)
        self.node_names = list(self._nodes.values())

    def __call__(self, name: str, **_: Any) -> Any:
        """A new model of this scenario. The keywords that mpi-sppy passes on are not used."""
        from mpisppy.scenario_tree import ScenarioNode

        from hpcsched.formats.python.scenario_model import scenario_model

        if name not in self._numbers:
            known = f"scenario_1 to scenario_{len(self._numbers)}"
            raise InputError(f"{self._label}: has no scenario {name!r}; the names are {known}")
        number = self._numbers[name]
        scenarios = self._program.scenarios
        data = scenarios.source.values(np.array([number]))[0]
        model, variables, costs = scenario_model(self._program, data)
        model.name = name
        model._mpisppy_probability = float(scenarios.probabilities[number])
        model._mpisppy_node_list = []
        parent = None
        parent_probability = 1.0
        for stage, node in enumerate(scenarios.nodes[number, :-1].tolist()):
            probability = float(self._node_probabilities[stage][node]) if stage else 1.0
            model._mpisppy_node_list.append(
                ScenarioNode(
                    self._nodes[stage, node],
                    probability / parent_probability,
                    stage + 1,
                    costs[stage],
                    variables[stage],
                    model,
                    parent_name=parent,
                )
            )
            parent = self._nodes[stage, node]
            parent_probability = probability
        return model


def _require_representable(program: Program, label: str) -> None:
    if program.uncertainty is not None:
        raise InputError(
            f"{label}: mpi-sppy minimises an expectation, and cannot represent the uncertainty set "
            "of this risk.attitude"
        )
    if program.rows.expected.any():
        row = program.rows.names[int(program.rows.expected.argmax())]
        raise InputError(
            f"{label}: mpi-sppy cannot represent {row}, a constraint across scenarios that "
            "risk.attitude adds"
        )
