"""What reading has to say: bad rows, warnings, and an account of each file."""

import weakref
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from tempfile import SpooledTemporaryFile

from msgspec import msgpack

from rtcalc.model.errors import InputError
from rtcalc.model.records import Alert, Reject

_TAKEN_AT_ONCE = 50_000
_TEXT_LENGTH = 200


class Notes:
    """Bad rows wait on disk, so that a file of nothing else cannot fill memory."""

    def __init__(self, strict: bool) -> None:
        self.strict = strict
        self._alerts: list[Alert] = []
        self._file = SpooledTemporaryFile(1 << 20)  # noqa: SIM115 (it lives as long as this object)
        weakref.finalize(self, self._file.close)
        self._parcels: list[tuple[int, int]] = []  # Where each starts in the file, and its length.

    def reject(self, rejects: list[Reject]) -> None:
        if self.strict:
            raise InputError(f"{rejects[0].where}: {rejects[0].reason}")
        for first in range(0, len(rejects), _TAKEN_AT_ONCE):
            packed = msgpack.encode(rejects[first : first + _TAKEN_AT_ONCE])
            self._parcels.append((self._file.seek(0, 2), self._file.write(packed)))

    def warn(self, code: str, message: str) -> None:
        self._alerts.append(Alert("warning", code, message))

    def take(self) -> list[Reject | Alert]:
        notes: list[Reject | Alert] = [*self._alerts]
        self._alerts, taken = [], 0
        for start, length in self._parcels:
            if len(notes) >= _TAKEN_AT_ONCE:
                break
            self._file.seek(start)
            notes += msgpack.decode(self._file.read(length), type=list[Reject])
            taken += 1
        del self._parcels[:taken]
        return notes


@dataclass
class Report:
    """What was understood of one file."""

    name: str
    kind: str
    notes: Notes
    unit: str = ""  # What is numbered, where that is not lines.
    facts: dict[str, str] = field(default_factory=dict)
    rows: int = 0
    symbols: set[str] = field(default_factory=set)
    currencies: dict[str, str] = field(default_factory=dict)  # By symbol, where a file of prices has them.
    skipped: Counter[str] = field(default_factory=Counter)  # Rows that hold no data, by reason.
    rejected: Counter[str] = field(default_factory=Counter)
    idle: Counter[str] = field(default_factory=Counter)  # Trades that set no price, by reason.
    first_reject: Reject | None = None
    warned: set[str] = field(default_factory=set)

    def where(self, line: int) -> str:
        return f"{self.name}: {self.unit} {line}" if self.unit else f"{self.name}:{line}"

    def skip(self, reason: str, count: int = 1) -> None:
        if count:
            self.skipped[reason] += count

    def reject(self, reason: str, rows: Iterable[tuple[int, str]]) -> None:
        """Refuse rows, each given as its line and its text."""
        if rejects := [Reject(self.where(line), reason, text[:_TEXT_LENGTH]) for line, text in rows]:
            self.rejected[reason] += len(rejects)
            self.first_reject = self.first_reject or rejects[0]
            self.notes.reject(rejects)

    def warn(self, code: str, message: str) -> None:
        """Give a warning, once for this file."""
        if message not in self.warned:
            self.warned.add(message)
            self.notes.warn(code, f"{self.name}: {message}")

    def error(self, message: str, line: int | None = None) -> InputError:
        return InputError(f"{self.name if line is None else self.where(line)}: {message}")
