"""The core file."""

import math
from dataclasses import dataclass, field
from pathlib import Path

from hpcsched.errors import InputError, first_few
from hpcsched.formats.notices import notice
from hpcsched.formats.smps.records import Record, SmpsSection, read_sections

_SECTIONS = ("OBJSENSE", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS")
_VALUED_BOUNDS = ("UP", "LO", "FX", "UI", "LI")
_PLAIN_BOUNDS = {"FR": (-math.inf, math.inf), "MI": (-math.inf, None), "PL": (None, math.inf)}
#: A warning names this many rows, and counts the rest.
_MOST_NAMED = 5


@dataclass
class Mps:
    """Everything by name, in the file's order. The first `N` row is the objective."""

    senses: dict[str, str] = field(default_factory=dict)
    columns: dict[str, dict[str, float]] = field(default_factory=dict)
    integers: set[str] = field(default_factory=set)
    rhs: dict[str, float] = field(default_factory=dict)
    ranges: dict[str, float] = field(default_factory=dict)
    lower: dict[str, float] = field(default_factory=dict)
    upper: dict[str, float] = field(default_factory=dict)
    #: The name of the one vector in each of RHS, RANGES and BOUNDS.
    vectors: dict[str, str] = field(default_factory=dict)
    objective: str = ""
    #: -1 for a maximisation.
    sign: int = 1

    def row_reach(self, row: str) -> tuple[float, float]:
        """A row's bounds, less its right-hand side."""
        sense = self.senses[row]
        width = self.ranges.get(row)
        if sense == "E":
            return min(width or 0.0, 0.0), max(width or 0.0, 0.0)
        reach = math.inf if width is None else abs(width)
        return (0.0, reach) if sense == "G" else (-reach, 0.0)

    def row_bounds(self, row: str) -> tuple[float, float]:
        below, above = self.row_reach(row)
        rhs = self.rhs.get(row, 0.0)
        return (-math.inf, math.inf) if math.isinf(rhs) else (rhs + below, rhs + above)

    def bounds(self, column: str) -> tuple[float, float]:
        """By custom, a marked integer with no bound is binary, and a negative upper bound frees
        the lower one."""
        is_binary = column in self.integers and column not in self.lower
        upper = self.upper.get(column, 1.0 if is_binary else math.inf)
        return self.lower.get(column, 0.0 if upper >= 0 else -math.inf), upper


def read_mps(path: Path) -> Mps:
    mps = Mps()
    readers = {"OBJSENSE": _sense, "ROWS": _rows, "COLUMNS": _columns, "BOUNDS": _bounds}
    for section in read_sections(path, _SECTIONS):
        # Some files put the name of the section's vector in its header.
        if section.name in ("ROWS", "COLUMNS") or len(section.options) > 1:
            section.warn_of_options()
        readers.get(section.name, _row_values)(mps, section)
    if not mps.objective or not mps.columns:
        raise InputError(f"{path}: has no {'columns' if mps.objective else 'objective (N) row'}")
    if free := [row for row, sense in mps.senses.items() if sense == "N"][1:]:
        notice(
            f"{path}: the objective is '{mps.objective}', and the other free (N) rows are "
            f"passed over: {first_few(free, _MOST_NAMED)}"
        )
    for row, width in mps.ranges.items():
        if math.isfinite(width) and math.isinf(mps.rhs.get(row, 0.0)):
            raise InputError(f"{path}: the row '{row}' has a range, but no finite right-hand side")
    if mps.objective in mps.ranges:
        notice(f"{path}: the range of the objective, '{mps.objective}', is passed over")
    return mps


def _sense(mps: Mps, section: SmpsSection) -> None:
    sense = "".join(section.options + [record.words[0].upper() for record in section.records])
    signs = {"MIN": 1, "MINIMIZE": 1, "MAX": -1, "MAXIMIZE": -1}
    mps.sign = section.header.look_up("sense", sense, signs)


def _rows(mps: Mps, section: SmpsSection) -> None:
    for record in section.records:
        record.require((2,), "a row's type and name")
        sense = record.words[0].upper()
        name = record.words[1]
        record.look_up("row type", sense, dict.fromkeys("NELG"))
        if name in mps.senses:
            record.refuse(f"the row '{name}' is given twice")
        mps.senses[name] = sense
        if sense == "N" and not mps.objective:
            mps.objective = name


def _columns(mps: Mps, section: SmpsSection) -> None:
    is_integer = False
    for record in section.records:
        name, *rest = record.words
        if len(rest) == 2 and rest[0].upper() == "'MARKER'":
            markers = {"'INTORG'": True, "'INTEND'": False}
            is_integer = record.look_up("marker", rest[1].upper(), markers)
            continue
        if is_integer:
            mps.integers.add(name)
        _store(mps, record, 1, mps.columns.setdefault(name, {}))


def _row_values(mps: Mps, section: SmpsSection) -> None:
    for record in section.records:
        if is_named := len(record.words) % 2:
            _require_one_vector(mps, section, record, record.words[0])
        values = mps.rhs if section.name == "RHS" else mps.ranges
        _store(mps, record, is_named, values, infinite_too=True)
        for row, value in record.pairs(is_named, infinite_too=True) if values is mps.rhs else ():
            if math.isinf(value) and mps.senses[row] != ("L" if value > 0 else "G"):
                record.refuse(f"the right-hand side of '{row}' has to be finite")


def _store(
    mps: Mps, record: Record, start: int, values: dict[str, float], infinite_too: bool = False
) -> None:
    for row, value in record.pairs(start, infinite_too):
        record.look_up("row", row, mps.senses)
        if values.get(row, value) != value:
            record.refuse(f"a second value for the row '{row}'")
        values[row] = value


def _bounds(mps: Mps, section: SmpsSection) -> None:
    for record in section.records:
        kind = record.words[0].upper()
        words = record.words[1:]
        if kind not in (*_VALUED_BOUNDS, *_PLAIN_BOUNDS, "BV"):
            record.refuse(f"the bound type {kind} is not supported")
        is_valued = kind in _VALUED_BOUNDS
        record.require((3, 4) if is_valued else (2, 3, 4), "a bound's type, column and value")
        if len(words) > 1 + is_valued:
            _require_one_vector(mps, section, record, words.pop(0))
        column = words[0]
        record.look_up("column", column, mps.columns)
        lower, upper = _PLAIN_BOUNDS.get(kind, (0.0, 1.0))
        if is_valued:
            value = record.number(words[1], infinite_too=True)
            lower = None if kind[0] == "U" else value
            upper = None if kind[0] == "L" else value
            if lower == math.inf or upper == -math.inf:
                record.refuse(f"'{words[1]}' is not a finite number")
        for side, bounds, bound in (("lower", mps.lower, lower), ("upper", mps.upper, upper)):
            if bound is not None:
                if math.isfinite(earlier := bounds.get(column, bound)) and earlier != bound:
                    record.warn(f"this replaces the {side} bound of '{column}', {earlier:g}")
                bounds[column] = bound
        if kind in ("BV", "UI", "LI"):
            mps.integers.add(column)


def _require_one_vector(mps: Mps, section: SmpsSection, record: Record, name: str) -> None:
    if (first := mps.vectors.setdefault(section.name, name)) != name:
        record.refuse(f"a second {section.name} vector, '{name}' after '{first}', is not supported")
