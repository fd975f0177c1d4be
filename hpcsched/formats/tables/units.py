"""Units as people write them in a header, and the factors between them."""

import re
from collections import Counter
from fractions import Fraction
from typing import NamedTuple

#: The unit of a share, or of any other ratio.
RATIO = "1"


class Unit(NamedTuple):
    """A multiple of MW, hours and the other base units, each to its exponent."""

    size: Fraction
    exponents: frozenset[tuple[str, int]]


_CURRENCY = re.compile(r"us\$|[$€£¥₹]|usd|euros?|eur|gbp|chf|jpy|cny|inr|aud|cad|[dns][oek]k|pln")
_SAME_CURRENCY = {"us$": "$", "usd": "$", "eur": "€", "euro": "€", "euros": "€", "gbp": "£"}
_PREFIXES = {p: Fraction(1000) ** k for k, p in enumerate(("", "k", "m", "g", "t"), -2)}
#: Each word's size, and the base units that it is the product of. A year has no fixed length. The
#: unit of mass is the user's choice, so we cannot tell what to convert it to.
_WORDS: dict[str, tuple[Fraction | int, tuple[str, ...]]] = {
    **{
        prefix + word: (size, ("mw",))
        for prefix, size in _PREFIXES.items()
        for word in ("w", "we", "wel", "wth", "wp", "va")
    },
    **{prefix + "wh": (size, ("mw", "h")) for prefix, size in _PREFIXES.items()},
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), (1, ("h",))),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), (Fraction(1, 60), ("h",))),
    **dict.fromkeys(("s", "sec", "seconds"), (Fraction(1, 3600), ("h",))),
    **dict.fromkeys(("d", "day", "days"), (24, ("h",))),
    **dict.fromkeys(("a", "y", "yr", "year"), (1, ("year",))),
    **dict.fromkeys(("t", "tonne", "tonnes", "tco2"), (1, ("t",))),
    **dict.fromkeys(("kg", "kgco2"), (1, ("kg",))),
    **dict.fromkeys(("ohm", "ohms", "ω"), (1, ("ohm",))),
    **dict.fromkeys(("%", "percent", "pct"), (Fraction(1, 100), ())),
    **dict.fromkeys((RATIO, "pu", "share", "fraction", "ratio", "start", "stop"), (1, ())),
    **dict.fromkeys(("c", "ct", "cent", "cents", "¢"), (Fraction(1, 100), ("$",))),
    **{"$": (1, ("$",)), "k$": (1000, ("$",)), "m$": (10**6, ("$",))},
    **{"mcf": (1, ("mcf",)), "mmcf": (1000, ("mcf",)), "lb": (1, ("lb",)), "g": (1, ("g",))},
}
_RATIOS = {"-", "0-1", "0..1", "p.u.", "p.u", "per_unit"}


def factor(stated: str, wanted: str) -> Fraction | None:
    """What turns a number in one unit into the other, or None if we know of nothing that does."""
    if stated.lower() == wanted.lower():
        return Fraction(1)
    given = _parse(stated)
    needed = _parse(wanted)
    if given is None or needed is None or given.exponents != needed.exponents:
        return None
    return given.size / needed.size


def is_ratio(unit: str) -> bool:
    return factor(unit, RATIO) is not None


def currency(unit: str) -> str | None:
    found = _CURRENCY.search(unit)
    return _SAME_CURRENCY.get(found[0], found[0]) if found else None


def _parse(text: str) -> Unit | None:
    """All that follows the first stroke divides, as in `$/kW-yr`. Any currency counts as `$`."""
    text = _CURRENCY.sub("$", text.lower()).removeprefix("in_")
    text = RATIO if text in _RATIOS else re.sub(r"_per_", "/", text)
    size = Fraction(1)
    exponents: Counter[str] = Counter()
    for k, part in enumerate(text.split("/")):
        for term in re.split(r"[-_*·]+|(?<=[2²])(?=h)", part.strip("_()")):
            word = re.sub(r"(\^?2|²)$", "", term) if term not in _WORDS else term
            if word not in _WORDS:
                return None
            exponent = (-1 if k else 1) * (1 if word == term else 2)
            size *= Fraction(_WORDS[word][0]) ** exponent
            exponents.update(dict.fromkeys(_WORDS[word][1], exponent))
    return Unit(size, frozenset(item for item in exponents.items() if item[1]))
