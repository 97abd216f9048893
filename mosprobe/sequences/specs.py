"""Pass/fail limits on extracted parameters, as a run's plan stores them."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from mosprobe.core.describe import describe, describe_devices
from mosprobe.core.result import Result
from mosprobe.core.units import format_quantity

Limit = Mapping[str, Any]


def applies(limit: Limit, result: Result) -> bool:
    """A limit holds for the devices of its own `[[extract]]` table, since an NMOS's is no use to a PMOS."""
    return limit["method"] == result.method and set(result.devices) <= set(limit.get("devices", result.devices))


def breaches(limits: Iterable[Limit], result: Result) -> Iterator[str]:
    """A line for each limit that is not met. A failure, a poor result or an undetermined value meets none."""
    about = describe_devices(result) + (f" ({describe(result.conditions)})" if result.conditions else "")
    for limit in limits:
        name, low, high = limit["parameter"], limit["low"], limit["high"]
        parameter = result.parameters.get(name)
        if parameter is None:
            if result.failure:
                yield f"{about}: there is no {name}, since the extraction failed"
        elif parameter.value is None:
            yield f"{about}: {name} is undetermined"
        elif result.verdict == "poor":
            yield f"{about}: {name} = {parameter} is from a poor result"
        elif low is not None and parameter.value < low:
            yield f"{about}: {name} = {parameter} is under {format_quantity(low, parameter.unit)}"
        elif high is not None and parameter.value > high:
            yield f"{about}: {name} = {parameter} is over {format_quantity(high, parameter.unit)}"
