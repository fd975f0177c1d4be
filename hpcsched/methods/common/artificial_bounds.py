"""A growing box around an unbounded problem, so that it still gives a point to cut at."""

#: Programs are scaled, so this is wide for most.
_FIRST_RADIUS = 100.0


class ArtificialBounds:
    """The bounds `-radius <= x <= radius`. They restrict the problem, so an optimum within them
    is no lower bound.

    Beyond the `largest` radius, a double's rounding error exceeds the solver's feasibility tolerance.
    """

    def __init__(self, largest: float = 1e10) -> None:
        self._largest = largest
        #: Zero until the box is first used.
        self.radius = 0.0

    def grow(self) -> bool:
        """Double the radius. False, with no change, once it has reached the largest."""
        if self.radius >= self._largest:
            return False
        self.radius = max(_FIRST_RADIUS, 2 * self.radius)
        return True
