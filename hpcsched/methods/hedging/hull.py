"""Step 2: the proximal step, by simplicial decomposition.

HiGHS solves no mixed-integer quadratic problem. Over the convex hull of a bundle's vertices so far,
plus the cone of its rays so far, the step is a small quadratic problem.
"""

from dataclasses import dataclass

import numpy as np

from hpcsched.arrays import Floats
from hpcsched.methods.hedging.rays import Rays

#: Limits a bundle's memory, and the quadratic problem, whose work is cubic in its points.
_MOST_POINTS = 40
#: Keeps the scaled Hessian regular where points are affinely dependent, and is too small to matter.
_RIDGE = 1e-11
#: A point enters and leaves the active set a few times at most, unless rounding makes it cycle.
_PIVOTS_PER_POINT = 5


@dataclass
class Hull:
    """Points of one bundle with their costs, and their convex combination in its iterate."""

    points: Floats
    costs: Floats
    shares: Floats

    @staticmethod
    def of(point: Floats, cost: float) -> "Hull":
        return Hull(point[None], np.array([cost]), np.ones(1))

    @property
    def point(self) -> Floats:
        return self.shares @ self.points

    @property
    def cost(self) -> float:
        return float(self.shares @ self.costs)

    def add(self, point: Floats, cost: float) -> None:
        is_same = (self.points == point).all(axis=1)
        if is_same.any():
            self.costs = np.where(is_same, np.minimum(self.costs, cost), self.costs)
            return
        if self.shares.size >= _MOST_POINTS:
            self._drop_half()
        self.points = np.vstack([self.points, point])
        self.costs = np.append(self.costs, cost)
        self.shares = np.append(self.shares, 0.0)

    def proximal_step(
        self, multipliers: Floats, rho: Floats, consensus: Floats, rays: Rays
    ) -> Floats:
        """The x with the least cost + multipliers x + rho/2 (x - consensus)²."""
        count = self.shares.size
        offsets = self.points - consensus
        linear = self.costs + offsets @ multipliers
        linear -= linear.min()
        slopes = rays.slopes(multipliers)
        curvatures = np.square(rays.directions) @ rho
        descent = (np.square(slopes.clip(max=0)) / curvatures).max(initial=0.0)
        scale = max((np.square(offsets) @ rho).max(), np.median(linear), descent)
        if scale == 0:
            return self.point
        lengths = np.sqrt(scale / curvatures)  # each ray gets a 1 on the Hessian's diagonal
        offsets = np.vstack([offsets, lengths[:, None] * rays.directions])
        linear = np.append(linear, lengths * slopes)
        hessian = (offsets * rho) @ offsets.T
        shares = least_on_simplex(linear / scale, hessian / scale, self.shares)
        self.shares = shares[:count]
        return self.point + shares[count:] @ offsets[count:]

    def _drop_half(self) -> None:
        """Unused and old points go first. The iterate stays in the hull, as a point of its own."""
        kept = np.lexsort((np.arange(self.shares.size), self.shares))[-_MOST_POINTS // 2 :]
        self.costs = np.append(self.costs[kept], self.cost)
        self.points = np.vstack([self.points[kept], self.point])
        self.shares = np.append(np.zeros(kept.size), 1.0)


def least_on_simplex(linear: Floats, hessian: Floats, start: Floats) -> Floats:
    """Minimise `linear @ s + s @ hessian @ s / 2` over shares, by an active-set method.

    The items that `start` has add up to 1. Any further ones are those of rays, and only nonnegative.
    SciPy's SLSQP is slower by orders of magnitude once ranks and BLAS threads share cores.
    """
    shares = np.pad(start, (0, linear.size - start.size))
    is_point = np.arange(shares.size) < start.size
    is_used = shares > 0
    hessian = hessian + _RIDGE * np.eye(shares.size)
    for _ in range(_PIVOTS_PER_POINT * shares.size):
        used = np.flatnonzero(is_used)
        kkt = np.pad(hessian[np.ix_(used, used)], (0, 1))
        kkt[-1, :-1] = is_point[used]
        kkt[:-1, -1] = is_point[used]
        best = np.linalg.solve(kkt, np.append(-linear[used], 1.0))[:-1]
        blocking = np.flatnonzero(best < 0)
        if blocking.size:
            ratios = shares[used[blocking]] / (shares[used[blocking]] - best[blocking])
            shares[used] += ratios.min() * (best - shares[used])
            leaving = used[blocking[ratios.argmin()]]
            shares[leaving] = 0.0
            is_used[leaving] = False
            continue
        shares[used] = best
        gradient = linear + hessian @ shares
        reduced = gradient - is_point * (gradient @ shares)
        entering = reduced.argmin()
        if reduced[entering] >= -_RIDGE or is_used[entering]:
            break
        is_used[entering] = True
    shares = shares.clip(min=0)
    return shares / shares[is_point].sum()
