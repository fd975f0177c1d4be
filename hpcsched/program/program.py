"""A stochastic mixed-integer linear program, as one template and a data vector per scenario."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse

from hpcsched.arrays import Floats, Ints, Mask
from hpcsched.program.affine import Affine, Matrix
from hpcsched.program.lazy_rows import LazyRows
from hpcsched.program.names import Names
from hpcsched.program.pricing import Pricing
from hpcsched.program.scenarios import Scenarios
from hpcsched.program.uncertainty_sets import UncertaintyModel

#: By the custom of MPS files and of solvers, a bound of this size or more is no bound.
INFINITY = 1e20


@dataclass(frozen=True)
class Columns:
    """Stages and periods count from 0. A column is decided once for each node of its stage."""

    names: Names
    cost: Affine
    lower: Affine
    upper: Affine
    integer: Mask
    stage: Ints
    period: Ints

    @property
    def is_binary(self) -> Mask:
        return self.integer & (self.lower.base >= 0) & (self.upper.base <= 1)


@dataclass(frozen=True)
class Rows:
    """A row holds at each node of its stage, by when all its columns and data are known.

    A row marked `expected` holds once, on the expectation over all scenarios.
    """

    names: Names
    lower: Affine
    upper: Affine
    stage: Ints
    expected: Mask


@dataclass(frozen=True)
class Output:
    """A quantity to report, `matrix @ columns + slope @ data + constant`, with its axes' labels."""

    matrix: sparse.csr_array
    constant: Floats
    axes: tuple[list[str], ...]
    #: Whether it is a first-stage variable, and so the same in every scenario.
    is_plan: bool
    #: None where the data plays no part, as in all of the plan.
    slope: sparse.csr_array | None = None

    def at(self, columns: Floats, data: Floats | None = None) -> Floats:
        """The quantity for one solution and its data, or for each row of them."""
        values = (self.matrix @ columns.T).T + self.constant
        if self.slope is not None:
            assert data is not None
            values += (self.slope @ data.T).T
        return values.reshape(columns.shape[:-1] + tuple(len(axis) for axis in self.axes))


@dataclass(frozen=True)
class Loss:
    """Something to keep small, `matrix @ columns + constant`, with a row for each period."""

    matrix: sparse.csr_array
    constant: Affine


@dataclass(frozen=True)
class Counts:
    """Sums of similar integer columns, such as how many units of one size are on in one period.

    They are integers too, and a method may branch on them.
    """

    #: A row of ones for each count.
    matrix: sparse.csr_array
    #: Each count's kind, and for each kind how much one more of it matters, such as its size.
    kind: Ints
    weight: Floats


@dataclass(frozen=True)
class Program:
    """Minimise the expectation of `cost @ x + offset`, subject to `lower <= matrix @ x <= upper`.

    The first stage's columns are the plan. `accounts` names the cost component that a family of
    columns belongs to, where that is not the family's own name.
    """

    columns: Columns
    rows: Rows
    matrix: Matrix
    offset: Affine
    scenarios: Scenarios
    outputs: dict[str, Output] = field(default_factory=dict)
    accounts: dict[str, str] = field(default_factory=dict)
    #: These are recorded for every scenario, however many there are.
    losses: dict[str, Loss] = field(default_factory=dict)
    period_hours: float = 1.0
    #: With this, the one scenario is the nominal data, and the objective is not an expectation.
    uncertainty: UncertaintyModel | None = None
    counts: Counts | None = None
    #: Further rows, which `rows` and `matrix` do not list.
    lazy: LazyRows | None = None
    #: The rows whose duals are reported.
    pricing: Pricing | None = None
    #: The random parameters whose positive parts end the data vector. See `positive_parts.py`.
    positive_parts: Ints = field(default_factory=lambda: np.empty(0, dtype=int))

    @property
    def data_size(self) -> int:
        return self.offset.slope.shape[1]

    @cached_property
    def plan_columns(self) -> Ints:
        return np.flatnonzero(self.columns.stage == 0)

    @cached_property
    def recourse_columns(self) -> Ints:
        return np.flatnonzero(self.columns.stage > 0)

    @cached_property
    def place_in_recourse(self) -> Ints:
        """For each row that follows the plan, its place among those that do."""
        return np.cumsum(self.rows.stage > 0) - 1

    @property
    def price_data(self) -> Mask:
        """The data that costs depend on."""
        return _used_by(self.columns.cost, self.offset)

    @property
    def quantity_data(self) -> Mask:
        """The data that constraints depend on."""
        columns = self.columns
        rows = self.rows
        return _used_by(columns.lower, columns.upper, rows.lower, rows.upper, self.matrix.entries)

    @property
    def has_integer_recourse(self) -> bool:
        return bool(self.columns.integer[self.recourse_columns].any())


def _used_by(*vectors: Affine) -> Mask:
    return abs(Affine.join(vectors).slope).sum(axis=0) > 0
