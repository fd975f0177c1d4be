"""Generators, as units or as renewables."""

import math

from hpcsched.arrays import Floats
from hpcsched.formats.durations import exact_hours
from hpcsched.formats.grids.pypsa.assets import Asset
from hpcsched.formats.grids.pypsa.emissions import Emissions
from hpcsched.formats.grids.pypsa.irrelevant import COMMITMENT
from hpcsched.formats.grids.pypsa.source import (
    Row,
    Source,
    dispatch_range,
    fixed_range,
    given,
    is_constant,
)


def generators(source: Source, emissions: Emissions) -> tuple[list[Row], list[Row]]:
    """Returns the units and the renewables. A case needs a unit, so the last may have to be one."""
    units: list[Row] = []
    farms: list[Row] = []
    assets = source.assets["Generator"].active()
    for asset in assets:
        generator = _Generator(source, asset, emissions)
        if generator.is_renewable and (units or asset is not assets[-1]):
            farms.append(generator.as_renewable())
        else:
            units.append(generator.as_unit())
    return units, farms


class _Generator:
    """Its bus gets `sign` x p, which is our output. Load shedding often has a sign of 0.001."""

    def __init__(self, source: Source, asset: Asset, emissions: Emissions) -> None:
        self._source = source
        self._asset = asset
        if not (sign := asset.number("sign")):
            asset.refuse("sign", "cannot be 0")
        self._sign = sign
        self._is_committed = asset.flag("committable")
        size = asset.number("p_nom", 0)
        self._size = abs(sign) * size
        limits = (dispatch_range if self._is_committed else fixed_range)(asset, size)
        self._least, self._most = (sign * p for p in (limits if sign > 0 else limits[::-1]))
        self._price = asset.series("marginal_cost") / sign
        self._quadratic = asset.number("marginal_cost_quadratic", 0) / sign**2
        self._emissions = {name: rate / sign for name, rate in emissions.rates(asset).items()}
        if self._emissions and (sign < 0 or self._least.min() < 0):
            asset.refuse("carrier", "has emissions, and the generator can take power in")
        self._ramps = self._ramp_keys()
        if not self._is_committed:
            asset.ignore(*COMMITMENT)

    @property
    def is_renewable(self) -> bool:
        """Whether it is no more than a varying availability, with a price."""
        is_plain = not (self._is_committed or self._ramps or self._quadratic or self._emissions)
        is_source = not is_constant(self._most) and bool(self._least.min() >= 0)
        return is_plain and is_source and self._source.is_free(self._asset.name)

    def as_renewable(self) -> Row:
        name = self._source.add_series(self._asset.name, self._most)
        is_fixed = (self._least == self._most).all()
        capacity = max(self._size, float(self._most.max()))
        return self._labels() | given(
            capacity_mw=capacity,
            minimum=name if is_fixed else self._varying("minimum", self._least),
            price=self._varying("price", self._price),
        )

    def as_unit(self) -> Row:
        """`min_mw` and `max_mw` span every output that is named, and series narrow them."""
        ramps = self._ramps
        initial = [ramps[key] for key in ("initial_mw",) if key in ramps]
        switching = [ramps[key] for key in ("startup_mw", "shutdown_mw") if key in ramps]
        least = min([float(self._least.min()), *initial, *switching])
        most = max([float(self._most.max()), least, *initial])
        row = self._labels() | {"min_mw": least, "max_mw": most}
        for key, limit, widest in (("minimum", self._least, least), ("maximum", self._most, most)):
            if (limit != widest).any():
                row[key] = self._varying(key, limit)
        price = self._varying("price", self._price)
        row |= (
            {"cost_linear": 0.0, "price": price}
            if isinstance(price, str)
            else {"cost_linear": price}
        )
        row |= given(cost_quadratic=self._quadratic, emissions=self._emissions)
        row |= self._commitment() if self._is_committed else {"must_run": True, "initial_on": True}
        return row | {k: mw for k, mw in ramps.items() if not k.endswith("_min_mw") or mw > least}

    def _labels(self) -> Row:
        asset = self._asset
        return {"name": asset.name, "bus": self._source.bus(asset)} | given(
            fuel=asset.text("carrier")
        )

    def _varying(self, key: str, values: Floats) -> float | str:
        return self._source.varying(f"{self._asset.name} {key}", values)

    def _commitment(self) -> Row:
        """Times are in snapshots. A unit with no time before, up or down, has long been off."""
        asset = self._asset
        row = given(
            cost_fixed=asset.number("stand_by_cost"),
            startup_cost=asset.number("start_up_cost", 0),
            shutdown_cost=asset.number("shut_down_cost", 0),
            min_up_h=self._hours("min_up_time"),
            min_down_h=self._hours("min_down_time"),
        )
        before = self._hours("down_time_before") or self._hours("up_time_before")
        return row | {"initial_on": self._was_on()} | given(initial_h=before)

    def _hours(self, key: str) -> float:
        if not (snapshots := self._asset.number(key, 0)).is_integer():
            self._asset.refuse(key, f"is {snapshots:g}, and has to be a whole number")
        hours = snapshots * exact_hours(self._source.hours)
        if snapshots > 1 and not math.isclose(exact_hours(hours), hours):
            # A case would take it for a rounded duration, and might count one period more.
            self._asset.refuse(key, "needs a snapshot weighting of whole minutes")
        return hours

    def _was_on(self) -> bool:
        if not self._is_committed:
            return True
        up, down = self._hours("up_time_before"), self._hours("down_time_before")
        return up > 0 and not down

    def _ramp_keys(self) -> Row:
        """PyPSA has this row, and its mirror image, where either of its two limits is given:

            p[t] - p[t-1] <= ramp_up on[t-1] + start_up (on[t] - on[t-1])

        The other limit is then p_nom. At a stop, the row says that p[t-1] >= start_up - ramp_up.
        """
        asset = self._asset
        row: Row = {}
        for way, switch, most, least in (
            ("up", "start_up", "startup_mw", "shutdown_min_mw"),
            ("down", "shut_down", "shutdown_mw", "startup_min_mw"),
        ):
            shares = [asset.optional(f"ramp_limit_{key}", 0) for key in (way, switch)]
            if shares == [None, None]:
                continue
            if self._sign < 0:
                asset.refuse("sign", "is negative, which does not go with ramp limits")
            ramp, step = (self._size * (1.0 if share is None else share) for share in shares)
            row[f"ramp_{way}_mw"] = ramp / self._source.hours
            if self._is_committed:
                row |= {most: step, least: step - ramp, "ramps_within_runs": True}
        initial = asset.optional("p_init")
        if row and initial is not None and self._was_on():
            row["initial_mw"] = self._sign * initial
        return row
