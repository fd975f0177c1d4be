"""From one Benders run on p ranks, the time that it might take on P ranks.

    time(P) = serial + passes(P) + tree p / P + network(P)

    passes(P)  = seconds per subtree * ceil(subtrees / P)
    network(P) = 2 d collectives latency + (d broadcast + g gather + (P / p) all_gather) / bandwidth

Messages travel along a binomial tree of depth d = ceil(log2 P), and each collective has a barrier
before it. What the root gathers is taken to grow with the scenarios, by the factor g, and what all
ranks gather with their number.

Thakur, Rabenseifner and Gropp (2005). Optimization of collective communication operations in MPICH.
International Journal of High Performance Computing Applications 19(1).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import takewhile

import numpy as np

from hpcsched.results.result import Result

PROJECTED_RANKS = (16, 64, 256, 1024)
#: A tree may gain nothing from more ranks. If the time would then be this many times the projected
#: one, the projection is mostly a guess.
_MOST_DOUBT = 2.0


@dataclass(frozen=True)
class Network:
    """The defaults are a cautious guess at 10-gigabit Ethernet."""

    latency_microseconds: float = 50.0
    gigabytes_per_second: float = 1.0


@dataclass(frozen=True)
class Projection:
    """The seconds of each part, on a number of ranks."""

    ranks: int
    scenarios: int
    serial: float
    passes: float
    tree: float
    network: float
    measured_tree: float

    @property
    def seconds(self) -> float:
        return self.serial + self.passes + self.tree + self.network

    @property
    def seconds_if_tree_stays(self) -> float:
        return self.seconds - self.tree + self.measured_tree

    def parts(self) -> dict[str, float]:
        names = "serial", "passes", "tree", "network"
        parts = {f"{name}_seconds": getattr(self, name) for name in names}
        return parts | {"seconds_if_tree_stays": self.seconds_if_tree_stays}


def project(
    measured: Sequence[Result], weak: bool, network: Network
) -> tuple[list[Projection], list[str]]:
    """Projections beyond the `measured` runs, which are in the order of their ranks, and the notes
    that say what they rest on or why there are none."""
    if not (counts := [ranks for ranks in PROJECTED_RANKS if ranks > measured[-1].ranks]):
        return [], []
    if not (fair := [result for result in measured if 1 < result.ranks <= result.cores]):
        return [], ["Nothing is projected, as no run had 2 or more ranks with a core each."]
    basis = fair[-1]
    if obstacle := _obstacle(basis, weak):
        return [], [f"Nothing is projected, as {obstacle}."]
    candidates = (
        projection(
            basis, n, basis.scenarios * n // basis.ranks if weak else basis.scenarios, network
        )
        for n in counts
    )
    kept = list(takewhile(lambda p: p.seconds_if_tree_stays <= _MOST_DOUBT * p.seconds, candidates))
    notes = [_assumptions(basis, network)] if kept else []
    if left_out := counts[len(kept) :]:
        notes.append(
            f"Nothing is projected from {left_out[0]:,} ranks on. The time there depends on how "
            "well the ranks share the master's tree, which only a run can show."
        )
    return kept, notes


def projection(basis: Result, ranks: int, scenarios: int, network: Network) -> Projection:
    """`basis` had two or more ranks. Its warm-up counts as serial: it has only a few LPs to share."""
    growth = scenarios / basis.scenarios
    solving = basis.times["solve"]
    subtrees = _subtrees(basis)
    passes = float(solving.sum()) / subtrees * math.ceil(round(subtrees * growth) / ranks)
    # The other ranks work on the master only in the tree. What the root spends beyond that is serial.
    master = basis.times["master"]
    tree = float(min(master[0], master[1:].mean()))
    serial = max(basis.seconds - float(solving.max()) - tree, 0.0)
    sending = _network_seconds(basis, ranks, growth, network)
    return Projection(ranks, scenarios, serial, passes, tree * basis.ranks / ranks, sending, tree)


def _network_seconds(basis: Result, ranks: int, growth: float, network: Network) -> float:
    depth = math.ceil(math.log2(ranks))
    factors = {"broadcast": depth, "gather": growth, "all_gather": ranks / basis.ranks}
    gigabytes = sum(factor * basis.traffic.get(kind, 0) for kind, factor in factors.items()) / 1e9
    microseconds = 2 * depth * basis.traffic.get("collectives", 0) * network.latency_microseconds
    return microseconds / 1e6 + gigabytes / network.gigabytes_per_second


def _subtrees(result: Result) -> int:
    """What the ranks share: the nodes of the second stage, each with all that follows it."""
    nodes = result.scenario_table.get("node")
    return result.scenarios if nodes is None else np.unique(nodes[:, 1]).size


def _obstacle(basis: Result, weak: bool) -> str | None:
    if basis.status != "optimal":
        return f"the run on {basis.ranks} ranks did not reach the gap, so its time is unknown"
    if basis.method != "benders":
        # The extensive form is on one rank, and hedging shares bundles through mpi-sppy's messages.
        return f"the projection is a model of Benders, and the method was {basis.method}"
    if not basis.traffic:
        return "the release that made these runs did not count its messages"
    if weak and _subtrees(basis) < basis.scenarios:
        return "a scenario tree changes its shape as it grows"
    return None


def _assumptions(basis: Result, network: Network) -> str:
    counts = dict(basis.traffic)
    collectives = counts.pop("collectives")
    return (
        f"Projected rows are not measurements. They keep the serial part of the run on {basis.ranks} "
        "ranks, share out its scenario passes and its work in the master's tree, and send its "
        f"{collectives:,} collectives and {sum(counts.values()) / 1e6:,.1f} MB over a network of "
        f"{network.latency_microseconds:g} microseconds and {network.gigabytes_per_second:g} GB/s. "
        "They leave out any change in the iterations or the nodes, uneven scenarios, a contended "
        "network and start-up from a shared file system, so a real run is likely to be slower."
    )
