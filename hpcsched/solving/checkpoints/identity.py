"""What a checkpoint belongs to: the user's problem, and the way in which we formulated it."""

from dataclasses import dataclass
from typing import Any

from hpcsched.jobs import Job, LoadedJob
from hpcsched.methods.common.method import Method
from hpcsched.program.fingerprint import Fingerprint, data_fingerprint, matrix_fingerprint


@dataclass(frozen=True)
class Identity:
    """Three fingerprints, which say how much of a checkpoint still holds."""

    #: The user's own data, without defaults. No release may change this part.
    problem: Fingerprint
    #: What we chose on the user's behalf that moves the optimum. A bound holds only with these.
    approximations: Fingerprint
    #: The compiled matrices.
    formulation: Fingerprint

    def has_the_structure_of(self, other: "Identity") -> bool:
        """Whether a method's state carries over. It does where only the rows' coefficients differ:
        for one problem and the same columns, they can only be a tighter or a looser formulation."""
        keys = self.formulation.keys() - {"the model's constraints"}
        return all(self.formulation[key] == other.formulation.get(key) for key in keys)


def identify(loaded: LoadedJob) -> Identity:
    case = loaded.case
    described = loaded.record
    approximations = {}
    if case is not None:
        described = case.given_data(without=loaded.derived_keys)
        approximations = {
            f"case.{key}": getattr(case, key) for key in loaded.derived_keys - case.labels
        }
        approximations["case.period_hours"] = case.exact_period_hours
    risk = loaded.job.risk.model_dump(mode="json", exclude_defaults=True)
    terms = {"case": described, "risk": risk, "plan": loaded.given}
    problem = data_fingerprint(loaded.program, terms)
    if case is None:
        problem |= matrix_fingerprint(loaded.neutral)  # the matrices are the user's data
    formulation = matrix_fingerprint(loaded.program) | {"rows": loaded.program.matrix.shape[0]}
    return Identity(problem, approximations, formulation)


def layout(job: Job, method: Method) -> dict[str, Any]:
    """The settings that give a method's state its meaning. A part's have its name before them."""
    values = {key: getattr(job.settings_of(method), key) for key in method.layout}
    for part in method.parts:
        values |= {f"{part.name}.{key}": value for key, value in layout(job, part).items()}
    return {key: value for key, value in values.items() if value is not None}
