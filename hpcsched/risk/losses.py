"""Finding the loss that a job names, and the parts of it that are limited."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from hpcsched.arrays import Ints
from hpcsched.errors import suggestion
from hpcsched.formats.schema import InvalidError
from hpcsched.program.affine import Affine, row_maximum
from hpcsched.program.extending import picking
from hpcsched.program.program import Loss, Program
from hpcsched.risk.settings import RiskSettings


def with_loss(program: Program, name: str) -> Program:
    """Beside the model's own losses, any output or column will do, summed within each period."""
    if name in program.losses:
        return program
    if name in program.outputs:
        output = program.outputs[name]
        matrix = output.matrix
        constant = Affine.constant(output.constant, program.data_size)
        if output.slope is not None:
            constant = replace(constant, slope=output.slope)
    elif name in (columns := list(program.columns.names)):
        matrix = picking(program, np.array([columns.index(name)]))
        constant = Affine.constant(np.zeros(1), program.data_size)
    else:
        hint = suggestion(name, [*program.losses, *program.outputs])
        raise InvalidError(f"the model has no quantity '{name}'{hint}", "risk", "loss")
    period = row_maximum(matrix, program.columns.period)
    shape = program.columns.period.max() + 1, period.size
    summing = sparse.csr_array((np.ones(period.size), (period, np.arange(period.size))), shape)
    loss = Loss(summing @ matrix, constant.mapped(summing))
    return replace(program, losses=program.losses | {name: loss})


def loss_measure(
    periods: int, hours: float, settings: RiskSettings
) -> tuple[sparse.csr_array, Ints]:
    """The map from a loss by period to what is limited, and the last period of each part."""
    first, last = settings.window or (1, periods)
    if last > periods:
        raise InvalidError(f"is past the last period, {periods}", "risk", "window")
    counted = np.arange(first - 1, last)
    each = sparse.eye_array(periods, format="csr")[counted]
    if settings.per == "total":
        return sparse.csr_array(hours * each.sum(axis=0)[None]), counted[-1:]
    return each, counted


def limited_parts(program: Program, settings: RiskSettings) -> tuple[Loss, Ints]:
    loss = program.losses[settings.loss]
    measure, periods = loss_measure(len(loss.constant), program.period_hours, settings)
    return Loss(measure @ loss.matrix, loss.constant.mapped(measure)), periods
