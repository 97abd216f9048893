"""The operator's hands and the station's clock: one JSON object a line, each answered by one."""

import json
from collections.abc import Callable
from inspect import signature
from typing import Any

from mosprobe.core.errors import InputError, unknown_name
from mosprobe.mocks.chuck import COLDEST, HOTTEST
from mosprobe.mocks.instrument import Instrument

LONGEST_WAIT = 1e7


class Console(Instrument):
    def answer(self, message: str) -> str:
        try:
            self._obey(json.loads(message))
        except (ValueError, RecursionError):
            return _failure("A request is one JSON object on one line.")
        except InputError as error:
            return _failure(str(error))
        return json.dumps({"ok": True, "time": round(self.bench.now, 6)})

    def refuse(self, message: str) -> str:
        return _failure("The operator declined.")

    def _obey(self, request: Any) -> None:
        actions: dict[str, Callable[..., None]] = {
            "contact": lambda die, device: self.bench.land(str(die), str(device)),
            "lift": self.bench.lift,
            "cable": lambda setup: self.bench.cable(str(setup)),
            "standard": lambda kind: self.bench.present_standard(str(kind)),
            "part": self._part,
            "lamp": self._lamp,
            "temperature": self._temperature,
            "wait": lambda seconds: self.bench.advance(_number("seconds", seconds, 0, LONGEST_WAIT)),
            "time": lambda: None,
        }
        if not isinstance(request, dict) or "do" not in request:
            raise InputError('A request needs a "do".')
        name = str(request.pop("do"))
        if name not in actions:
            raise unknown_name("request", name, actions)
        keys = signature(actions[name]).parameters.keys()
        if request.keys() != keys:
            raise InputError(f"'{name}' takes {', '.join(keys) or 'nothing else'}.")
        actions[name](**request)

    def _part(self, kind: Any, value: Any, to: Any) -> None:
        self.bench.present_part(str(kind), _number("value", value, 1e-18, 1e15), str(to))

    def _lamp(self, on: Any) -> None:
        if not isinstance(on, bool):
            raise InputError("on must be true or false.")
        self.bench.lamp = on

    def _temperature(self, kelvin: Any) -> None:
        """The operator answers once the chuck is there."""
        self.bench.set_temperature(_number("kelvin", kelvin, COLDEST, HOTTEST))
        self.bench.advance(self.bench.chuck.time_to_go)


def _number(name: str, value: Any, low: float, high: float) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not low <= value <= high:
        raise InputError(f"{name} must be a number from {low:g} to {high:g}.")
    return float(value)


def _failure(reason: str) -> str:
    return json.dumps({"ok": False, "error": reason})
