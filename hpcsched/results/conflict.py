"""A conflict in the words of its case."""

import re
from collections import defaultdict
from itertools import groupby
from typing import Any

from hpcsched.methods.diagnosis.infeasibility import Conflict
from hpcsched.results.labels import listed

#: By the last part of a family's name, or by both parts. None is bookkeeping that tells nothing.
_ROWS = {
    "network.balance": "the power balance at bus",
    "site.balance": "the balance of",
    "storage.balance": "the level of the store",
    "balance": "the gas stock of",
    "gas_balance": "the gas balance at",
    "power_balance": "the power balance at",
    "capacity": "the output limits of",
    "minimum_up": "the on-off state, or minimum up time, of",
    "minimum_down": "the on-off state, or minimum down time, of",
    "initial_state": "the initial state of",
    "must_run": "must_run of",
    "fixed_commitment": "the series commitment of",
    "plan.given": "the given value for",
    "ramp_up": "the upward ramp of",
    "ramp_down": "the downward ramp of",
    "least_output": "the minimum of",
    "most_output": "the maximum of",
    "least_at_start": "startup_min_mw of",
    "least_at_stop": "shutdown_min_mw of",
    "links.flow_limit": "min_flow_mw or max_flow_mw of the link",
    "generators.pricing": None,
    "line_limit": "the limit of line",
    "flow_range": "min_flow_mw or max_flow_mw (a limit on the angle) of line",
    "same_angle": "the equal angles at the ends of the tie",
    "availability": "the available power of",
    "requirement": "a reserve requirement",
    "spinning_room": "the room for reserve of",
    "headroom": "the room for reserve of",
    "daily_total": "the daily total of the shifted load",
    "modes": "the modes of the store",
    "fast_modes": "the modes of the store",
    "within_size": "the planned size of",
    "running_size": "the planned size of",
    "emission_cap": "the cap (emission_caps) on",
    "mixture": "a CHP unit's operating region",
    "cvar_cap": "the CVaR cap (risk.allowance)",
    "chance": "the chance constraint (risk.epsilon)",
    "loss_limit": "the allowance of the loss",
    "limit": "the capacity of",
} | dict.fromkeys(
    ("switching", "cover", "one_piece", "loss_split", "along", "width", "fuel_curve", "emissions")
)
#: A given plan can break what is otherwise bookkeeping.
_GIVEN_ROWS = {
    "switching": "the agreement of on with start and stop of",
    "one_piece": "the agreement of on with the piece of a CHP unit's region",
    "cover": "the most that the loads can take",
}
_BOUNDS = {
    "segment": "the output limits of",
    "free": "max_output of",
    "renewables.output": "the available power of",
    "buy": "buy_limit of",
    "sell": "sell_limit of",
    "level": "the limits on the level of",
    "charge": "the charging rate of",
    "discharge": "the discharging rate of",
    "spillage": "the spillage, from none to all of the inflow, of",
    "links.forward": "the limits of the link",
    "links.backward": "the limits of the link",
    "shed": "the load that can be shed at",
    "size": "the least or the largest size of",
    "cleared": "the amount of the bid",
    "angle": None,
    "priced": None,
    "running": None,
    "emitted": None,
    "unused": None,
}
_OWN_WORDS = re.compile(
    r"least|most|sent|stock|held|deployed|m(in|ax)_(dis)?charge|\w+_idle|is_active|one_mode"
)


def describe_conflict(
    conflict: Conflict | None, has_periods: bool, has_given_plan: bool = False
) -> list[str]:
    if conflict is None:
        return [
            "No single scenario was found at fault in the time allowed; try fewer scenarios or periods."
        ]
    noun = "scenario" if len(conflict.scenarios) == 1 else "scenarios"
    where = (
        f"In {noun} {listed(conflict.scenarios)}" if conflict.scenarios else "Whatever the scenario"
    )
    where += " and with the given plan" * has_given_plan
    whole = ", even with the best choice of what is on or off" * conflict.needs_integers
    parts: dict[str, list[object]] = defaultdict(list)
    misses: dict[str, str] = {}
    for families, phrases, default in (
        (conflict.rows, _ROWS, "the {} of"),
        (conflict.bounds, _BOUNDS, "the limit on {} of"),
    ):
        for family, keys in families.items():
            last = re.sub(r"_\d+$", "", family.rpartition(".")[2])
            phrase = phrases.get(family, phrases.get(last, default.format(last.replace("_", " "))))
            if has_given_plan and phrase is None:
                phrase = _GIVEN_ROWS.get(last)
            if last == "emergency_limit":
                parts["the emergency limit of line"] += map(_after_its_loss, keys)
            elif not has_periods:
                parts[f"the {'rows' if phrases is _ROWS else 'bounds'} of {family}:"] += keys
            elif phrase is not None:
                parts[phrase] += keys
                if phrases is _ROWS and family in conflict.misses:
                    misses[phrase] = f" (missed by up to {conflict.misses[family]:.4g} at best)"
    # What is missed comes first, then balances, then the limits that a user can raise.
    order = sorted(
        parts, key=lambda p: (p not in misses, "balance" not in p, p not in _BOUNDS.values())
    )
    lines = [f"  {_line(p, parts[p], has_periods)}{misses.get(p, '')}" for p in order]
    return [f"{where}, these cannot all hold{whole}:", *lines]


def _after_its_loss(key: Any) -> tuple[str, int]:
    line, lost, period = key
    return f"{line} after the loss of line {lost}", period


def _line(phrase: str, keys: list[object], has_periods: bool) -> str:
    if not has_periods:
        return f"{phrase} {listed([str(key) for key in keys if key is not None])}".rstrip(": ")
    tuples = [key if isinstance(key, tuple) else (key,) for key in keys]
    names = [
        part
        for key in tuples
        for part in key
        if isinstance(part, str) and not _OWN_WORDS.fullmatch(part)
    ]
    periods = sorted({key[-1] for key in tuples if isinstance(key[-1], int)})
    runs = [
        [t for _, t in run]
        for _, run in groupby(enumerate(periods), lambda pair: pair[1] - pair[0])
    ]
    spans = [str(run[0]) if len(run) == 1 else f"{run[0]} to {run[-1]}" for run in runs]
    subject = f"{phrase} {listed(names)}" if names else phrase.removesuffix(" of")
    return subject + (f", in period{'s' * (len(periods) > 1)} {listed(spans)}" if periods else "")
