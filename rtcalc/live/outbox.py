"""The outputs that wait for the next commit, in the form that commit.lua takes."""

import re
from datetime import date
from typing import Any

from msgspec import json, structs

from rtcalc.live.journal import Position
from rtcalc.model.definition import Definition
from rtcalc.model.records import (
    Adjustments,
    Alert,
    Constituents,
    DayEnd,
    IndexCloses,
    Levels,
    Receipt,
    Record,
    Reject,
    Review,
    Series,
)
from rtcalc.model.times import MILLISECOND, format_ns
from rtcalc.streams.entries import flat
from rtcalc.streams.outputs import IndexInfo, SeriesText, status_letters
from rtcalc.streams.packing import pack

_REJECTS_PER_COMMIT = 10_000
_LONGEST_TEXT = 2000
_ENTRY = re.compile(r"(\S+) ([0-9]+-[0-9]+)(?: to \S+)?")
_texts: dict[int, SeriesText] = {}


class Outbox:
    def __init__(self) -> None:
        self.parts: dict[str, Any] = {
            name: [] for name in ("publications", "closes", "notices", "rejects", "records")
        }
        self.blobs: list[bytes] = []
        self.levels = self.size = 0
        self._unlisted = 0

    def __bool__(self) -> bool:
        return any(self.parts.values())

    def _blob(self, data: bytes) -> int:
        self.blobs.append(data)
        self.size += len(data)
        return len(self.blobs)

    def add(self, record: Record, day: date, entry: str = "") -> None:
        """Put a record on its public stream. `entry` is the input that a receipt answers."""
        match record:
            case Levels():
                self._publish(record, day)
            case IndexCloses():
                self.add_closes(record)
            case Receipt(id=subject, status=status, reason=reason, warnings=warnings):
                warned = "\n".join(warnings)
                self.notify("receipt", id=subject, status=status, reason=reason, warnings=warned, entry=entry)
            case Alert():
                self.notify("alert", **structs.asdict(record))
            case Reject():
                self._reject(record)
            case Adjustments():
                self._adjustments(record)
            case Review(index=index, effective=effective):
                weights = json.encode(
                    dict(zip(record.symbols, record.weights.tolist(), strict=True))
                ).decode()
                fields = {"type": "review", "index": index, "effective": str(effective), "weights": weights}
                self.parts["notices"].append(flat(fields))
            case DayEnd():
                self.parts["ended"] = str(record.day)
                self.notify("day_end", date=record.day)

    def keep(self, record: Record, day: date) -> None:
        """Put a record, whole, on the private stream that the day's files and the console read."""
        for part in record.parts() if isinstance(record, Constituents) else [record]:
            entry = {"day": str(day.toordinal()), "type": type(part).__name__, "data": self._blob(pack(part))}
            self.parts["records"].append(entry)

    def notify(self, kind: str, **fields: object) -> None:
        texts = {name: _text(value) for name, value in fields.items()}
        self.parts["notices"].append(flat({"type": kind, **texts}))
        self.size += 200

    def add_closes(self, record: IndexCloses, revision: int = 0, reason: str = "") -> None:
        text = _text_of(record.series)
        self.levels += len(record.levels)
        self.parts["closes"].append(
            {
                "date": str(record.day),
                "revision": str(revision),
                "reason": reason,
                "tickers": self._blob(text.tickers),
                "levels": self._blob(text.levels(record.levels.tolist())),
                "divisors": self._blob(",".join(map(repr, record.divisors.tolist())).encode()),
            }
        )

    def set_indices(self, definitions: list[Definition], changed: list[Definition], when: str) -> None:
        summary = self._blob(json.encode([IndexInfo.of(each) for each in definitions]))
        self.parts["indices"] = {"summary": summary, "changed": self._blob(pack(changed)), "when": when}

    def set_snapshot(self, data: bytes, day: date, positions: dict[str, Position]) -> None:
        needed = json.encode({key: position.id for key, position in positions.items()}).decode()
        self.parts["snapshot"] = {"data": self._blob(data), "day": str(day), "positions": needed}

    def _publish(self, record: Levels, day: date) -> None:
        text = _text_of(record.series)
        self.levels += len(record.levels)
        self.parts["publications"].append(
            {
                "ms": str(record.time_ns // MILLISECOND),
                "timestamp": format_ns(record.time_ns),
                "date": str(day),
                "tickers": self._blob(text.tickers),
                "levels": self._blob(text.levels(record.levels.tolist())),
                "statuses": self._blob(status_letters(record)),
            }
        )

    def _reject(self, record: Reject) -> None:
        rejects = self.parts["rejects"]
        self.size += 2000  # Each is a command of the script, which holds up the server.
        if len(rejects) >= _REJECTS_PER_COMMIT:
            self._unlisted += 1
            del rejects[_REJECTS_PER_COMMIT:]
            record = Reject(record.where, f"{self._unlisted:,} more were refused, up to this one")
        stream, entry_id = found.groups() if (found := _ENTRY.fullmatch(record.where)) else ("", "")
        fields = {"id": entry_id, "stream": stream, **structs.asdict(record)}
        rejects.append(flat({name: _text(value) for name, value in fields.items()}))

    def _adjustments(self, record: Adjustments) -> None:
        for effect in record.effects:
            names = [record.index_names[row] for row in effect.indices[:20].tolist()]
            self.notify(
                "adjustment",
                date=record.day,
                when=record.when,
                id=effect.id,
                action=effect.type,
                symbol=effect.symbol,
                price_before=effect.price_before,
                price_after=effect.price_after,
                index_count=len(effect.indices),
                indices=",".join(names),
                replaces=int(record.replaces),
            )


def _text(value: object) -> str:
    return str(value)[:_LONGEST_TEXT]


def _text_of(series: Series) -> SeriesText:
    if (text := _texts.get(id(series))) is None:
        if len(_texts) >= 32:
            _texts.clear()
        text = _texts[id(series)] = SeriesText(series)
    return text
