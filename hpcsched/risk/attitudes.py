"""From a job's attitude to the program that has it."""

from hpcsched.program.extending import with_lazy_rows_listed
from hpcsched.program.program import Program
from hpcsched.risk.chance import with_chance_constraint
from hpcsched.risk.cvar import with_cvar_cap, with_mean_cvar
from hpcsched.risk.losses import with_loss
from hpcsched.risk.robust import with_information_gap, with_uncertainty_set
from hpcsched.risk.settings import RiskSettings
from hpcsched.risk.spread import Spread

_CHANGES = {
    "cvar-cap": with_cvar_cap,
    "mean-cvar": with_mean_cvar,
    "chance": with_chance_constraint,
}


def with_attitude(
    program: Program, settings: RiskSettings, spread: Spread | None = None
) -> Program:
    if settings.is_robust:
        program = with_lazy_rows_listed(program, f"risk.attitude: {settings.attitude}")
        with_uncertainty = with_information_gap if settings.seeks_a_radius else with_uncertainty_set
        return with_uncertainty(program, settings, spread or Spread.of(program.scenarios))
    change = _CHANGES.get(settings.attitude)
    return change(program, settings) if change else program


def with_named_loss(program: Program, settings: RiskSettings) -> Program:
    is_named = settings.limits_a_loss or settings.loss != RiskSettings().loss
    return with_loss(program, settings.loss) if is_named else program
