"""A simple polygon, as a few convex ones."""

from collections.abc import Sequence
from itertools import combinations, permutations

from hpcsched.formats.cost_tables import Point

#: A cross product this small is rounding error, so its three corners are on one line.
_FLAT = 1e-12


def is_simple(corners: Sequence[Point]) -> bool:
    """Whether the outline has an inside, and does not cross or touch itself."""
    if len(set(corners)) < max(len(corners), 3) or abs(_area(corners)) <= _FLAT:
        return False
    apart = [(e, f) for e, f in combinations(_edges(corners), 2) if not set(e) & set(f)]
    return not any(_meet(*e, *f) for e, f in apart)


def convex_pieces(corners: Sequence[Point]) -> list[list[Point]]:
    """Clip ears, then join neighbours for as long as they stay convex (Hertel and Mehlhorn)."""
    left = list(corners) if _area(corners) > 0 else list(corners)[::-1]
    pieces: list[list[Point]] = []
    while not _is_convex(left):
        k, ear = next((k, ear) for k, ear in enumerate(_corners(left)) if _is_ear(ear, left))
        pieces.append(list(ear))
        del left[k]
    pieces.append(left)
    while joint := next(filter(None, (_joined(*pair) for pair in permutations(pieces, 2))), None):
        pieces = [piece for piece in pieces if not set(piece) <= set(joint)] + [joint]
    return pieces


def _joined(one: list[Point], other: list[Point]) -> list[Point] | None:
    for a, b in _edges(one):
        if (b, a) in _edges(other):
            i = one.index(b)
            j = other.index(a)
            union = (one[i:] + one[:i])[:-1] + (other[j:] + other[:j])[:-1]
            return union if _is_convex(union) else None
    return None


def _is_ear(ear: tuple[Point, Point, Point], corners: list[Point]) -> bool:
    others = (corner for corner in corners if corner not in ear)
    covers = any(all(_turn(a, b, p) >= -_FLAT for a, b in _edges(ear)) for p in others)
    return _turn(*ear) > _FLAT and not covers


def _is_convex(corners: list[Point]) -> bool:
    return all(_turn(*corner) >= -_FLAT for corner in _corners(corners))


def _meet(a: Point, b: Point, c: Point, d: Point) -> bool:
    overlap = max(min(a, b), min(c, d)) <= min(max(a, b), max(c, d))
    return overlap and max(_turn(a, b, c) * _turn(a, b, d), _turn(c, d, a) * _turn(c, d, b)) <= 0


def _turn(a: Point, b: Point, c: Point) -> float:
    """Positive for a turn to the left."""
    return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])


def _area(corners: Sequence[Point]) -> float:
    return sum(_turn(corners[0], a, b) for a, b in _edges(corners)) / 2


def _edges(corners: Sequence[Point]) -> list[tuple[Point, Point]]:
    return [(corners[k - 1], corner) for k, corner in enumerate(corners)]


def _corners(corners: list[Point]) -> list[tuple[Point, Point, Point]]:
    return [(corners[k - 1], c, corners[(k + 1) % len(corners)]) for k, c in enumerate(corners)]
