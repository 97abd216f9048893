"""Brings the station to where a visit needs it: cabling, temperature, probes and light."""

from mosprobe.core.describe import describe_value
from mosprobe.core.metadata import die_position
from mosprobe.instruments.errors import UnsafeError
from mosprobe.instruments.rack import Rack
from mosprobe.instruments.requests import Setup, Standard
from mosprobe.sequences.journal import Journal
from mosprobe.sequences.measuring import need
from mosprobe.sequences.observer import Observer
from mosprobe.sequences.plan import Plan, Visit
from mosprobe.sequences.steps import BiasedVnaSweep


class Stage:
    """Each state is forgotten before it is changed and noted after, so a retry repeats just what was cut short."""

    def __init__(self, rack: Rack, plan: Plan, journal: Journal, observer: Observer) -> None:
        self._rack = rack
        self._plan = plan
        self._journal = journal
        self._observer = observer
        self._cabling: tuple[Setup, ...] | None = None
        self._route: Setup | None = None
        self._compensated: set[Standard] = set()
        self._calibration_recorded = False
        self._temperature: float | None = None
        self._place: tuple[str, str] | None = None
        self._lifted = False
        self._lit: bool | None = None

    def prepare(self, visit: Visit) -> None:
        """Everything that comes before landing."""
        self._cable(visit)
        if visit.setup == "cv":
            self._compensate()
        if visit.setup == "rf":
            self._record_calibration(visit)
        self._heat(visit.temperature)

    def land(self, visit: Visit) -> None:
        if self._place == (visit.die, visit.name):
            return
        self._make_safe()
        self._place, self._lifted = None, False
        if prober := self._rack.prober:
            column, row = need(die_position(visit.die), "die position")
            prober.move_to(column, row, visit.device.site or 0)
            prober.contact()
            prober.scope_light(False)  # only now, since a prober may switch it on by itself when it moves
        else:
            self._rack.operator.contact(visit.die, visit.name)
        self._place = (visit.die, visit.name)

    def lift(self) -> None:
        if self._lifted:
            return
        self._make_safe()
        self._place = None
        if self._rack.prober:
            self._rack.prober.separate()
        else:
            self._rack.operator.lift()
        self._lifted = True

    def light(self, on: bool) -> None:
        if self._rack.light and self._lit != on:
            self._lit = None
            self._rack.light.switch(on)
            self._lit = on

    def switched_off(self) -> None:
        """Every output was removed after a fault. Nobody has confirmed that for a lamp switched by hand."""
        self._lit = self._route = None

    def _make_safe(self) -> None:
        self.light(False)
        if live := self._rack.live():
            raise UnsafeError(f"The probes were not moved, because the {' and the '.join(live)} may be live.")

    def _cable(self, visit: Visit) -> None:
        cabling = self._plan.cabling(visit)
        if cabling != self._cabling:
            if self._rack.prober or self._place:
                self.lift()
            self._cabling = self._route = None
            self._rack.operator.cable(visit.setup)
            self._cabling = cabling
        if self._rack.switch and visit.setup not in ("rf", self._route):
            self._make_safe()
            self._route = None
            self._rack.switch.route(visit.setup)
            self._route = visit.setup

    def _compensate(self) -> None:
        for standard in self._plan.recipe.compensation:
            if standard not in self._compensated:
                if self._rack.prober:
                    self.lift()  # which also gives the prober's screen back
                self._make_safe()
                self._place, self._lifted = None, False  # the operator moves the probes
                self._rack.operator.standard(standard)
                record = need(self._rack.cvu, "CVU").compensate(standard)
                message = f"The C meter's {standard} compensation is done."
                self._journal.log("compensation", message=message, record=dict(record))
                self._observer.note(message)
                self._compensated.add(standard)

    def _record_calibration(self, visit: Visit) -> None:
        request = visit.steps[0].request
        if isinstance(request, BiasedVnaSweep) and not self._calibration_recorded:
            state = need(self._rack.vna, "VNA").calibration(request.vna)
            self._journal.log("calibration", message="The VNA's calibration was checked.", record=dict(state))
            self._calibration_recorded = True

    def _heat(self, kelvin: float | None) -> None:
        """The probes stay up until the soak is over, since a wafer that still expands would drag them."""
        if kelvin is None or kelvin == self._temperature:
            return
        self.lift()
        self._temperature = None
        shown, soak = describe_value("temperature", kelvin), self._plan.recipe.soak
        self._observer.note(f"Bringing the chuck to {shown}" + (f", then soaking for {soak:g} s." if soak else "."))
        reading = None
        if self._rack.prober:
            reading = self._rack.prober.reach_temperature(kelvin)
        else:
            self._rack.operator.temperature(kelvin)
        if soak:
            self._rack.clock.sleep(soak)
        self._journal.log("temperature", message=f"The chuck is at {shown}.", kelvin=kelvin, reading=reading)
        self._temperature = kelvin
