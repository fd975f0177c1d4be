"""One scenario of a `Program` as a Pyomo model, with the program's own names and units."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from pyomo.common.modeling import unique_component_name
from pyomo.core import (
    Binary,
    Block,
    ConcreteModel,
    Constraint,
    Expression,
    Integers,
    Objective,
    Set,
    Var,
)
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from hpcsched.arrays import Floats
from hpcsched.program.names import Family
from hpcsched.program.program import Program


def scenario_model(program: Program, data: Floats) -> tuple[Any, list[list[Any]], list[Any]]:
    """The model, and for each stage its variables and its cost. The objective sums those costs."""
    model = ConcreteModel()
    variables = _add_variables(model, program, data)
    _add_constraints(model, program, data, variables)
    costs = program.columns.cost.at(data).tolist()
    stages = range(program.scenarios.stages)
    columns = [np.flatnonzero(program.columns.stage == stage).tolist() for stage in stages]
    terms = [
        [MonomialTermExpression((costs[j], variables[j])) for j in own if costs[j]]
        for own in columns
    ]
    # The constant may depend on any of the data, so only the last stage is sure to know it.
    terms[-1].append(float(program.offset.at(data)[0]))
    by_stage = {stage: LinearExpression(own) for stage, own in enumerate(terms, 1)}
    stage_cost = _add(model, "stage_cost", Expression(list(by_stage), initialize=by_stage))
    _add(model, "total_cost", Objective(expr=sum(stage_cost.values())))
    return model, [[variables[j] for j in own] for own in columns], list(stage_cost.values())


def _add_variables(model: Any, program: Program, data: Floats) -> list[Any]:
    columns = program.columns
    variables = [
        variable
        for family in columns.names.families
        if family.keys
        for variable in _add(model, family.name, Var(*_index(family))).values()
    ]
    lower = columns.lower.at(data)
    upper = columns.upper.at(data)
    # mpi-sppy needs a value even for a variable that is in no constraint, which solvers leave out.
    start = np.clip(0.0, lower, upper).tolist()
    for variable, (low, high), value in zip(variables, _bounds(lower, upper), start, strict=True):
        variable.bounds = low, high
        variable.set_value(value, skip_validation=True)
    # A variable has the same domain in every scenario.
    is_binary = (lower >= 0) & (upper <= 1) & ~columns.lower.varies & ~columns.upper.varies
    for j in np.flatnonzero(columns.integer).tolist():
        variables[j].domain = Binary if is_binary[j] else Integers
    return variables


def _add_constraints(model: Any, program: Program, data: Floats, variables: list[Any]) -> None:
    rows = program.rows
    matrix = program.matrix.at(data)
    entries = zip(matrix.data.tolist(), matrix.indices.tolist(), strict=True)
    terms = [MonomialTermExpression((value, variables[j])) for value, j in entries]
    bodies = (LinearExpression(terms[start:end]) for start, end in pairwise(matrix.indptr.tolist()))
    sides = _bounds(rows.lower.at(data), rows.upper.at(data))
    relations = [
        (body, low) if low is not None and low == high else (low, body, high)
        for body, (low, high) in zip(bodies, sides, strict=True)
    ]
    for family, span in rows.names.spans():
        if family.keys:
            constraint = _add(model, family.name, Constraint(*_index(family)))
            for key, relation in zip(family.keys, relations[span], strict=True):
                constraint[key] = relation


def _bounds(lower: Floats, upper: Floats) -> Iterator[tuple[float | None, float | None]]:
    for low, high in zip(lower.tolist(), upper.tolist(), strict=True):
        yield None if low == -math.inf else low, None if high == math.inf else high


def _index(family: Family) -> tuple[Any, ...]:
    """No set for a scalar. The keys of one family may differ in length."""
    keys = list(family.keys)
    return () if keys == [None] else (Set(initialize=keys, dimen=None),)


def _add(model: Any, name: str, component: Any) -> Any:
    """`a.b` becomes `b` in the block `a`. A name that is taken gets a suffix."""
    block = model
    parts = name.split(".")
    if all(part.isidentifier() for part in parts):
        for part in parts[:-1]:
            if block.component(part) is None:
                block.add_component(part, Block())
            block = block.component(part)
        name = parts[-1]
    block.add_component(unique_component_name(block, name), component)
    return component
