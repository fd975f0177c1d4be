"""DC power flows and line outage distribution factors, on a network that may have ties.

With H[m, c] the share of a transfer between the ends of line c that flows on line m, the loss of c
moves the share L[m, c] = H[m, c] / (1 - H[c, c]) of its flow onto m. For a tie, a line with no
reactance, H[c, c] may be 1. L[m, c] is then found as what it stands for: the share of that transfer
that flows on m in the network without c.

A. J. Wood, B. F. Wollenberg and G. B. Sheblé (2014). Power Generation, Operation, and Control, 3rd
edition, chapter 7. Wiley.
"""

import numpy as np
from scipy import sparse

from hpcsched.arrays import Floats, Ints, Mask
from hpcsched.formats.schema import InvalidError

#: A smaller factor is rounding, and the solver would drop it from its matrix anyway.
_SMALLEST_FACTOR = 1e-10
#: Where 1 - H[c, c] is smaller, the factors would have fewer good digits than the solver needs.
_LEAST_REMAINDER = 1e-8


def are_bridges(incidence: sparse.csr_array, lost: Ints) -> Mask:
    """With equal reactances, a bridge carries all of a transfer between its ends. Any other line
    leaves at least 1 / buses of it to the way round, which no rounding hides."""
    lines, buses = incidence.shape
    shares = _flows(incidence, np.ones(lines), incidence[lost].T.toarray())
    return 1 - shares[lost, np.arange(lost.size)] < 0.5 / buses


def outage_factors(
    incidence: sparse.csr_array, reactance: Floats, lost: Ints, labels: list[str]
) -> Floats:
    """L, with a column for each of the `lost` lines, none of which is a bridge."""
    transfers = incidence[lost].T.toarray()
    factors = _flows_with_ties(incidence, reactance, transfers)
    for c in np.flatnonzero(reactance[lost] == 0):
        rest = np.delete(np.arange(reactance.size), lost[c])
        factors[:, c] = 0.0
        factors[rest, c] = _flows_with_ties(incidence[rest], reactance[rest], transfers[:, [c]])[
            :, 0
        ]
    own = lost, np.arange(lost.size)
    remainder = 1 - factors[own]
    for line in lost[abs(remainder) < _LEAST_REMAINDER][:1]:
        cause = (
            f"the flows after the loss of line {labels[line]} cannot be computed, as the other "
            "reactances cancel or dwarf its own; list the contingencies without it"
        )
        raise InvalidError(cause, "contingencies")
    factors /= remainder
    factors[own] = -1.0
    factors[abs(factors) < _SMALLEST_FACTOR] = 0.0
    return factors


def _flows_with_ties(incidence: sparse.csr_array, reactance: Floats, injections: Floats) -> Floats:
    """To the other lines, buses that ties join are one bus. The ties carry what is then left at
    each bus, and in a loop they share it as equal lines would."""
    is_tie = reactance == 0
    if not is_tie.any():
        return _flows(incidence, reactance, injections)
    ties = incidence[is_tie]
    group = _islands(ties)
    merging = sparse.csr_array((np.ones(group.size), (np.arange(group.size), group)))
    flows = np.zeros((reactance.size, injections.shape[1]))
    flows[~is_tie] = _flows(
        incidence[~is_tie] @ merging, reactance[~is_tie], merging.T @ injections
    )
    flows[is_tie] = _flows(ties, np.ones(ties.shape[0]), injections - incidence.T @ flows)
    return flows


def _flows(incidence: sparse.csr_array, reactance: Floats, injections: Floats) -> Floats:
    """Line x case, for `injections` that are bus x case and sum to 0 in each island."""
    from scipy.sparse.linalg import splu

    island = _islands(incidence)
    others = np.delete(np.arange(island.size), np.unique(island, return_index=True)[1])
    if not others.size:
        return np.zeros((reactance.size, injections.shape[1]))
    reduced = incidence[:, others]
    by_angles = sparse.diags_array(1 / reactance) @ reduced
    try:
        factors = splu(sparse.csc_array(reduced.T @ by_angles))
    except RuntimeError:
        cause = "the reactances cancel, so the injections do not determine the flows"
        raise InvalidError(cause, "contingencies") from None
    return by_angles @ factors.solve(injections[others])


def _islands(incidence: sparse.csr_array) -> Ints:
    from scipy.sparse.csgraph import connected_components

    return connected_components(incidence.T @ incidence, directed=False)[1]
