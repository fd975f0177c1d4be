"""The section on each carrier's sources and uses."""

from collections.abc import Iterator, Mapping

from matplotlib.figure import Figure

from hpcsched.arrays import Floats
from hpcsched.reporting import charts
from hpcsched.reporting.page import PageSection
from hpcsched.reporting.phrases import joined, of_the_mean, percent, rounded, sentence
from hpcsched.reporting.sources import LOAD, Balance
from hpcsched.reporting.system import System, few, largest_first

#: Demand that is not met. It goes on top of the sources, however small it is.
UNMET = ("shed", "shortfall")
#: So many sources of so many carriers fit in the sentences that open the page.
_MOST_NAMED = 4
_MOST_CARRIERS = 3


def energy_sections(system: System) -> Iterator[PageSection]:
    if not system.balances:
        return
    note = of_the_mean(system.result, "the sources above the axis supply the uses below it")
    note = " ".join([note, *system.groups.notes])
    has_uses = any(set(balance.uses) != {LOAD} for balance in system.balances.values())
    served = [name for name, balance in system.balances.items() if LOAD in balance.uses]
    mixes = [_mix(name, system.balances[name]) for name in served[:_MOST_CARRIERS]]
    findings = [of_the_mean(system.result, mix) for mix in mixes[:1]] + list(
        map(sentence, mixes[1:])
    )
    yield PageSection(
        "Sources and uses",
        note,
        _chart(system),
        parts=[_totals(system, side) for side in ("source", "use")[: 1 + has_uses]],
        finding=" ".join(findings),
    )


def _chart(system: System) -> Figure:
    is_alone = len(system.balances) == 1
    titles = [""] if is_alone else list(system.balances)
    figure, grid = charts.panels(titles, 2, 3.8 if is_alone else 2.5)
    for axes, balance in zip(grid, system.balances.values(), strict=True):
        sources = few(_steadiest_first(balance.sources, system.groups.bands), *UNMET)
        # The load goes last, which leaves the small uses on the straight axis.
        uses = few(dict(sorted(balance.uses.items(), key=lambda use: use[0] == LOAD)), LOAD)
        charts.mirrored(axes, sources, uses, system.colours(), balance.unit)
    return figure


def _steadiest_first(sources: Mapping[str, Floats], bands: list[str]) -> dict[str, Floats]:
    """Base load lies at the bottom, and bands of cost are in their merit order."""

    def rank(label: str) -> tuple[bool, int, float]:
        band = bands.index(label) if label in bands else len(bands)
        return label in UNMET, band, sources[label].std() / sources[label].mean()

    return {label: sources[label] for label in sorted(sources, key=rank)}


def _totals(system: System, side: str) -> PageSection:
    rows = [["carrier", side, "total", "share", "peak"]]
    for carrier, balance in system.balances.items():
        flows = few(largest_first(balance.sources if side == "source" else balance.uses), *UNMET)
        whole = sum(map(balance.total, flows.values()))
        for k, (label, flow) in enumerate(flows.items()):
            total = balance.total(flow)
            rows.append(
                [
                    "" if k else carrier,
                    label,
                    f"{rounded(total)} {balance.total_unit}",
                    percent(total, whole),
                    f"{rounded(flow.max())} {balance.unit}",
                ]
            )
    table = rows if len(system.balances) > 1 else [row[1:] for row in rows]
    return PageSection("", table=table, is_narrow=True)


def _mix(carrier: str, balance: Balance) -> str:
    whole = sum(map(balance.total, balance.sources.values()))
    shares = [
        f"{label} ({percent(balance.total(flow), whole)})"
        for label, flow in largest_first(balance.sources).items()
        if label not in UNMET
    ]
    load = (
        f"the {carrier} load is {rounded(balance.total(balance.uses[LOAD]))} {balance.total_unit}"
    )
    if not shares:
        return f"{load}, and none of it is served"
    largest = "largest " * (len(shares) > _MOST_NAMED)
    sources = "the source is" if len(shares) == 1 else f"the {largest}sources are"
    return f"{load}, and {sources} {joined(shares[:_MOST_NAMED])}"
