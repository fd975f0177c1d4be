"""Hedging's state in a checkpoint. It lists the bundles by number, so any ranks can resume it.

A stored state always has `phase`, `steps`, `rho`, `points`, `weights` (the multipliers) and
`costs` (of the points). Every other key is optional, as older releases did not write it.
"""

import math
from collections.abc import Iterator

import numpy as np

from hpcsched.arrays import Floats
from hpcsched.methods.common.run import State
from hpcsched.methods.hedging.hull import Hull
from hpcsched.methods.hedging.rays import Rays
from hpcsched.runtime.world import World

#: The arrays that have a row for each bundle.
_BY_BUNDLE = ("points", "weights", "previous_consensus", "box_radii")


def gather_bundles(world: World, rows: State, hulls: list[Hull], rays: list[Rays]) -> State:
    """On all ranks, each with its own bundles, which are consecutive. The root gets them all."""
    parts = world.gather((rows, hulls, rays))
    if not world.is_root:
        return {}
    state: State = {key: np.concatenate([own[key] for own, _, _ in parts]) for key in rows}
    rays = [bundle for _, _, own in parts for bundle in own]
    if any(bundle.costs.size for bundle in rays):
        state["rays"] = {
            "sizes": np.array([bundle.costs.size for bundle in rays]),
            "directions": np.concatenate([bundle.directions for bundle in rays]),
            "costs": np.concatenate([bundle.costs for bundle in rays]),
        }
    hulls = [hull for _, own, _ in parts for hull in own]
    if not hulls:  # the integer phase is about to start
        return state | {"costs": np.full(len(state["points"]), math.nan)}
    state["costs"] = np.array([hull.cost for hull in hulls])
    state["hulls"] = {
        "sizes": np.array([hull.shares.size for hull in hulls]),
        "points": np.concatenate([hull.points for hull in hulls]),
        "costs": np.concatenate([hull.costs for hull in hulls]),
        "shares": np.concatenate([hull.shares for hull in hulls]),
    }
    return state


def scatter_bundles(world: World, state: State, own: list[int]) -> State:
    """On all ranks. Each gets the root's `state`, with its `own` bundles' rows, hulls and rays."""
    hulls = _hulls(state) if world.is_root else []
    rays = _rays(state) if world.is_root else []
    parts = []
    for numbers in world.gather(own):
        rows = {key: state[key][numbers] for key in _BY_BUNDLE if key in state}
        rows["hulls"] = [hulls[k] for k in numbers] if hulls else []
        rows["rays"] = [rays[k] for k in numbers] if rays else []
        parts.append(state | rows)
    return world.scatter(parts)


def keys_as_rows(keys: set[bytes], size: int) -> Floats:
    """Sets of plans hold their bytes, and checkpoints a row for each."""
    return np.frombuffer(b"".join(sorted(keys))).reshape(len(keys), size)


def rows_as_keys(rows: Floats) -> set[bytes]:
    return {row.tobytes() for row in rows}


def _hulls(state: State) -> list[Hull]:
    if "hulls" not in state:
        pairs = zip(state["points"], state["costs"], strict=True)
        return [Hull.of(point, cost) for point, cost in pairs if not math.isnan(cost)]
    return [Hull(*arrays) for arrays in _split(state["hulls"], "points", "costs", "shares")]


def _rays(state: State) -> list[Rays]:
    if "rays" not in state:
        return []
    return [Rays(*arrays) for arrays in _split(state["rays"], "directions", "costs")]


def _split(saved: State, *keys: str) -> Iterator[tuple[Floats, ...]]:
    """Each bundle's part of the arrays with these keys."""
    starts = np.cumsum(saved["sizes"])[:-1]
    return zip(*(np.split(saved[key], starts) for key in keys), strict=True)
