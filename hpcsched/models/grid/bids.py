"""Loads that take power only while it is worth their price."""

from typing import TYPE_CHECKING

from pyomo.core import Var

from hpcsched.models.builder import ModelBuilder
from hpcsched.models.grid.network import Network
from hpcsched.models.table import Table
from hpcsched.models.values import Device, Varying

if TYPE_CHECKING:
    from hpcsched.models.grid.case import GridCase


class Bid(Device):
    """An offer to take up to `mw`, at `price` for each MWh."""

    amounts = ("mw",)
    prices = ("price",)
    connections = ("bus",)

    name: str
    bus: str | None = None
    mw: Varying
    price: Varying


def add_bids(builder: ModelBuilder, network: Network, case: "GridCase") -> None:
    """0 <= cleared <= mw. Its value to the bidder is a negative cost."""
    bids = case.bids
    buses = {bid.name: bid.bus for bid in bids}
    amounts = {bid.name: builder.varying(bid.mw) for bid in bids}
    prices = {bid.name: builder.varying(bid.price) for bid in bids}
    block = builder.block("bids")
    block.cleared = Var(list(buses), builder.periods, bounds=lambda _, n, t: (0, amounts[n][t]))
    for (name, t), cleared in block.cleared.items():
        network.inject(buses[name], t, -cleared)
    builder.add_cost(
        "bids", ((-builder.hours * prices[n][t], v) for (n, t), v in block.cleared.items())
    )
    builder.report(cleared=block.cleared)


BIDS = Table(add_bids)
