"""Positive parts of random parameters, as further parameters.

A program is affine in its data, and max(d, 0) is not affine in a parameter d that takes both signs,
as a net load does. So max(d, 0) is appended to each scenario's data vector. Users neither give nor
see these items.
"""

from dataclasses import replace

import numpy as np

from hpcsched.arrays import Floats
from hpcsched.program.program import Program
from hpcsched.program.sampling import Sampler
from hpcsched.program.scenarios import Listed, Scenarios


def given_data(program: Program, data: Floats) -> Floats:
    """One data vector or a row for each scenario, without the positive parts."""
    return data[..., : data.shape[-1] - program.positive_parts.size]


def full_data(program: Program, given: Floats) -> Floats:
    return np.concatenate([given, given[..., program.positive_parts].clip(min=0)], axis=-1)


def given_scenarios(program: Program) -> Scenarios:
    """The program's scenarios, without the positive parts."""
    scenarios = program.scenarios
    source = scenarios.source
    if isinstance(source, Listed):
        return replace(scenarios, source=Listed(given_data(program, source.table)))
    if isinstance(source, Sampler):
        return replace(scenarios, source=replace(source, positive_parts=()))
    return scenarios


def with_scenarios(program: Program, given: Scenarios) -> Program:
    """The program on these scenarios, which get the positive parts that it needs."""
    if not program.positive_parts.size:
        return replace(program, scenarios=given)
    source = given.source
    if isinstance(source, Sampler):
        source = replace(source, positive_parts=tuple(program.positive_parts.tolist()))
    else:
        source = Listed(full_data(program, given.all_values()))
    return replace(program, scenarios=replace(given, source=source))
