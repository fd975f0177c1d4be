"""From a Pyomo template to a `Program`."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
from pyomo.core import Constraint, Objective, SOSConstraint, Var, minimize, quicksum
from scipy import sparse

from hpcsched.arrays import Floats, Ints
from hpcsched.errors import InputError
from hpcsched.program.affine import Affine, Matrix, row_maximum
from hpcsched.program.lazy_rows import LazyRows
from hpcsched.program.names import Family, Names, axes_of
from hpcsched.program.positive_parts import with_scenarios
from hpcsched.program.price_rules import compile_pricing
from hpcsched.program.program import Columns, Counts, Loss, Output, Program, Rows
from hpcsched.program.scenarios import Scenarios
from hpcsched.program.template import Template
from hpcsched.program.terms import ABSENT, Expander, NotLinearError, Term


def compile_program(template: Template, scenarios: Scenarios) -> Program:
    compiler = _Compiler(template)
    cost, offset = compiler.objective()
    columns = compiler.columns(cost)
    rows, matrix = compiler.rows(columns)
    outputs = {
        name: compiler.output(component, columns) for name, component in template.outputs.items()
    }
    losses = {name: compiler.loss(parts) for name, parts in template.losses.items()}
    program = Program(
        columns,
        rows,
        matrix,
        offset,
        scenarios,
        outputs,
        template.accounts,
        losses,
        template.period_hours,
        counts=compiler.counts(),
        lazy=compiler.lazy_rows(columns),
        positive_parts=np.array(template.positive_parts, dtype=int),
    )
    program = with_scenarios(program, scenarios)
    if template.prices is None:
        return program
    return replace(program, pricing=compile_pricing(template.prices, program, compiler.linear))


class _Compiler:
    """Expands a template's expressions into arrays that are affine in the data."""

    def __init__(self, template: Template) -> None:
        self._template = template
        self._names, self._variables = _variables(template.model)
        self._expander = Expander(self._variables, template.data)

    def objective(self) -> tuple[Affine, Affine]:
        model = self._template.model
        objectives = list(model.component_data_objects(Objective, active=True))
        if len(objectives) != 1:
            raise InputError(f"the model needs one active objective, and has {len(objectives)}")
        sign = 1 if objectives[0].sense == minimize else -1
        matrix, offset = self._expand([sign * objectives[0].expr], objectives)
        return _spread(matrix.entries, matrix.columns, matrix.fixed.toarray()[0]), offset

    def columns(self, cost: Affine) -> Columns:
        variables = self._variables
        places = np.array([self._template.place(v) for v in variables], dtype=int).reshape(-1, 2)
        stage, period = places.T
        lower = self._bounds([v.value if v.fixed else v.lower for v in variables], -math.inf)
        upper = self._bounds([v.value if v.fixed else v.upper for v in variables], math.inf)
        early = np.maximum(self._known_at(lower), self._known_at(upper)) > stage
        if early.any():
            raise InputError(
                f"{self._names[int(early.argmax())]} is decided before its uncertain bound is "
                "known; write that bound as a constraint"
            )
        integer = np.array([v.is_integer() for v in variables], dtype=bool)
        return Columns(self._names, cost, lower, upper, integer, stage, period)

    def rows(self, columns: Columns) -> tuple[Rows, Matrix]:
        model = self._template.model
        for special in model.component_objects(SOSConstraint, active=True):
            raise InputError(f"{special.name}: special ordered sets are not supported")
        names, constraints = _constraints(model)
        sides = [constraint.to_bounded_expression() for constraint in constraints]
        matrix, constant = self._expand([body for _, body, _ in sides], constraints)
        lower = _less(self._bounds([side[0] for side in sides], -math.inf, constraints), constant)
        upper = _less(self._bounds([side[2] for side in sides], math.inf, constraints), constant)
        stage = np.maximum(self._known_at(lower), self._known_at(upper))
        stage = np.maximum(stage, row_maximum(matrix.pattern, columns.stage))
        np.maximum.at(stage, matrix.rows, self._known_at(matrix.entries))
        return Rows(names, lower, upper, stage, np.zeros(stage.size, dtype=bool)), matrix

    def counts(self) -> Counts | None:
        if not (kinds := self._template.counts):
            return None
        sums = [quicksum(variables) for _, own in kinds for variables in own]
        matrix = self._expand(sums, [self._template.model] * len(sums))[0].fixed
        kind = np.repeat(np.arange(len(kinds)), [len(own) for _, own in kinds])
        return Counts(matrix, kind, np.array([weight for weight, _ in kinds], dtype=float))

    def lazy_rows(self, columns: Columns) -> LazyRows | None:
        if self._template.lazy_rows is None:
            return None
        pattern, groups = self._template.lazy_rows
        number = {id(variable): j for j, variable in enumerate(self._variables)}
        places = np.array([[number[id(v)] for v in group] for group in groups], dtype=int)
        period = columns.period[places].max(axis=1, initial=0)
        return LazyRows(pattern, places, np.ones(places.shape), period)

    def linear(self, parts: list[Any]) -> Matrix:
        return self._expand(parts, [self._template.model] * len(parts))[0]

    def loss(self, parts: list[Any]) -> Loss:
        matrix, constant = self._expand(parts, [self._template.model] * len(parts))
        return Loss(matrix.fixed, constant)

    def output(self, component: Any, columns: Columns) -> Output:
        members = list(component.values())
        matrix, constant = self._expand(members, members)
        if matrix.rows.size:
            raise InputError(f"{component.name}: an output cannot have uncertain coefficients")
        is_plan = component.ctype is Var and not columns.stage[matrix.fixed.indices].any()
        slope = constant.slope if constant.slope.nnz else None
        return Output(matrix.fixed, constant.base, axes_of(list(component.keys())), is_plan, slope)

    def _bounds(self, sides: list[Any], absent: float, owners: list[Any] | None = None) -> Affine:
        # Most bounds are plain numbers, which need no expanding.
        owners = owners or self._variables
        sides = [absent if side is None else side for side in sides]
        written = [i for i, side in enumerate(sides) if type(side) not in (int, float)]
        expanded = self._expand([sides[i] for i in written], [owners[i] for i in written])[1]
        for i in written:
            sides[i] = 0.0
        return _spread(expanded, np.array(written, dtype=int), np.array(sides, dtype=float))

    def _known_at(self, vector: Affine) -> Ints:
        return row_maximum(vector.slope, self._template.data_stage)

    def _expand(self, expressions: list[Any], owners: Sequence[Any]) -> tuple[Matrix, Affine]:
        """The expressions as the rows of `matrix @ columns + constant`."""
        terms: list[Term] = []
        counts = []
        for expression, owner in zip(expressions, owners, strict=True):
            try:
                found = self._expander.terms(expression)
            except NotLinearError as error:
                raise InputError(f"{owner.name} {error}") from None
            terms += found
            counts.append(len(found))
        row = np.repeat(np.arange(len(expressions)), counts)
        table = np.fromiter(chain.from_iterable(terms), float, 3 * len(terms)).reshape(-1, 3)
        if np.isnan(table).any():
            raise InputError(f"{owners[row[np.isnan(table[:, 2]).argmax()]].name} holds a NaN")
        column = table[:, 0].astype(int)
        parameter = table[:, 1].astype(int)
        weight = table[:, 2]

        def gather(terms: Any, into: Any, size: int) -> Affine:
            parameters = parameter[terms]
            weights = weight[terms]
            deterministic = parameters == ABSENT
            base = np.bincount(into[deterministic], weights[deterministic], size).astype(float)
            entries = weights[~deterministic], (into[~deterministic], parameters[~deterministic])
            slope = sparse.csr_array(entries, (size, len(self._template.data)))
            slope.eliminate_zeros()
            return Affine(base, slope)

        width = len(self._variables)
        linear = column != ABSENT
        place = row * width + column
        uncertain = np.unique(place[linear & (parameter != ABSENT)])
        varying = linear & np.isin(place, uncertain)
        deterministic = linear & ~varying
        fixed = sparse.csr_array(
            (weight[deterministic], (row[deterministic], column[deterministic])),
            (len(counts), width),
        )
        fixed.eliminate_zeros()
        entries = gather(varying, np.searchsorted(uncertain, place[varying]), uncertain.size)
        matrix = Matrix(fixed, uncertain // width, uncertain % width, entries)
        return matrix, gather(~linear, row[~linear], len(counts))


def _variables(model: Any) -> tuple[Names, list[Any]]:
    """Each once. A `Reference` adds only those whose own component is not active, such as the
    indicators of disjuncts that have been transformed."""
    components = list(model.component_objects(Var, active=True))
    owners = {id(c) for c in components if not c.is_reference()}
    borrowed = set()
    families = []
    members: list[Any] = []
    for component in components:
        own = dict(component.items())
        if component.is_reference():
            for key, member in list(own.items()):
                if id(member.parent_component()) in owners or id(member) in borrowed:
                    del own[key]
                borrowed.add(id(member))
        families.append(Family(component.name, list(own)))
        members += own.values()
    return Names(tuple(families)), members


def _constraints(model: Any) -> tuple[Names, list[Any]]:
    families = []
    members: list[Any] = []
    for component in model.component_objects(Constraint, active=True):
        active = {key: member for key, member in component.items() if member.active}
        families.append(Family(component.name, list(active)))
        members += active.values()
    return Names(tuple(families)), members


def _spread(part: Affine, places: Ints, base: Floats) -> Affine:
    """`base`, with `part` added at `places`."""
    shape = base.size, places.size
    spread = sparse.csr_array((np.ones(places.size), (places, np.arange(places.size))), shape)
    return Affine(base + spread @ part.base, sparse.csr_array(spread @ part.slope))


def _less(bound: Affine, constant: Affine) -> Affine:
    """`bound - constant`, where an infinite bound stays free of data."""
    difference = bound - constant
    return difference.replaced(~np.isfinite(bound.base), difference.base)
