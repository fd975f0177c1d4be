"""The methods by name, and which of them suits a program."""

from hpcsched.errors import InputError
from hpcsched.methods.benders.integer.enumeration import can_enumerate
from hpcsched.methods.benders.mean_scenario import holds_mean_scenario
from hpcsched.methods.benders.solve import BENDERS
from hpcsched.methods.common.memory import extensive_entries
from hpcsched.methods.common.method import Method
from hpcsched.methods.extensive import EXTENSIVE
from hpcsched.methods.hedging.solve import HEDGING
from hpcsched.methods.hybrid.solve import HYBRID
from hpcsched.methods.recourse.stage import has_binary_state
from hpcsched.methods.robust.column_and_constraint import WORST_CASE
from hpcsched.program.program import Program

METHODS = {method.name: method for method in (BENDERS, HEDGING, HYBRID, EXTENSIVE, WORST_CASE)}
#: Up to this many matrix entries, HiGHS usually closes a MIP's gap on its own.
_SMALL_MIP = 200_000
#: Up to this many, it is also quicker than Benders on a recourse with integers.
_TINY_MIP = 5000
#: Up to these, it is quicker than Benders with one scenario, and with a store or a tree, whose
#: cuts are weak.
_SMALL_SCENARIO = 100_000
_SMALL_WITH_STORE = 30_000
_SMALL_TREE = 15_000
#: In place of `_SMALL_SCENARIO`, as lazy rows make HiGHS solve its MIP several times.
_SMALL_WITH_LAZY_ROWS = 15_000


def method_names() -> list[str]:
    """What a job may ask for."""
    return ["auto", *(name for name, method in METHODS.items() if method.is_selectable)]


def choose_method(program: Program, name: str) -> tuple[Method, str]:
    """The method, and for `auto` the reason. One that cannot solve the program is refused."""
    if name == "auto":
        return _best(program)
    if cause := METHODS[name].obstacle(program):
        others = [m for m in method_names()[1:] if not METHODS[m].obstacle(program)] or ["auto"]
        raise InputError(
            f"--method {name} cannot solve this job: {cause}; use {' or '.join(others)}"
        )
    return METHODS[name], ""


def _best(program: Program) -> tuple[Method, str]:
    if program.uncertainty is not None:
        return next(m for m in METHODS.values() if not m.obstacle(program)), ""
    if cause := BENDERS.obstacle(program):
        return EXTENSIVE, cause
    if reason := _why_too_small_to_decompose(program):
        return EXTENSIVE, reason
    if program.has_integer_recourse and not program.rows.expected.any():
        return _best_for_integer_recourse(program)
    stages = program.scenarios.stages
    shape = "the recourse is" if stages == 2 else f"nested, as all {stages - 1} later stages are"
    return BENDERS, f"{shape} continuous"


def _best_for_integer_recourse(program: Program) -> tuple[Method, str]:
    """Benders alone is quick unless it needs Lagrangian cuts, which hedging finds with fewer MIPs."""
    entries = extensive_entries(program)
    if entries <= _TINY_MIP:
        return EXTENSIVE, "the problem is small"
    if has_binary_state(program):
        return BENDERS, "the recourse has integers, and the plan is binary"
    if can_enumerate(program):
        return BENDERS, "the recourse has few solutions"
    if entries <= _SMALL_MIP:
        return EXTENSIVE, "the recourse has integers, and the problem is small"
    method = BENDERS if HYBRID.obstacle(program) else HYBRID
    return method, "the recourse has integers, and the plan is not binary"


def _why_too_small_to_decompose(program: Program) -> str | None:
    """HiGHS's own cuts and heuristics close a small MIP that Benders needs many iterations for."""
    entries = extensive_entries(program)
    if not program.columns.integer.any() or EXTENSIVE.obstacle(program):
        return None
    most = _SMALL_SCENARIO if program.lazy is None else _SMALL_WITH_LAZY_ROWS
    if len(program.scenarios) == 1 and entries <= most:
        return "there is one scenario, and it is small"
    if program.scenarios.stages > 2:
        is_small = entries <= _SMALL_TREE
    else:
        is_small = entries <= _SMALL_WITH_STORE and holds_mean_scenario(program, None)
    return "the problem is small" if is_small else None
