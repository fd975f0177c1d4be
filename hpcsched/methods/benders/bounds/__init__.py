"""Sources of lower bounds: relaxations of the program, each solved for as long as that pays."""

from hpcsched.methods.benders.bounds.branch_and_cut import BranchAndCut
from hpcsched.methods.benders.bounds.fixed_plan import FixedPlan
from hpcsched.methods.benders.bounds.lagrangian_windows import LagrangianWindows
from hpcsched.methods.benders.bounds.linear_relaxation import FullRelaxation, ScreeningRelaxation
from hpcsched.methods.benders.bounds.master_mip import MasterMip, TrialMip
from hpcsched.methods.benders.bounds.plan_branching import PlanBranching
from hpcsched.methods.benders.bounds.protocol import BoundSource
from hpcsched.methods.benders.bounds.tender_branching import TenderBranching

#: In the order of their phases.
BOUND_SOURCES: list[type[BoundSource]] = [
    FixedPlan,
    TenderBranching,
    LagrangianWindows,
    ScreeningRelaxation,
    BranchAndCut,
    TrialMip,
    FullRelaxation,
    MasterMip,
    PlanBranching,
]
