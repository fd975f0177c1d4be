"""The sections of a result's page on prices, the network and its congestion."""

from collections.abc import Iterator

from hpcsched.reporting.network.branches import Branches
from hpcsched.reporting.network.congestion import congestion_sections, contingency_sections
from hpcsched.reporting.network.diagram import diagram_sections
from hpcsched.reporting.network.markets import markets
from hpcsched.reporting.network.nodal import nodal_sections
from hpcsched.reporting.network.prices import price_sections, settlement_sections
from hpcsched.reporting.outcome import Outcome
from hpcsched.reporting.page import PageSection
from hpcsched.results.result import Result


def network_sections(result: Result) -> Iterator[PageSection]:
    if result.dispatch is None or "forecast" not in result.case:
        return
    mean = Outcome.of(result)
    priced = markets(mean)
    yield from price_sections(result, priced)
    for market in priced:
        yield from nodal_sections(result, market)
    if branches := Branches.of(mean):
        yield from diagram_sections(result, branches, priced[0] if priced else None)
        yield from congestion_sections(mean, branches)
        yield from contingency_sections(result)
    yield from settlement_sections(result)
