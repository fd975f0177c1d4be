"""The `[risk]` table of a job."""

from typing import Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveInt, model_validator

from hpcsched.formats.schema import InvalidError, Section

Attitude = Literal[
    "expectation", "cvar-cap", "mean-cvar", "chance", "budget", "igdt", "igdt-opportunity", "kl"
]
_NEEDS: dict[Attitude, tuple[str, ...]] = {
    "cvar-cap": ("allowance",),
    "mean-cvar": ("weight",),
    "chance": ("epsilon",),
    "budget": ("budget",),
    "igdt": ("tolerance",),
    "igdt-opportunity": ("tolerance",),
    "kl": ("divergence", "epsilon"),
}


class RiskSettings(Section):
    """Each attitude reads its own keys, so that one `--set` changes the attitude."""

    attitude: Attitude = "expectation"
    #: The confidence level of VaR and CVaR.
    level: float = Field(default=0.95, ge=0, lt=1)
    loss: str = "shed"
    allowance: float | None = None
    #: Limit each period's loss, the total, or (for a chance constraint) all periods at once.
    per: Literal["period", "total", "joint"] = "period"
    #: The first and the last period in which the loss counts.
    window: tuple[PositiveInt, PositiveInt] | None = None
    #: CVaR's share of the objective. At 1, the dispatch outside the tail would not be optimised.
    weight: float | None = Field(default=None, ge=0, lt=1)
    #: The probability with which the allowance may be exceeded.
    epsilon: float | None = Field(default=None, ge=0, le=1)
    #: The series to be robust against. Left out: all that are uncertain.
    series: list[str] | None = Field(default=None, min_length=1)
    #: In how many periods each series may be at its worst.
    budget: NonNegativeFloat | None = None
    #: How far that is, in standard deviations.
    width: NonNegativeFloat = 2.0
    #: The share of the base cost that a radius may add, or has to save.
    tolerance: NonNegativeFloat | None = None
    #: How far the true distribution may be from the reference, by Kullback and Leibler.
    divergence: NonNegativeFloat | None = None
    reference: Literal["normal", "samples"] = "normal"
    #: For single series, in place of `budget` and `epsilon`.
    budgets: dict[str, NonNegativeFloat] = {}
    epsilons: dict[str, float] = {}

    @model_validator(mode="after")
    def _suits_its_attitude(self) -> Self:
        for attitude, keys in _NEEDS.items():
            for key in keys:
                if attitude == self.attitude and getattr(self, key) is None:
                    raise InvalidError(f"is missing, and {attitude} needs it", key)
                if getattr(self, key) is not None and "attitude" not in self.model_fields_set:
                    raise InvalidError(
                        f"has no effect without an attitude, such as {attitude}", key
                    )
        if self.per == "joint" and self.attitude == "cvar-cap":
            raise InvalidError("joint is for chance constraints; use period or total", "per")
        if self.window and self.window[0] > self.window[1]:
            raise InvalidError("ends before it starts", "window")
        return self

    @property
    def limits_a_loss(self) -> bool:
        return self.attitude in ("cvar-cap", "chance")

    @property
    def seeks_a_radius(self) -> bool:
        return self.attitude in ("igdt", "igdt-opportunity")

    @property
    def is_robust(self) -> bool:
        return self.seeks_a_radius or self.attitude in ("budget", "kl")
