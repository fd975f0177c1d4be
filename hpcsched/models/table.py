"""What a table of devices brings to its case."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from hpcsched.arrays import Floats

if TYPE_CHECKING:
    from hpcsched.models.builder import ModelBuilder
    from hpcsched.models.case import Case

#: Outputs by name: row x period for a mean, and otherwise scenario x row x period.
Quantities = Mapping[str, Floats]
C = TypeVar("C", bound="Case")


@dataclass(frozen=True)
class Table(Generic[C]):
    """Marks a field of a case as a table, whose rows are inline or in a file:

        storage: Annotated[list[Store], STORAGE] = []

    The case calls its tables' functions in the order of its fields, even where there are no rows.
    That is the order of the matrices' columns and rows, on which stored checkpoints rest.
    """

    #: Adds the Pyomo block. Its second argument is what the model's devices are connected to.
    add: Callable[["ModelBuilder", Any, C], None] | None = None
    #: Raises an `InvalidError` where the rows do not fit the rest of the case.
    validate: Callable[[C], None] | None = None
    #: From the stored scenarios and their probabilities.
    warnings: Callable[[C, Quantities, Floats], Iterable[str]] | None = None
    #: From the mean and the stored scenarios.
    figures: Callable[[C, Quantities, Quantities], dict[str, float]] | None = None
    #: From the stored scenarios: how far each curved hourly cost is overstated, scenario x period.
    secant_errors: Callable[[C, Quantities], Iterable[Floats]] | None = None
    #: A word that stands for some rows, and so is no file's name.
    keyword: str | None = None
    #: The keys that only label a row, and so are no part of a checkpoint's fingerprint.
    labels: frozenset[str] = frozenset({"fuel"})
