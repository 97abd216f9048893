"""As much of HiSLIP (IVI-6.1) as a VISA client needs to open a session, clear it and exchange messages."""

import struct
from collections import deque

_HEADER = struct.Struct("!2sBBIQ")  # "HS", message type, control code, parameter, length of the payload
_DATA, _DATA_END = 6, 7
_ANY_MESSAGE = 0xFFFFFFFF
_VERSION_1_0 = 0x0100 << 16
# Each request, and the type and parameter of its answer: initialise either channel, the largest message, device clear.
_ANSWERS = {0: (1, _VERSION_1_0), 17: (18, 0), 15: (16, 0), 19: (23, 0), 8: (9, 0)}
_LARGEST_MESSAGE, _ERROR = 15, 3


class Hislip:
    """One of a session's two connections. A message ends with its packet, so KXCI's NUL is left off."""

    def __init__(self, message_end: bytes) -> None:
        self._message_end = message_end
        self._unparsed = b""
        self._unanswered: deque[int] = deque()

    def unwrap(self, data: bytes) -> tuple[bytes, bytes]:
        """The messages for the instrument, ended as on its raw socket, and the answers that the protocol owes."""
        self._unparsed += data
        messages = answers = b""
        while len(self._unparsed) >= _HEADER.size:
            _, kind, _, parameter, length = _HEADER.unpack_from(self._unparsed)
            if len(self._unparsed) < (end := _HEADER.size + length):
                break
            payload, self._unparsed = self._unparsed[_HEADER.size : end], self._unparsed[end:]
            if kind == _DATA:
                messages += payload
            elif kind == _DATA_END:
                self._unanswered.append(parameter)
                messages += payload.removesuffix(self._message_end) + self._message_end
            else:
                answers += _packet(*_ANSWERS.get(kind, (_ERROR, 0)), payload if kind == _LARGEST_MESSAGE else b"")
        return messages, answers

    def wrap(self, reply: bytes) -> bytes:
        """What answers the oldest message, whose number it carries. An empty `reply` is none at all."""
        number = self._unanswered.popleft() if self._unanswered else _ANY_MESSAGE
        return _packet(_DATA_END, number, reply.removesuffix(b"\0")) if reply else b""


def _packet(kind: int, parameter: int, payload: bytes) -> bytes:
    return _HEADER.pack(b"HS", kind, 0, parameter, len(payload)) + payload
