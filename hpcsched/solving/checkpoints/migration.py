"""Checkpoints of format 1, whose one fingerprint mixed the problem with how it was solved."""

import json

from hpcsched.methods.common.run import Iteration, State
from hpcsched.program.fingerprint import Fingerprint
from hpcsched.solving.checkpoints.identity import Identity
from hpcsched.solving.checkpoints.record import Checkpoint

_MATRICES = "the model's"


def from_version_1(tree: State, now: Identity) -> Checkpoint:
    """`now` tells which keys of the case were our choice, as that format did not say."""
    problem: Fingerprint = json.loads(tree["fingerprint"])
    method = problem.pop("method")

    def take(prefix: str) -> Fingerprint:
        return {key: problem.pop(key) for key in list(problem) if key.startswith(prefix)}

    layout = {key.partition(".")[2]: value for key, value in take(f"{method}.").items()}
    # That format did not count the rows, so they are taken to be as many as now.
    formulation = take(_MATRICES) | {"rows": now.formulation["rows"]}
    approximations = {
        key: problem.get(key, 1.0) if key == "case.period_hours" else problem.pop(key, None)
        for key in now.approximations
    }
    # Where the matrices are the user's data, that format has them only with the attitude to risk.
    users_matrices = {key: value for key, value in now.problem.items() if key.startswith(_MATRICES)}
    if users_matrices:
        is_same = formulation == now.formulation
        problem |= users_matrices if is_same else {key: formulation[key] for key in users_matrices}
    return Checkpoint(
        Identity(problem, approximations, formulation),
        method,
        layout,
        bool(tree["finished"]),
        tree["bound"],
        tree["objective"],
        tree.get("plan"),
        [],
        tree["seconds"],
        Iteration.from_columns(tree["history"]),
        tree["state"],
        None,
    )
