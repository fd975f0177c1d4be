"""Labels on a drawing whose unit is the inch, placed so that they hide little."""

from typing import Any

import numpy as np

from hpcsched.reporting.network.layout import Points

_FONT_SIZE = 8
#: The room that a character takes at that size, in inches.
_CHARACTER = (0.068, 0.17)
#: A label may stand in any of these directions from its point, and at any of these distances.
_DIRECTIONS = np.exp(2j * np.pi * (np.arange(16) + 2) / 16)
_DISTANCES = np.array([0.1, 0.25, 0.45, 0.7, 1.0])[:, None]
#: In buses hidden: the cost of an inch of distance, and of covering a label or leaving the drawing.
_DISTANCE_COST = 5
_CLASH_COST = 1000


def add_labels(axes: Any, labels: list[tuple[complex, str, str]], obstacles: Points) -> None:
    """Each of (point, text, colour) in turn takes the best place that is left."""
    corner = complex(axes.get_xlim()[1], axes.get_ylim()[1])
    taken = [(point, 0.06 + 0.06j) for point, _, _ in labels]
    for point, text, colour in labels:
        lines = text.split("\n")
        half = complex(_CHARACTER[0] * (max(map(len, lines)) + 1), _CHARACTER[1] * len(lines)) / 2
        to_centre = half.real * _DIRECTIONS.real + 1j * half.imag * _DIRECTIONS.imag
        places = (point + _DISTANCES * _DIRECTIONS + to_centre).ravel()
        costs = _DISTANCE_COST * _DISTANCES.repeat(_DIRECTIONS.size)
        costs += _is_within(places[:, None] - obstacles, half + 0.05 + 0.05j).sum(axis=1)
        costs += _CLASH_COST * ~_is_within(places - corner / 2, corner / 2 - half)
        for centre, other in taken:
            costs += _CLASH_COST * _is_within(places - centre, half + other)
        place = places[costs.argmin()]
        taken.append((place, half))
        axes.annotate(
            text,
            (point.real, point.imag),
            (place.real, place.imag),
            color=colour,
            fontsize=_FONT_SIZE,
            ha="center",
            va="center",
            bbox={"boxstyle": "round,pad=0.15", "fc": "white", "ec": "none", "alpha": 0.85},
            arrowprops={"arrowstyle": "-", "color": colour, "lw": 0.6, "shrinkA": 0},
        )


def _is_within(offsets: Points, half: complex) -> Any:
    return (abs(offsets.real) < half.real) & (abs(offsets.imag) < half.imag)
