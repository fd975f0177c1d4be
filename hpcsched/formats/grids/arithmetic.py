"""The MATLAB statements with which case files convert their units, and no others.

    statement = [names] = idx_bus | define_constants | name = sum | field = sum | field(i, j) = sum
    sum       = numbers, names, fields, their elements and a few functions, joined by + - * / ^

Every value is a matrix, and a number is one of 1 x 1.
"""

import re
from collections.abc import Callable, MutableMapping

import numpy as np

from hpcsched.arrays import Floats, Ints
from hpcsched.formats.grids.columns import INDEX_FUNCTIONS

_NAME = r"[A-Za-z]\w*(?:\.[A-Za-z]\w*)*"
_NUMBER = r"(?:\d+(?:\.(?![*/^])\d*)?|\.\d+)(?:[eE][+-]?\d+)?"
#: Three dots continue a statement on the next line.
_TOKEN = re.compile(rf"(?:[ \t\r]|\.\.\.[^\n]*\n)*({_NAME}|{_NUMBER}|\.[*/^]|.|\n|\Z)", re.ASCII)
_FUNCTIONS: dict[str, Callable[[Floats], Floats]] = {
    "sqrt": np.sqrt,
    "abs": np.abs,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
}
_OPERATORS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}
_CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf}


class CodeError(Exception):
    """Says why a statement cannot be evaluated."""


class Interpreter:
    """Reads by recursive descent, and evaluates as it reads."""

    def __init__(self, text: str, position: int, values: MutableMapping[str, Floats]) -> None:
        self._text = text
        #: Just after the last token that was taken.
        self.position = position
        #: The variables, and the fields under names such as `mpc.bus`.
        self._values = values

    def run(self) -> None:
        """One statement."""
        try:
            with np.errstate(all="raise", under="ignore"):
                self._statement()
        except FloatingPointError:
            raise CodeError("its result is not a finite real number") from None
        except RecursionError:
            raise CodeError("it is nested too deeply") from None
        self._expect(";", ",", "\n", "")

    def _statement(self) -> None:
        if self._take("define_constants"):
            for constants in INDEX_FUNCTIONS.values():
                self._values.update({name: _scalar(k) for name, k in constants.items()})
        elif self._take("["):
            names = self._list()
            self._expect("=")
            numbers = INDEX_FUNCTIONS[self._expect(*INDEX_FUNCTIONS)].values()
            if len(names) > len(numbers):
                raise CodeError(f"the function has only {len(numbers)} outputs")
            self._values.update(zip(names, map(_scalar, numbers), strict=False))
        else:
            self._assignment()

    def _assignment(self) -> None:
        if not re.fullmatch(_NAME, name := self._next()):
            raise _unexpected(name)
        if self._take("("):
            matrix = self._named(name).copy()
            places = self._places(matrix)
            self._expect("=")
            if (value := self._sum()).size > 1 and value.shape != matrix[places].shape:
                raise CodeError("its two sides differ in size")
            matrix[places] = value
        elif self._take("="):
            matrix = self._sum()
        else:
            raise _unexpected(name)
        self._values[name] = matrix

    def _sum(self) -> Floats:
        value = self._product()
        while operator := self._take("+", "-"):
            value = _combined(value, operator, self._product())
        return value

    def _product(self) -> Floats:
        value = self._signed(self._power)
        while operator := self._take("*", "/", ".*", "./"):
            value = _combined(value, operator, self._signed(self._power))
        return value

    def _signed(self, operand: Callable[[], Floats]) -> Floats:
        if sign := self._take("+", "-"):
            return self._signed(operand) * (1 if sign == "+" else -1)
        return operand()

    def _power(self) -> Floats:
        """MATLAB takes powers from the left, and before a sign."""
        value = self._operand()
        while operator := self._take("^", ".^"):
            value = _combined(value, operator, self._signed(self._operand))
        return value

    def _operand(self) -> Floats:
        if self._take("["):
            items = [self._named(word) for word in self._list()]
            if not items or any(item.size != 1 for item in items):
                raise CodeError("a list has to be of single numbers")
            return np.hstack(items)
        word = self._next()
        if word == "(" or (word in _FUNCTIONS and word not in self._values and self._expect("(")):
            value = self._sum()
            self._expect(")")
            return value if word == "(" else _FUNCTIONS[word](value)
        value = self._named(word)
        return value[self._places(value)] if self._take("(") else value

    def _named(self, word: str) -> Floats:
        if re.fullmatch(_NUMBER, word, re.ASCII):
            return _scalar(float(word))
        if word in self._values:
            return self._values[word]
        if word in _CONSTANTS:
            return _scalar(_CONSTANTS[word])
        raise _unexpected(word)

    def _list(self) -> list[str]:
        """Only single words, as a space within brackets changes what an operator means."""
        words = []
        while not self._take("]"):
            if not re.fullmatch(f"{_NAME}|{_NUMBER}|~", word := self._next()):
                raise _unexpected(word)
            words.append(word)
            self._take(",")
        return words

    def _places(self, matrix: Floats) -> tuple[Ints, ...]:
        """The rows and the columns, after an opening parenthesis."""
        places = []
        for size, end in zip(matrix.shape, ",)", strict=True):
            numbers = np.arange(1.0, size + 1) if self._take(":") else self._sum().ravel()
            self._expect(end)
            if not numbers.size or not np.isin(numbers, np.arange(1, size + 1)).all():
                raise CodeError(f"an index is not a whole number from 1 to {size}")
            places.append(numbers.astype(int) - 1)
        return np.ix_(*places)

    def _next(self) -> str:
        found = _TOKEN.match(self._text, self.position)
        assert found  # any character is a token, and so is the end
        self.position = found.end()
        return found[1]

    def _take(self, *tokens: str) -> str:
        """The next token if it is one of these, and otherwise nothing."""
        start = self.position
        if (token := self._next()) in tokens:
            return token
        self.position = start
        return ""

    def _expect(self, *tokens: str) -> str:
        if (token := self._next()) not in tokens:
            raise _unexpected(token)
        return token


def _combined(left: Floats, operator: str, right: Floats) -> Floats:
    """Element by element. Without its dot, an operator means that only with single numbers."""
    is_single = left.size == 1, right.size == 1
    if not {"*": any(is_single), "/": is_single[1], "^": all(is_single)}.get(operator, True):
        raise CodeError(f"'{operator}' would be an operation of matrix algebra")
    if not any(is_single) and left.shape != right.shape:
        raise CodeError(f"the two sides of '{operator}' differ in size")
    return _OPERATORS[operator[-1]](left, right)


def _scalar(number: float) -> Floats:
    return np.full((1, 1), float(number))


def _unexpected(token: str) -> CodeError:
    return CodeError(f"'{token}' is not understood" if token.strip() else "it ends too early")
