"""Whether a case's devices, its forecast and its groups of uncertain series fit each other."""

from typing import TYPE_CHECKING

from hpcsched.formats.schema import InvalidError
from hpcsched.models.sampling import errors_of
from hpcsched.models.series import non_negative_series, share_series

if TYPE_CHECKING:
    from hpcsched.models.case import Case


def require_consistent(case: "Case") -> None:
    _require_devices(case)
    _require_forecast(case)
    _require_groups(case)


def _require_devices(case: "Case") -> None:
    seen = set()
    for table, row, device in case.devices():
        if (table, name := getattr(device, "name", None) or row) in seen:
            raise InvalidError(f"'{name}' is used twice", table, row, "name")
        seen.add((table, name))
        for key in device.series_keys():
            if isinstance(value := getattr(device, key), str):
                case.series(value, table, row, key)
            elif key in device.amounts and value is not None and value < 0:
                raise InvalidError(f"{value:g} is negative", table, row, key)


def _require_forecast(case: "Case") -> None:
    for name in sorted(non_negative_series(case)):
        if (least := min(case.forecast[name], default=0)) < 0:
            period = case.forecast[name].index(least) + 1
            raise InvalidError(f"{least:g} in period {period} is negative", "forecast", name)
    for name in sorted(share_series(case)):
        if (most := max(case.forecast[name], default=0)) > 1:
            cause = f"reaches {most:g}, but an availability is at most 1"
            raise InvalidError(cause, "forecast", name)
    for name, values in case.forecast.items():
        if not values or len(values) != case.periods:
            cause = f"has {len(values)} periods, and the first series {case.periods}"
            raise InvalidError(cause if values else "has no periods", "forecast", name)


def _require_groups(case: "Case") -> None:
    seen: set[str] = set()
    for label, group in case.uncertainty.items():
        keys = "uncertainty", label, "series"
        for name in group.series:
            if (known := case.series(name, *keys)) in seen:
                raise InvalidError(f"'{name}' is listed twice", *keys)
            if known in case.curves:
                cause = f"'{name}' follows from a curve; make its source uncertain"
                raise InvalidError(cause, *keys)
            seen.add(known)
        errors_of(case, label)  # which refuses a distribution that does not fit the forecast
