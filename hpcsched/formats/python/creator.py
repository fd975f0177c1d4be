"""mpi-sppy's scenarios, a model each, as one `Program`: what differs between them is its data."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from pyomo.core import Objective

from hpcsched.arrays import Floats, Ints
from hpcsched.errors import InputError
from hpcsched.formats.python.components import require_understood
from hpcsched.formats.python.nodes import Nodes, variable_stages
from hpcsched.formats.python.template import checked_probabilities
from hpcsched.program.absent_bounds import with_absent_bounds
from hpcsched.program.affine import row_maximum
from hpcsched.program.compiler import compile_program
from hpcsched.program.core import Core, Part, Slot, program_from_core
from hpcsched.program.program import Program
from hpcsched.program.scenarios import Listed, Scenarios
from hpcsched.program.template import Template
from hpcsched.program.trees import renumbered, revealed_at

Place = tuple[Part, int, int]


def compile_scenarios(create: Callable[[str], Any], names: list[str]) -> Program:
    if not names:
        raise InputError("the scenario creator was given no scenario names")
    core = None
    changes = []
    paths = []
    weights = []
    tree = Nodes()
    senses = set()
    for name in names:
        model = create(name)
        if not getattr(model, "_mpisppy_node_list", None):
            raise InputError(f"scenario {name} has no _mpisppy_node_list")
        try:
            require_understood(model)
            _refuse_variable_probabilities(model)
            tree.add(name, model._mpisppy_node_list)
            own, tied_stage = _core(model)
            senses |= {goal.sense for goal in model.component_data_objects(Objective, active=True)}
            if len(senses) > 1:
                raise InputError("its objective's sense is not the first scenario's")
            core = core or own
            changes.append(_changes(core, own))
        except InputError as error:
            raise InputError(f"scenario {name}: {error}") from None
        paths.append([node.name for node in model._mpisppy_node_list])
        weight: Any = getattr(model, "_mpisppy_probability", "uniform")
        weights.append(1 / len(names) if weight in ("uniform", None) else weight)
    assert core is not None

    places = sorted({place for change in changes for place in change})
    usual = [_value(core, place) for place in places]
    table = np.array(
        [[own.get(*pair) for pair in zip(places, usual, strict=True)] for own in changes]
    )
    if len({len(path) for path in paths}) > 1:
        raise InputError("the scenarios have different numbers of stages")
    nodes = np.column_stack([*map(renumbered, np.array(paths).T), np.arange(len(names))])
    slots = [Slot(part, item, k, column) for k, (part, item, column) in enumerate(places)]
    core = replace(core, column_stage=_column_stages(core, tied_stage, slots))
    revealed = revealed_at(table, nodes)
    core = replace(core, row_stage=_row_stages(core, slots, revealed))
    probabilities = checked_probabilities(weights, len(names))
    program = program_from_core(core, slots, Scenarios(probabilities, nodes, Listed(table), names))
    return with_absent_bounds(program, table.min(axis=0), table.max(axis=0), revealed)


def _refuse_variable_probabilities(model: Any) -> None:
    if getattr(getattr(model, "_mpisppy_data", None), "has_variable_probability", False):
        raise InputError("probabilities for single variables are not supported")


def _core(model: Any) -> tuple[Core, Ints]:
    """Also returns the stage that each column has if surrogates are left out of the nodes."""
    path = model._mpisppy_node_list
    tied_stage = []
    listed, tied = (variable_stages(path, with_surrogates) for with_surrogates in (True, False))

    def place(variable: Any) -> tuple[int, int]:
        tied_stage.append(tied.get(id(variable), len(path)))
        return listed.get(id(variable), len(path)), 0

    template = Template(model, [], np.empty(0, int), place, {})
    alone = compile_program(template, Scenarios.two_stage(np.ones(1), Listed(np.empty((1, 0)))))
    columns = alone.columns
    rows = alone.rows
    vectors: dict[Part, Floats] = {
        "cost": columns.cost.base,
        "lower": columns.lower.base,
        "upper": columns.upper.base,
        "row_lower": rows.lower.base,
        "row_upper": rows.upper.base,
        "offset": alone.offset.base,
    }
    matrix = alone.matrix.fixed
    core = Core(
        columns.names, rows.names, vectors, matrix, columns.integer, columns.stage, rows.stage
    )
    return core, np.array(tied_stage, dtype=int)


def _changes(first: Core, other: Core) -> dict[Place, float]:
    alike = {
        "variables": first.column_names == other.column_names,
        "constraints": first.row_names == other.row_names,
        "integers": np.array_equal(first.integer, other.integer),
        "stages": np.array_equal(first.column_stage, other.column_stage),
    }
    for what, is_same in alike.items():
        if not is_same:
            raise InputError(f"its {what} are not the first scenario's; only numbers may differ")
    places: list[Place] = [
        (part, item, 0)
        for part, vector in other.vectors.items()
        for item in np.flatnonzero(vector != first.vectors[part]).tolist()
    ]
    rows, columns = (other.matrix != first.matrix).nonzero()
    places += [("entry", i, j) for i, j in zip(rows.tolist(), columns.tolist(), strict=True)]
    return {place: _value(other, place) for place in places}


def _value(core: Core, place: Place) -> float:
    part, item, column = place
    return float(core.matrix[item, column] if part == "entry" else core.vectors[part][item])


def _column_stages(core: Core, tied_stage: Ints, slots: list[Slot]) -> Ints:
    """mpi-sppy's extensive form does not tie a surrogate. So one stays in its node only where an
    equation that all scenarios share gives its value from that node's variables."""
    stage = tied_stage.copy()
    is_definition = core.vectors["row_lower"] == core.vectors["row_upper"]
    is_definition[[s.item for s in slots if s.part in ("row_lower", "row_upper", "entry")]] = False
    equations = core.matrix[np.flatnonzero(is_definition)].astype(bool).astype(int)
    for node in np.unique(core.column_stage[core.column_stage < stage]):
        while True:
            is_later = (stage > node).astype(int)
            is_defined = equations.T @ (equations @ is_later == 1).astype(int) * is_later > 0
            if not (found := is_defined & (core.column_stage == node)).any():
                break
            stage[found] = node
    return stage


def _row_stages(core: Core, slots: list[Slot], revealed: Ints) -> Ints:
    """A row waits for its columns and for its data."""
    stage = row_maximum(core.matrix, core.column_stage)
    for slot in slots:
        if slot.part in ("row_lower", "row_upper", "entry"):
            used = core.column_stage[slot.column] if slot.part == "entry" else 0
            stage[slot.item] = max(stage[slot.item], revealed[slot.parameter], used)
    return stage
