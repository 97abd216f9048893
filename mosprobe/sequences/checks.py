"""Checks a whole plan against the devices' limits and the station, before anything is switched on."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import combinations

from mosprobe.core.describe import describe_value
from mosprobe.core.errors import InputError
from mosprobe.core.metadata import die_position
from mosprobe.core.units import format_quantity
from mosprobe.instruments.limits import check_biases, check_request, smu_limits
from mosprobe.instruments.protocols import Smu
from mosprobe.instruments.requests import CfSweep, CvSweep, SmuSweep
from mosprobe.instruments.station import ProberConfig, Station
from mosprobe.sequences.plan import Plan, Visit
from mosprobe.sequences.recipe import DeviceTable
from mosprobe.sequences.steps import BiasedVnaSweep, Step


def check_plan(plan: Plan, station: Station) -> None:
    """InputError, naming the recipe's key and the device, for the first thing that cannot or must not be done."""
    for visit, step in _distinct_steps(plan):
        if station.prober and visit.device.site is None:
            raise InputError(f"devices.{visit.name}.site is missing: the prober needs the device's subsite index.")
        with _naming(visit, step):
            _check_device(step, visit.device)
            _check_station(step, station)
    if station.prober:
        _check_dies(plan.recipe.dies)
        _check_chuck(plan.recipe.temperatures, station.prober)


def sensitivity_warning(plan: Plan, station: Station) -> str | None:
    """For a compliance that only some SMUs can keep."""
    least = min((amps for _, step in _distinct_steps(plan) for amps in step.compliances.values()), default=None)
    if least is None or least >= (limits := smu_limits(station)).plain_floor:
        return None
    floor = format_quantity(limits.plain_floor, "A")
    return f"A compliance under {floor} needs a {limits.sensitive}. The run checks for one as it connects."


def check_fitted_smus(plan: Plan, smu: Smu) -> None:
    """What `check_plan` cannot know, since only the connected analyzer tells which SMUs have preamplifiers."""
    for visit, step in _distinct_steps(plan):
        with _naming(visit, step):
            smu.check_compliances(step.compliances)


def work_by_hand(plan: Plan, station: Station, remaining: Sequence[Visit]) -> list[str]:
    """What someone at the terminal has to do once the run is under way, so that no `--yes` can stand in for it."""
    if station.operator:
        return []
    manual_lamp = bool(station.light and station.light.driver == "manual")
    steps = [step for visit in remaining for step in visit.steps]
    # The whole plan counts for the probes: on a resume they are wherever the last run left them.
    places = {(visit.die, visit.name) for visit in plan.visits}
    needed = {
        "move the probes from device to device": not station.prober and len(places) > 1 and bool(remaining),
        "change the cabling": len({plan.cabling(visit) for visit in remaining}) > 1,
        "set the chuck temperature": not station.prober and len(plan.recipe.temperatures) > 1 and bool(remaining),
        "switch the lamp": manual_lamp and any(step.light != "dark" for step in steps),
        "connect the CVU's standards": bool(plan.recipe.compensation) and any(step.setup == "cv" for step in steps),
    }
    return [work for work, due in needed.items() if due]


def _distinct_steps(plan: Plan) -> list[tuple[Visit, Step]]:
    """Dies and temperatures repeat the same steps. Dummies come last, so that an error names a device of the table."""
    visits = {(visit.name, visit.setup): visit for visit in plan.visits}.values()
    ordered = sorted(visits, key=lambda visit: bool(visit.device.role))
    return [(visit, step) for visit in ordered for step in visit.steps]


@contextmanager
def _naming(visit: Visit, step: Step) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"measure[{step.measure}] on {visit.name}: {error}") from None


def _check_dies(dies: Sequence[str]) -> None:
    seen: dict[tuple[int, int], str] = {}
    for die in dies:
        position = die_position(die)
        if position is None:
            raise InputError(f"dies: the prober cannot find '{die}'. Name a die by its column and row, as in \"3,-2\".")
        if seen.setdefault(position, die) != die:
            raise InputError(f"dies: '{seen[position]}' and '{die}' are the same die.")


def _check_chuck(temperatures: Sequence[float], prober: ProberConfig) -> None:
    for kelvin in temperatures:
        if not prober.min_temperature <= kelvin <= prober.max_temperature:
            asked, low, high = (
                describe_value("temperature", value)
                for value in (kelvin, prober.min_temperature, prober.max_temperature)
            )
            raise InputError(
                f"temperatures: {asked} is outside the chuck's {low} to {high} "
                "(prober.min_temperature and max_temperature in the station file)."
            )


def _check_device(step: Step, device: DeviceTable) -> None:
    transistor_step = step.kind in ("idvg", "idvd") or "vg" in step.fixed
    if transistor_step and device.structure not in (None, "transistor"):
        raise InputError(f"vg and vd are for transistors, and this is a {device.structure}.")
    if step.kind == "sparam" and "v" in step.fixed and device.structure == "transistor":
        raise InputError("a transistor takes vg and vd, not v.")
    volts, amps = _drive(step)
    for (one, these), (other, those) in combinations(volts.items(), 2):
        across = max(max(these) - min(those), max(those) - min(these))
        if device.max_voltage and across > device.max_voltage * (1 + 1e-9):
            raise InputError(f"{across:g} V from {one} to {other} is over its max_voltage of {device.max_voltage:g} V.")
    for terminal, compliance in amps.items():
        if device.max_current and compliance > device.max_current:
            asked, most = (format_quantity(value, "A") for value in (compliance, device.max_current))
            raise InputError(f"the {terminal} compliance of {asked} is over its max_current of {most}.")


def _drive(step: Step) -> tuple[Mapping[str, Sequence[float]], Mapping[str, float]]:
    """The voltages that each terminal takes, and the compliance of each terminal that drives a current."""
    request = step.request
    if isinstance(request, CvSweep):
        return {"gate": [*request.volts, request.soak or 0.0], "body": [0.0]}, {}
    if isinstance(request, CfSweep):
        return {"gate": [request.volts], "body": [0.0]}, {}
    held = request.held if isinstance(request, SmuSweep) else request.biases
    volts: dict[str, Sequence[float]] = {terminal: [bias.volts] for terminal, bias in held.items()}
    amps = {terminal: bias.compliance for terminal, bias in held.items() if bias.volts}
    if isinstance(request, SmuSweep):
        volts = {request.swept.terminal: request.swept.volts} | volts
        amps[request.swept.terminal] = request.swept.compliance
    return volts | {"source": [0.0]}, amps


def _check_station(step: Step, station: Station) -> None:
    request = step.request
    if step.light != "dark" and not station.light:
        raise InputError(f'light = "{step.light}" needs a [light] table in the station file.')
    if isinstance(request, BiasedVnaSweep) and not station.vna:
        raise InputError("S-parameters need a [vna] table in the station file.")
    if isinstance(request, BiasedVnaSweep):
        check_biases(request.biases, station)
    else:
        check_request(request, station)
    if step.kind in ("idvg", "idvd") and station.analyzer and "drain" not in station.analyzer.smus:
        raise InputError("the drain current needs a drain in the station file's analyzer.smus.")
