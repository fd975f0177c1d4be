"""An independent check of a result, from the case data that it holds.

Nothing here is shared with the models or the methods, so that an error there cannot hide itself.
"""

from hpcsched.results.check.audit import Audit, Realisations
from hpcsched.results.check.expansion import check_expansion
from hpcsched.results.check.figures import check_accounts, check_headline, check_statistics
from hpcsched.results.check.grid import check_grid
from hpcsched.results.check.matrices import check_matrices, matrix_tolerances
from hpcsched.results.check.microgrid import check_microgrid
from hpcsched.results.check.positive_parts import check_positive_parts
from hpcsched.results.check.prices import check_prices
from hpcsched.results.check.risk import check_risk
from hpcsched.results.check.tolerances import Tolerances, case_tolerances, money_tolerance
from hpcsched.results.check.tree import check_tree
from hpcsched.results.check.uncertainty_set import check_uncertainty_set
from hpcsched.results.result import Result

_PHYSICS = {"grid": check_grid, "microgrid": check_microgrid, "expansion": check_expansion}


def check_result(result: Result) -> Audit:
    audit = Audit()
    try:
        audit.tolerate(_tolerances(result))
        check_headline(result, audit)
        if result.dispatch is None:
            audit.fail(f"the result ({result.status}) holds no evaluated plan to check")
            return audit
        realisations = Realisations(result, result.dispatch)
        if result.program:
            check_matrices(result, realisations, audit)
        else:
            costs = _PHYSICS[result.case["model"]](result, realisations, audit)
            check_accounts(result, realisations, costs, audit)
            check_positive_parts(result, realisations, audit)
            check_tree(result, realisations, audit)
            check_prices(result, realisations, audit)
        check_risk(result, realisations, audit)
        if result.uncertainty_set:
            check_uncertainty_set(result, realisations, audit)
        check_statistics(result, realisations, audit)
        audit.scope = f"the plan, {realisations.scope}, and the cost"
    except (KeyError, IndexError, ValueError, TypeError, StopIteration) as error:
        audit.fail(f"the result does not fit its own case: {type(error).__name__}: {error}")
    return audit


def _tolerances(result: Result) -> Tolerances:
    if result.dispatch is None:
        return Tolerances(money_tolerance(result))
    return (matrix_tolerances if result.program else case_tolerances)(result, result.dispatch)
