"""What a case's devices use each series for, which limits the values that it can take."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Literal

from hpcsched.models.values import Device

if TYPE_CHECKING:
    from hpcsched.models.case import Case


def used_series(case: "Case") -> set[str]:
    """Those that a device, a curve or a group of uncertain series names."""
    values = [getattr(each, key) for _, _, each in case.devices() for key in each.series_keys()]
    values += [curve.of for curve in case.curves.values()]
    for group in case.uncertainty.values():
        values += [*group.series, group.deviation]
    return _series_among(case, values)


def non_negative_series(case: "Case") -> set[str]:
    """A farm's own series may be negative, also where it is the farm's `minimum`."""
    return {
        name
        for _, _, device in case.devices()
        for name in _named(case, device, device.amounts) - _named(case, device, device.supplies)
    }


def power_series(case: "Case", kind: Literal["demands", "supplies"]) -> set[str]:
    """Those of the loads, or of the sources."""
    devices = (device for _, _, device in case.devices())
    return {name for device in devices for name in _named(case, device, getattr(device, kind))}


def share_series(case: "Case") -> set[str]:
    """Those that cannot exceed 1."""
    values = (getattr(device, "availability", None) for _, _, device in case.devices())
    return _series_among(case, values)


def _named(case: "Case", device: Device, keys: Iterable[str]) -> set[str]:
    return _series_among(case, (getattr(device, key) for key in keys))


def _series_among(case: "Case", values: Iterable[object]) -> set[str]:
    return {case.series(value) for value in values if isinstance(value, str)}
