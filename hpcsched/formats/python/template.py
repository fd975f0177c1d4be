"""A user's Pyomo model, with the values of its uncertain parameters."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from pyomo.core import Param, Var

from hpcsched.arrays import Floats
from hpcsched.errors import InputError, suggestion
from hpcsched.formats.probabilities import normalised
from hpcsched.formats.python.components import require_understood
from hpcsched.program.absent_bounds import with_absent_bounds
from hpcsched.program.compiler import compile_program
from hpcsched.program.core import reporting_all_columns
from hpcsched.program.program import Program
from hpcsched.program.scenarios import Listed, Scenarios
from hpcsched.program.template import Template
from hpcsched.program.trees import tree_of_data


def compile_model(
    model: Any,
    stages: Sequence[Sequence[Any]],
    scenarios: Mapping[str, Sequence[Any]],
    probabilities: Sequence[float] | None,
    periods: Any,
) -> Program:
    if not (hasattr(model, "is_constructed") and model.is_constructed()):
        raise InputError("the model has to be a ConcreteModel, or an instance of an abstract one")
    if not stages or not all(isinstance(stage, list | tuple) for stage in stages):
        raise InputError("stages: give a list for each stage but the last, such as [[model.x]]")
    if not scenarios:
        raise InputError("scenarios: name at least one uncertain parameter")
    require_understood(model)
    stage_of = {
        id(member): stage
        for stage, items in enumerate(stages)
        for item in items
        for member in _members(model, item)
    }
    last = len(stages)
    period_of = _period_finder(model, periods)
    data, table = _data(model, scenarios)
    data_stage = np.array([stage_of.get(id(parameter), last) for parameter in data])
    if not data_stage.all():
        raise InputError(
            f"stages: {data[data_stage.argmin()].name} is uncertain in the first stage"
        )
    template = Template(
        model, data, data_stage, lambda v: (stage_of.get(id(v), last), period_of(v)), {}
    )
    nodes = tree_of_data(table, data_stage, last + 1)
    weights = checked_probabilities(probabilities, len(table))
    program = compile_program(template, Scenarios(weights, nodes, Listed(table)))
    return with_absent_bounds(reporting_all_columns(program), table.min(axis=0), table.max(axis=0))


def checked_probabilities(given: Sequence[float] | None, count: int) -> Floats:
    weights = np.full(count, 1 / count) if given is None else np.array(given, dtype=float)
    if weights.shape != (count,):
        raise InputError(f"there are {weights.size} probabilities for {count} scenarios")
    return normalised(weights)


def _members(model: Any, item: Any) -> list[Any]:
    """The variables or parameters behind a name, a component, a slice or a member."""
    if isinstance(item, str):
        if (found := model.find_component(item)) is None:
            names = [component.name for component in model.component_objects((Var, Param))]
            raise InputError(f"the model has no '{item}'{suggestion(item, names)}")
        item = found
    if type(item).__name__ == "IndexedComponent_slice":
        return list(item)
    if getattr(item, "ctype", None) not in (Var, Param):
        raise InputError(f"{getattr(item, 'name', item)} is not a variable or a mutable parameter")
    if item.ctype is Param and not item.parent_component().mutable:
        raise InputError(f"the uncertain parameter {item.name} needs mutable=True")
    return [item[key] for key in item.index_set()] if item.is_indexed() else [item]


def _data(model: Any, scenarios: Mapping[str, Sequence[Any]]) -> tuple[list[Any], Floats]:
    data: list[Any] = []
    parts: list[Floats] = []
    for name, values in scenarios.items():
        members = _members(model, name)
        if members and members[0].ctype is not Param:
            raise InputError(f"scenarios: {name} is a variable, not a parameter")
        try:
            rows = [
                [v[m.index()] for m in members] if isinstance(v, Mapping) else v for v in values
            ]
            part = np.array(rows, dtype=float).reshape(len(rows), len(members))
        except (KeyError, TypeError, ValueError):
            raise InputError(f"scenarios: {name} needs {len(members)} numbers in each") from None
        if not part.size or np.isnan(part).any():
            raise InputError(f"scenarios: {name} needs finite numbers, or infinite ones in a bound")
        if parts and len(part) != len(parts[0]):
            raise InputError(
                f"scenarios: {name} has {len(part)}, and the first has {len(parts[0])}"
            )
        data += members
        parts.append(part)
    return data, np.hstack(parts)


def _period_finder(model: Any, periods: Any) -> Callable[[Any], int]:
    """A variable that the time set does not index counts as being in the first period."""
    if periods is None:
        return lambda _: 0
    if not hasattr(periods, "subsets"):
        if not callable(periods):
            raise InputError("periods: give a Pyomo set, or a function of a variable")
        return periods
    number = {period: t for t, period in enumerate(periods)}
    position = {}
    for component in model.component_objects(Var):
        offset = 0
        for subset in component.index_set().subsets() if component.is_indexed() else ():
            if subset is periods:
                position[id(component)] = offset
            offset += subset.dimen or 1

    def period_of(variable: Any) -> int:
        if (offset := position.get(id(variable.parent_component()))) is None:
            return 0
        index = variable.index()
        return number[index[offset] if isinstance(index, tuple) else index]

    return period_of
