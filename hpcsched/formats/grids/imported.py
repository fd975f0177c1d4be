"""What the reader of another tool's format returns."""

from dataclasses import dataclass

from hpcsched.arrays import Floats
from hpcsched.formats.documents import Document


@dataclass(frozen=True)
class OwnScenarios:
    """The scenarios that a file brings along with its case."""

    labels: list[str]
    #: They sum to 1.
    probabilities: Floats
    #: By name, scenario x period. A series that is left out takes its forecast.
    series: dict[str, Floats]


@dataclass(frozen=True)
class Imported:
    """The keys of a grid case, with its forecast and its tables inline, and any scenarios."""

    case: Document
    scenarios: OwnScenarios | None = None
