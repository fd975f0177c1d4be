"""What the devices of an expansion case share."""

from dataclasses import dataclass, field

from hpcsched.models.balances import Balances
from hpcsched.models.expansion.investments import Investments


@dataclass(frozen=True)
class System:
    """The investment decisions, and the balances of the two networks."""

    investments: Investments
    gas: Balances = field(default_factory=Balances)
    power: Balances = field(default_factory=Balances)
