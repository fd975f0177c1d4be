"""Pyomo expressions as sums of terms `weight * column * parameter`.

Pyomo's own compilers put in the current value of a parameter. We keep the uncertain ones
symbolic, which is what lets one template stand for every scenario.
"""

from collections.abc import Iterable, Sequence
from typing import Any

from pyomo.core import value
from pyomo.core.expr import numeric_expr as nodes
from pyomo.core.expr.numvalue import native_numeric_types

ABSENT = -1
Term = tuple[int, int, float]  # column or ABSENT, parameter or ABSENT, weight
_SUMS = {nodes.LinearExpression, nodes.SumExpression}


class NotLinearError(Exception):
    """Says which part of an expression cannot be written as terms."""


class Expander:
    """Walks expressions, given the variables and the random parameters in their order."""

    def __init__(self, variables: Sequence[Any], data: Iterable[Any]) -> None:
        self._variables = variables
        self._leaves = {id(variable): (j, ABSENT) for j, variable in enumerate(variables)}
        self._leaves |= {id(parameter): (ABSENT, k) for k, parameter in enumerate(data)}

    def terms(self, node: Any, weight: float = 1.0) -> list[Term]:
        found: list[Term] = []
        self._collect(node, weight, found)
        return found

    def _collect(self, node: Any, weight: float, found: list[Term]) -> None:
        if type(node) in _SUMS:
            self._collect_sum(node.args, weight, found)
        elif type(node) in native_numeric_types:
            found.append((ABSENT, ABSENT, weight * node))
        elif (leaf := self._leaves.get(id(node))) is not None:
            found.append((*leaf, weight))
        elif isinstance(node, nodes.ProductExpression):
            left, right = node.args
            if type(left) not in native_numeric_types:
                self._multiply(node, self.terms(left, weight), self.terms(right), found)
            else:
                self._collect(right, weight * left, found)
        elif isinstance(node, nodes.SumExpression):
            self._collect_sum(node.args, weight, found)
        elif isinstance(node, nodes.NegationExpression):
            self._collect(node.args[0], -weight, found)
        elif isinstance(node, nodes.DivisionExpression):
            self._collect(node.args[0], weight / self._number(node.args[1], node), found)
        elif node.is_named_expression_type():
            self._collect(node.expr, weight, found)
        elif node.is_variable_type():
            raise NotLinearError(f"uses {node.name}, which is not an active part of the model")
        else:
            for argument in node.args if node.is_expression_type() else ():
                self._number(argument, node)
            found.append((ABSENT, ABSENT, weight * value(node)))

    def _collect_sum(self, arguments: Iterable[Any], weight: float, found: list[Term]) -> None:
        """Most arguments are a variable, or a number times one, and are too many for a call each."""
        leaves = self._leaves
        for argument in arguments:
            factor, item = (
                argument.args if type(argument) is nodes.MonomialTermExpression else (1, argument)
            )
            if type(factor) in native_numeric_types and (leaf := leaves.get(id(item))):
                found.append((leaf[0], leaf[1], weight * factor))
            else:
                self._collect(argument, weight, found)

    def _number(self, argument: Any, whole: Any) -> float:
        terms = self._without_fixed(self.terms(argument))
        if _has_column(terms):
            raise NotLinearError(f"has the nonlinear term {whole}")
        if any(parameter != ABSENT for _, parameter, _ in terms):
            raise _nonlinear_in_data(whole)
        return sum(weight for _, _, weight in terms)

    def _without_fixed(self, terms: list[Term]) -> list[Term]:
        """A fixed variable counts as its value where it would make a term nonlinear."""
        return [
            (ABSENT, parameter, weight * self._variables[column].value)
            if column != ABSENT and self._variables[column].fixed
            else (column, parameter, weight)
            for column, parameter, weight in terms
        ]

    def _multiply(self, node: Any, left: list[Term], right: list[Term], found: list[Term]) -> None:
        if _has_column(left) and _has_column(right):
            left = self._without_fixed(left)
            right = self._without_fixed(right)
        for column, parameter, weight in left:
            for other_column, other_parameter, other_weight in right:
                if ABSENT not in (column, other_column):
                    raise NotLinearError(f"has the nonlinear term {node}")
                if ABSENT not in (parameter, other_parameter):
                    raise _nonlinear_in_data(node)
                product = (
                    max(column, other_column),
                    max(parameter, other_parameter),
                    weight * other_weight,
                )
                found.append(product)


def _has_column(terms: list[Term]) -> bool:
    return any(column != ABSENT for column, _, _ in terms)


def _nonlinear_in_data(node: Any) -> NotLinearError:
    return NotLinearError(
        f"has the term {node}, which is nonlinear in the uncertain parameters; "
        "make the whole factor one uncertain parameter"
    )
