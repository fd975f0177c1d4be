"""The spinning reserve, as versions before 0.3 give it and as later ones do."""

from typing import NamedTuple

from hpcsched.formats.documents import Document
from hpcsched.formats.grids.ucjl.entries import Entry
from hpcsched.formats.grids.ucjl.instance import Instance

_OLD_AMOUNT = "Spinning (MW)"
_OLD_ELIGIBILITY = "Provides spinning reserves?"


class Reserves(NamedTuple):
    """The case's table, which has one row or none."""

    rows: list[Document]
    #: The product that the row stands for. Before version 0.3 it has no name.
    required: str | None
    products: list[str]

    def are_held_by(self, unit: Entry, steps: int) -> bool:
        """Where there is no reserve, no unit needs to be kept from it."""
        named = unit.items("Reserve eligibility", [])
        for name in (name for name in named if name not in self.products):
            unit.refuse("Reserve eligibility", f"there is no reserve {name!r}")
        provides = unit.flags(_OLD_ELIGIBILITY, steps, True)
        if self.rows and self.required is None:
            return bool(unit.steady(_OLD_ELIGIBILITY, [bool(flag) for flag in provides]))
        return not self.rows or self.required in named


def read_reserves(section: Entry, parameters: Entry, instance: Instance) -> Reserves:
    steps = instance.steps
    if section.has(_OLD_AMOUNT):
        penalty = parameters.constant("Reserve shortfall penalty ($/MW)", steps, -1)
        rows = _rows(section, _OLD_AMOUNT, penalty, instance)
        section.close()
        return Reserves(rows, None, [])
    rows = []
    required = None
    products = []
    for name, reserve in section.members():
        products.append(name)
        if (kind := reserve.text("Type")).lower() != "spinning":
            reserve.refuse("Type", f"'{kind}' is not supported, and only spinning reserve is")
        if rows and reserve.series("Amount (MW)", steps).any():
            reserve.refuse(None, f"a second reserve product, beside {required}, is not supported")
        penalty = reserve.constant("Shortfall penalty ($/MW)", steps, -1)
        if own := _rows(reserve, "Amount (MW)", penalty, instance):
            rows = own
            required = name
    return Reserves(rows, required, products)


def _rows(reserve: Entry, key: str, penalty: float, instance: Instance) -> list[Document]:
    """A negative penalty makes the requirement hard, and one of 0 makes it void."""
    amount = reserve.series(key, instance.steps)
    if penalty == 0 or not amount.any():
        return []
    mw = instance.varying(reserve, "spinning_reserve", amount)
    price = instance.per_hour * penalty if penalty > 0 else None
    return [reserve.row(kind="spinning", mw=mw, shortfall_price=price)]
