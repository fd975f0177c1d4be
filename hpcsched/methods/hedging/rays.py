"""The recession directions of the bundles, and the multipliers for which step 1 is bounded.

A ray of bundle s moves its nonanticipative columns by r at the cost c. Step 1 is bounded if and
only if c + w_s r >= 0 for every ray. Optimal multipliers often meet some of these with equality,
as they do for a CVaR's threshold, so the iteration would keep crossing them and prove no bound.
Step 1 therefore takes the nearest multipliers that satisfy the known rays and keep a mean of zero.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hpcsched.arrays import Floats, Ints
from hpcsched.methods.hedging.bundles import Bundles
from hpcsched.runtime.solver import Milp, SolveStatus, new_solver
from hpcsched.runtime.stop import Stop
from hpcsched.runtime.world import World

#: In a direction of length 1, a smaller entry or a smaller descent is a rounding error.
_ROUNDING = 1e-11


@dataclass
class Rays:
    """Of one bundle: a row of nonanticipative columns for each, and its cost without multipliers."""

    directions: Floats
    costs: Floats

    @staticmethod
    def none(columns: int) -> "Rays":
        return Rays(np.empty((0, columns)), np.empty(0))

    def slopes(self, multipliers: Floats) -> Floats:
        """How step 1's objective changes along each ray."""
        return self.costs + self.directions @ multipliers

    def add(self, direction: Floats, cost: float) -> bool:
        """Returns whether the ray is new."""
        if np.isclose(self.directions, direction, atol=_ROUNDING).all(axis=1).any():
            return False
        self.directions = np.vstack([self.directions, direction])
        self.costs = np.append(self.costs, cost)
        return True


def descent_rays(
    problem: Milp, place: Ints, multipliers: Floats, name: str, stop: Stop
) -> list[tuple[Floats, float]]:
    """Rays of descent that share none of the nonanticipative columns, which are at `place`.

    Each minimises the slope over the recession cone, with r = up - down and sum(up + down) <= 1.
    That norm gives extreme rays. There are none if the recourse is unbounded on its own.
    """
    width = problem.cost.size
    size = place.size
    identity = sparse.eye_array(size)
    picked = sparse.eye_array(width, format="csr")[place]
    blocks = [
        [problem.matrix, None],
        [picked, sparse.hstack([-identity, identity])],
        [None, sparse.csr_array(np.ones((1, 2 * size)))],
    ]
    cone = Milp(
        np.concatenate([problem.cost, multipliers, -multipliers]),
        np.append(_homogeneous(problem.lower), np.zeros(2 * size)),
        np.append(_homogeneous(problem.upper), np.ones(2 * size)),
        sparse.block_array(blocks, format="csr"),
        np.concatenate([_homogeneous(problem.row_lower), np.zeros(size + 1)]),
        np.concatenate([_homogeneous(problem.row_upper), np.zeros(size), [1.0]]),
        objective_scale=problem.objective_scale,
    )
    solver = new_solver(cone, f"the recession cone of {name}", stop)
    rays = []
    while (found := solver.solve()).status is SolveStatus.OPTIMAL and found.objective < -_ROUNDING:
        is_moved = abs(found.values[place]) > _ROUNDING
        if not is_moved.any():
            break
        rays.append((found.values[place] * is_moved, float(problem.cost @ found.values[:width])))
        cone.lower[place[is_moved]] = 0.0
        cone.upper[place[is_moved]] = 0.0
        solver.set_bounds(cone.lower, cone.upper)
    return rays


def _homogeneous(bounds: Floats) -> Floats:
    return np.where(np.isfinite(bounds), 0.0, bounds)


def dual_feasible(
    world: World, stop: Stop, bundles: Bundles, rays: list[Rays], multipliers: Floats, rho: Floats
) -> Floats:
    """On all ranks, each with its own bundles: the nearest multipliers for which no ray descends.

    If there are none, the program has no optimum, and the multipliers come back as they are.
    """
    slopes = [own.slopes(row) for own, row in zip(rays, multipliers, strict=True)]
    if not world.sum(np.array([float(any((own < 0).any() for own in slopes))]))[0]:
        return multipliers
    parts = world.gather(([sparse.csr_array(own.directions) for own in rays], slopes))
    changes = []
    if world.is_root:
        directions = [block for blocks, _ in parts for block in blocks]
        all_slopes = np.concatenate([own for _, part in parts for own in part])
        change = _least_change(bundles, directions, all_slopes, rho, stop)
        changes = np.split(change, np.cumsum([len(blocks) for blocks, _ in parts])[:-1])
    return multipliers + world.scatter(changes)


def _least_change(
    bundles: Bundles, directions: list[sparse.csr_array], slopes: Floats, rho: Floats, stop: Stop
) -> Floats:
    """The change d = sqrt(rho) (up - down) of each bundle's multipliers, by the LP

        minimise  E[sum(up + down)] + max(up + down)
        subject to  slope + r d_s >= 0 for each ray,  E[d] = 0 at each node

    The maximum spreads the change over the bundles. Only columns that some ray moves take part.
    """
    moved = np.unique(np.concatenate([block.indices for block in directions]))
    unit = np.sqrt(rho[moved])
    rays = sparse.block_diag([block[:, moved] * unit for block in directions], format="csr")
    lengths = abs(rays).sum(axis=1)
    rays = sparse.diags_array(1 / lengths) @ rays
    shortfall = -slopes / lengths
    largest = shortfall.max()  # the LP's unit, so that its tolerance hides no small shortfall
    node, means = _node_means(bundles, moved)
    count, size = means.shape
    identity = sparse.eye_array(size)
    blocks = [
        [rays, -rays, None],
        [means, -means, None],
        [-identity, -identity, sparse.csr_array(np.ones((size, 1)))],
    ]
    weights = np.repeat(bundles.probabilities, moved.size)
    problem = Milp(
        np.concatenate([weights, weights, [1.0]]),
        np.zeros(2 * size + 1),
        np.full(2 * size + 1, np.inf),
        sparse.block_array(blocks, format="csr"),
        np.append(shortfall / largest, np.zeros(count + size)),
        np.repeat([np.inf, 0.0, np.inf], [slopes.size, count, size]),
    )
    solution = new_solver(problem, "the projection of the multipliers", stop).solve()
    change = np.zeros((len(directions), rho.size))
    if solution.status is SolveStatus.OPTIMAL:
        step = solution.values[:size] - solution.values[size:-1]
        step -= (means @ step)[node]  # the bound rests on this mean, so it gets no tolerance
        change[:, moved] = largest * unit * step.reshape(-1, moved.size)
    return change


def _node_means(bundles: Bundles, columns: Ints) -> tuple[Ints, sparse.csr_array]:
    """For a flattened array of bundles by `columns`: the matrix that gives each column's mean at
    each node, and the row of it to which each item belongs."""
    labels = bundles.nodes[:, bundles.stage[columns]] * columns.size + np.arange(columns.size)
    node = np.unique(labels.ravel(), return_inverse=True)[1]
    weights = np.repeat(bundles.probabilities, columns.size)
    shares = weights / np.bincount(node, weights)[node]
    return node, sparse.csr_array((shares, (node, np.arange(node.size))))
