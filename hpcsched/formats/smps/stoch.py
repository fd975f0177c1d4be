"""The stochastic file: independent factors (INDEP, BLOCKS), or paths (SCENARIOS)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from hpcsched.arrays import Floats, Ints
from hpcsched.errors import InputError
from hpcsched.formats.smps.entries import Entries
from hpcsched.formats.smps.records import Record, SmpsSection, read_sections
from hpcsched.formats.smps.stages import Stages
from hpcsched.program.factors import Continuous, Discrete, Factor
from hpcsched.program.trees import renumbered, revealed_at

#: Files round their probabilities. A sum that is further than this from 1 is a mistake.
_ROUNDING = 1e-3
_CHANGES = ("REPLACE", "ADD", "MULTIPLY")


@dataclass(frozen=True)
class Paths:
    """Explicit scenarios: a weight, a node of each stage and a data vector for each."""

    labels: list[str]
    weights: Floats
    nodes: Ints
    table: Floats


@dataclass
class _Outcome:
    """One realisation of a block, or one scenario: values by random parameter."""

    record: Record
    stage: int
    weight: float
    values: dict[int, float] = field(default_factory=dict)


def read_stoch(path: Path, entries: Entries, stages: Stages) -> list[Factor] | Paths:
    sections = read_sections(path, ("INDEP", "BLOCKS", "SCENARIOS"))
    reader = _Reader(entries, stages)
    for section in sections:
        if (section.name == "SCENARIOS") != (sections[0].name == "SCENARIOS"):
            section.header.refuse("SCENARIOS cannot be mixed with INDEP or BLOCKS")
        reader.read(section)
    if not any(section.records for section in sections):
        raise InputError(f"{path}: has no INDEP, BLOCKS or SCENARIOS entries")
    return reader.paths() if reader.scenarios else reader.factors()


class _Reader:
    """Collects the sections' outcomes, and then makes factors or paths of them."""

    def __init__(self, entries: Entries, stages: Stages) -> None:
        self._entries = entries
        self._periods = stages.periods
        self._blocks: dict[int | str, list[_Outcome]] = {}
        self._continuous: list[tuple[Record, Continuous]] = []
        self._change = "REPLACE"
        self.scenarios: dict[str, _Outcome] = {}

    def read(self, section: SmpsSection) -> None:
        distributions = (
            ("DISCRETE", "NORMAL", "UNIFORM") if section.name == "INDEP" else ("DISCRETE",)
        )
        for option in section.options:
            if option not in distributions + _CHANGES:
                section.header.refuse(f"{section.name} {option} is not supported")
        for choices in (distributions, _CHANGES):
            if len(given := [word for word in choices if word in section.options]) > 1:
                section.header.refuse(f"{section.name} cannot be both {given[0]} and {given[1]}")
        self._change = next((word for word in section.options if word in _CHANGES), "REPLACE")
        distribution = next((word for word in section.options if word in distributions), "DISCRETE")
        outcome = None
        for record in section.records:
            if section.name == "INDEP":
                self._independent(record, distribution)
            elif section.name == "BLOCKS" and record.words[0] == "BL" and len(record.words) != 5:
                record.require((4,), "BL, a block, a period and a probability")
                outcome = self._outcome(record, record.words[2], record.words[3])
                self._blocks.setdefault(record.words[1], []).append(outcome)
            elif section.name == "SCENARIOS" and record.words[0] == "SC":
                outcome = self._scenario(record)
            elif outcome is None:
                record.refuse(f"expected a line that starts with {section.name[:2]}")
            else:
                for parameter, value in self._values(record):
                    if outcome.values.get(parameter, value) != value:
                        record.warn("this replaces an earlier value of the same entry and outcome")
                    outcome.values[parameter] = value

    def factors(self) -> list[Factor]:
        found: list[tuple[Record, Factor]] = [*self._continuous]
        for outcomes in self._blocks.values():
            first = outcomes[0]
            for outcome in outcomes:
                if outcome.stage != first.stage:
                    outcome.record.refuse(
                        f"the period differs from that on line {first.record.line}"
                    )
            data = list(dict.fromkeys(parameter for o in outcomes for parameter in o.values))
            # A block's later outcomes give only what differs from its first.
            usual = {parameter: self._entries.base[parameter] for parameter in data} | first.values
            table = np.array([list((usual | o.values).values()) for o in outcomes], dtype=float)
            weights = _weights(outcomes)
            possible = weights > 0
            factor = Discrete(first.stage, np.array(data, int), table[possible], weights[possible])
            found.append((first.record, factor))
        seen: set[int] = set()
        for record, each in found:
            is_certain = isinstance(each, Discrete) and each.weights.size == 1
            if each.stage == 0 and not is_certain:
                record.refuse("the first period cannot be uncertain")
            if not seen.isdisjoint(each.data.tolist()):
                record.refuse("an entry belongs to two distributions")
            seen.update(each.data.tolist())
            for parameter in () if is_certain else each.data.tolist():
                self._require_known(parameter, each.stage)
        return [factor for _, factor in found]

    def paths(self) -> Paths:
        """A scenario follows its parent up to the period in which it branches off."""
        count = len(self.scenarios)
        stages = len(self._periods)
        table = np.empty((count + 1, len(self._entries.base)))
        nodes = np.empty((count + 1, stages), int)
        table[count] = self._entries.base
        nodes[count] = count
        row = {name: k for k, name in enumerate(self.scenarios)}
        for k, scenario in enumerate(self.scenarios.values()):
            parent = row.get(scenario.record.words[2], count)
            table[k] = table[parent]
            nodes[k] = nodes[parent]
            table[k, list(scenario.values)] = list(scenario.values.values())
            nodes[k, max(scenario.stage, 1) :] = k
        weights = _weights(list(self.scenarios.values()))
        possible = np.flatnonzero(weights > 0)
        table = table[possible]
        nodes = np.column_stack([renumbered(n) for n in nodes[possible].T])
        for parameter, stage in enumerate(revealed_at(table, nodes).tolist()):
            self._require_known(parameter, stage)
        labels = list(self.scenarios)
        return Paths([labels[k] for k in possible], weights[possible], nodes, table)

    def _independent(self, record: Record, distribution: str) -> None:
        entries = self._entries
        start = 2 + self._entries.is_bound(record)
        record.require((start + 2, start + 3), "an entry, a value, a period and a probability")
        parameter = (
            entries.bound(record) if start == 3 else entries.entry(record, *record.words[:2])
        )
        value, *period, last = record.words[start:]
        name = period[0] if period else list(self._periods)[entries.stage[parameter]]
        first = record.number(value, infinite_too=distribution == "DISCRETE")
        if distribution == "DISCRETE":
            outcome = self._outcome(record, name, last)
            outcome.values[parameter] = self._changed(record, parameter, first)
            self._blocks.setdefault(parameter, []).append(outcome)
            return
        spread = record.number(last) - (first if distribution == "UNIFORM" else 0.0)
        if spread < 0:
            record.refuse(
                "the range is empty" if distribution == "UNIFORM" else "the variance is negative"
            )
        spread = spread if distribution == "UNIFORM" else math.sqrt(spread)
        location = self._changed(record, parameter, first)
        scale = self._changed(record, parameter, first + spread) - location
        stage = record.look_up("period", name, self._periods)
        data = np.array([parameter])
        factor = Continuous(
            stage, data, "uniform" if distribution == "UNIFORM" else "normal", location, scale
        )
        self._continuous.append((record, factor))

    def _scenario(self, record: Record) -> _Outcome:
        record.require((5,), "SC, a scenario, its parent, a probability and a period")
        _, name, parent, probability, period = record.words
        if parent.strip("'").upper() != "ROOT":
            record.look_up("parent", parent, self.scenarios)
        if name in self.scenarios:
            record.refuse(f"the scenario '{name}' is given twice")
        self.scenarios[name] = self._outcome(record, period, probability)
        return self.scenarios[name]

    def _outcome(self, record: Record, period: str, probability: str) -> _Outcome:
        if (weight := record.number(probability)) < 0:
            record.refuse(f"the probability {probability} is negative")
        return _Outcome(record, record.look_up("period", period, self._periods), weight)

    def _values(self, record: Record) -> Iterator[tuple[int, float]]:
        if self._entries.is_bound(record):
            record.require((4,), "a bound's type, vector, column and value")
            found = [
                (self._entries.bound(record), record.number(record.words[3], infinite_too=True))
            ]
        else:
            found = [
                (self._entries.entry(record, record.words[0], r), v)
                for r, v in record.pairs(1, infinite_too=True)
            ]
        return ((parameter, self._changed(record, parameter, value)) for parameter, value in found)

    def _changed(self, record: Record, parameter: int, value: float) -> float:
        if self._change != "REPLACE":
            base = self._entries.base[parameter]
            value = base + value if self._change == "ADD" else base * value
            if not math.isfinite(value):
                record.refuse(f"{self._change} needs finite numbers, here and in the core")
        return value

    def _require_known(self, parameter: int, revealed: int) -> None:
        entries = self._entries
        names = list(self._periods)
        if entries.constrains[parameter] and revealed > (needed := entries.stage[parameter]):
            cause = (
                f"this entry is needed in {names[needed]}, but not known before {names[revealed]}"
            )
            entries.records[parameter].refuse(cause)


def _weights(outcomes: list[_Outcome]) -> Floats:
    weights = np.array([outcome.weight for outcome in outcomes])
    if round(abs(weights.sum() - 1), 12) > _ROUNDING:
        outcomes[0].record.refuse(f"these probabilities sum to {weights.sum():.8g}, not 1")
    return weights
