"""As much of MATLAB as a case file needs: literals in a struct's fields, and arithmetic on them."""

import math
import re
from collections import ChainMap
from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hpcsched.arrays import Floats
from hpcsched.errors import InputError
from hpcsched.formats.grids.arithmetic import CodeError, Interpreter
from hpcsched.formats.text import read_text

_COMMENT = re.compile(r"(?ms)^[ \t]*%\{[ \t]*$.*?^[ \t]*%\}[ \t]*$|('[^'\n]*')|%[^\n]*")
_STATEMENT = re.compile(
    r"function\b[^\n]*|(?P<end>end|return)\b|"
    r"(?P<struct>\w+)\.(?P<field>[\w.]+)\s*=\s*(?:\[(?P<matrix>[^][]*)\]|(?P<cells>\{(?:'[^'\n]*'|[^}'])*\})|"
    r"['\"]?(?P<scalar>[\w.+-]*)['\"]?(?=[ \t]*(?:[;,\n]|$))|'[^'\n]*')"
)
_TEXT = re.compile(r"(['\"])(.*?)\1")
_BETWEEN = re.compile(r"[\s;,]*")


@dataclass(frozen=True)
class Row:
    """A row of a matrix, with its file and line."""

    place: str
    numbers: list[float]
    #: In a cell array, each text is a row.
    text: str = ""


@dataclass(frozen=True)
class Assignment:
    """A statement `struct.field = literal`, or the outcome of arithmetic on that field."""

    struct: str
    field: str
    place: str
    #: Of a matrix, or of a scalar or a cell array of texts that was asked for.
    rows: list[Row]
    is_empty: bool


def read_assignments(
    path: Path, scalars: Collection[str], texts: Collection[str] = ()
) -> list[Assignment]:
    """The last to each field. Code that we cannot evaluate could change the data, so it is refused."""
    text = read_text(path, comment="%(?![{}])")
    text = _COMMENT.sub(lambda found: found[1] or "\n" * found[0].count("\n"), text)
    workspace = _Workspace()
    position = 0
    line = 1
    has_returned = False
    while (start := _BETWEEN.match(text, position).end()) < len(text):  # type: ignore[union-attr]
        line += text.count("\n", position, start)
        place = f"{path}, line {line}"
        found = _STATEMENT.match(text, start)
        if not found or (found["field"] in scalars and found["scalar"] in workspace.variables):
            position = workspace.run(text, start, place, has_returned)
        else:
            position = found.end()
            has_returned = has_returned or bool(found["end"])
            if found["field"]:
                workspace.assign(_literal(found, path, line, scalars, texts))
        line += text.count("\n", start, position)
    return list(workspace.fields.values())


class _Workspace:
    """The fields and the variables so far."""

    def __init__(self) -> None:
        self.fields: dict[str, Assignment] = {}
        self.variables: dict[str, Floats] = {}
        self._matrices: dict[str, Floats] = {}

    def assign(self, assignment: Assignment) -> None:
        name = f"{assignment.struct}.{assignment.field}"
        self.fields[name] = assignment
        self._matrices.pop(name, None)
        if assignment.rows and assignment.rows[0].numbers:
            self._matrices[name] = np.array([row.numbers for row in assignment.rows])

    def run(self, text: str, start: int, place: str, has_returned: bool) -> int:
        """One statement of code. Returns where it ends."""
        changed: dict[str, Floats] = {}
        interpreter = Interpreter(text, start, ChainMap(changed, self.variables, self._matrices))
        try:
            if has_returned:
                raise CodeError("it follows the end of the function")
            interpreter.run()
        except CodeError as error:
            statement = text[start : start + 60].split("\n")[0].strip()
            if "[" in statement and text.count("[", start) > text.count("]", start):
                raise InputError(f"{place}: '{statement}' is never closed") from None
            raise InputError(
                f"{place}: the file has code that cannot be evaluated, '{statement}': {error}; "
                "only data and simple arithmetic are read, so write it anew with MATPOWER's savecase"
            ) from None
        for name, matrix in changed.items():
            if "." in name:
                self._update(name, matrix, place)
            else:
                self.variables[name] = matrix
        return interpreter.position

    def _update(self, name: str, matrix: Floats, place: str) -> None:
        """Rows keep the lines that they were written on."""
        struct, _, field = name.partition(".")
        old = self.fields.get(name) or Assignment(struct, field, place, [], is_empty=False)
        is_alike = len(old.rows) == len(matrix)
        places = [row.place for row in old.rows] if is_alike else [place] * len(matrix)
        self.assign(replace(old, rows=list(map(Row, places, matrix.tolist())), is_empty=False))


def _literal(
    found: re.Match[str], path: Path, line: int, scalars: Collection[str], texts: Collection[str]
) -> Assignment:
    rows = []
    place = f"{path}, line {line}"
    if (matrix := found["matrix"]) is not None:
        rows = _rows(
            matrix, path, line + found.string.count("\n", found.start(), found.start("matrix"))
        )
    elif found["field"] in scalars:
        rows = _rows(found["scalar"] or "", path, line)
    elif found["field"] in texts:
        rows = [Row(place, [], word) for _, word in _TEXT.findall(found["cells"] or "")]
    return Assignment(found["struct"], found["field"], place, rows, matrix is not None and not rows)


def _rows(matrix: str, path: Path, first_line: int) -> list[Row]:
    rows: list[Row] = []
    carried = ""
    for line, text in enumerate(matrix.split("\n"), first_line):
        text, continues, _ = (carried + text).partition("...")
        carried = f"{text} " if continues else ""
        place = f"{path}, line {line}"
        for part in () if continues else text.split(";"):
            if words := part.replace(",", " ").split():
                rows.append(Row(place, [_number(word, place) for word in words]))
                if len(words) != (width := len(rows[0].numbers)):
                    raise InputError(
                        f"{place}: {len(words)} numbers, and the first row has {width}"
                    )
    return rows


def _number(word: str, place: str) -> float:
    try:
        if not math.isnan(number := float(word)) and "_" not in word:
            return number
    except ValueError:
        pass
    raise InputError(f"{place}: '{word}' is not a number")
