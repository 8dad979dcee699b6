"""Frames and entries: any bytes give a value or a reject."""

import random

import numpy as np
import pytest

from rtcalc.model.actions import from_fields
from rtcalc.model.errors import InputError
from rtcalc.model.events import CLOSE, INELIGIBLE, TRADE, Ticks
from rtcalc.model.times import parse_ns
from rtcalc.streams import commands, frames
from rtcalc.streams.decoding import Decoder
from rtcalc.streams.entries import checked_fields

NOW_NS = parse_ns("2024-06-04T14:00:00Z")
TICKS = Ticks.of(["AAA", "NA", "ÄÖ", "AAA"], [1.5, 2, 3, 4], [NOW_NS] * 4, [0, 1, 2, 3])
DECODER = Decoder("ticks", NOW_NS + 10**12, lambda symbol: "ARCX")


def entries(*rows):
    encoded = lambda part: part if isinstance(part, bytes) else str(part).encode()  # noqa: E731
    return [
        [b"1717509600000-%d" % number, [encoded(part) for pair in row.items() for part in pair]]
        for number, row in enumerate(rows)
    ]


def rows_of(ticks):
    kinds = [TRADE] * len(ticks) if ticks.kinds is None else ticks.kinds.tolist()
    symbols = [ticks.symbols[code] for code in ticks.codes]
    return list(zip(symbols, ticks.prices.tolist(), ticks.times_ns.tolist(), kinds, strict=True))


def outcome(*batches):
    pieces = [piece for batch in batches for piece in DECODER.pieces(batch)]
    assert sum(piece.count for piece in pieces) == sum(map(len, batches))
    ticks = [row for piece in pieces if isinstance(piece.content, Ticks) for row in rows_of(piece.content)]
    return ticks, [reject for piece in pieces for reject in piece.rejects]


def mutated(chance, data):
    data = bytearray(data)
    for _ in range(chance.randint(1, 3)):
        start = chance.randint(0, len(data))
        junk = chance.choice([chance.randbytes(1), b"", b"9", b" ", b",", b"-", b"_", b"e", b"\x1c"])
        data[start : start + chance.randint(0, 1)] = junk
    return bytes(data)


def test_a_frame_comes_back_with_the_same_table():
    first, second = (frames.decode(frames.encode(TICKS)) for _ in range(2))
    assert rows_of(first) == rows_of(TICKS)
    assert first.symbols is second.symbols


def test_the_layout_of_format_1_is_fixed():
    frame = bytes.fromhex(
        "52544354 0100 0000 01000000 03000000 410a420000000000 0700000000000000 000000000000f83f 01000000"
    )
    assert frames.encode(Ticks(("A", "B"), np.array([1]), np.array([1.5]), np.array([7]))) == frame
    assert rows_of(frames.decode(frame)) == [("B", 1.5, 7, TRADE)]


@pytest.mark.parametrize("copies", [1, 20])
@pytest.mark.parametrize(
    ("fields", "time_ns", "kind"),
    [
        ({}, NOW_NS, TRADE),
        ({"timestamp": "2024-06-04T14:00:00.000000001Z"}, NOW_NS + 1, TRADE),
        ({"timestamp": "2024-06-04T10:00:00-04:00", "size": 5}, NOW_NS, TRADE),
        ({"timestamp": NOW_NS // 10**9, "kind": "close"}, NOW_NS, CLOSE),
        ({"timestamp": NOW_NS // 1000, "conditions": "@ TI"}, NOW_NS, INELIGIBLE),
        ({"conditions": "M", "venue": "P", "tape": "B"}, NOW_NS, CLOSE),
        ({"conditions": "M", "exchange": "N", "tape": "B"}, NOW_NS, INELIGIBLE),
    ],
)
def test_single_ticks(fields, time_ns, kind, copies):
    batch = entries(*[{"symbol": "0700", "price": "2.5"} | fields] * copies)
    assert outcome(batch) == ([("0700", 2.5, time_ns, kind)] * copies, [])


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"symbol": "A"}, "needs `price`"),
        ({"symbol": "A", "price": "inf"}, "finite"),
        ({"symbol": "A" * 65, "price": 1}, "longer than 64"),
        ({"symbol": "A", "price": 1, "note": "x" * 300}, "longer than 256"),
        ({"symbol": b"\xff", "price": 1}, "UTF-8"),
        ({"symbol": "A", "price": 1, "timestamp": "2024-06-04T10:00:00"}, "no zone"),
        ({"kind": "heartbeat", "timestamp": "2124-06-04T10:00:00Z"}, "too far ahead"),
        ({"batch": "nonsense"}, "not an rtcalc frame"),
        ({"batch": b"RTCT\x02" + frames.encode(TICKS)[5:]}, "format 2"),
        ({"batch": frames.encode(TICKS)[:-1]}, "its header says"),
        ({"batch": bytes(frames.MAX_FRAME_BYTES + 1)}, "at most 16 MiB"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_entry_is_rejected_and_its_neighbours_count(fields, reason):
    good = [{"symbol": "B", "price": 1}] * 10
    ticks, (reject,) = outcome(entries(*good, fields, *good))
    assert (len(ticks), reject.where) == (20, "ticks 1717509600000-10")
    assert reason in reject.reason


@pytest.mark.parametrize("seed", range(3))
def test_fuzzed_frames(seed):
    chance = random.Random(seed)
    for _ in range(2000):
        ticks, rejects = outcome(entries({"batch": mutated(chance, frames.encode(TICKS))}))
        assert rejects or len(ticks) == len(TICKS)


@pytest.mark.parametrize("stamp", ["2024-06-04T14:00:00.123Z", "1717509600123", "2024-06-04T14:00:00+00:00"])
def test_fuzzed_entries_read_the_same_in_a_run_as_alone(stamp):
    chance = random.Random(stamp)
    for _ in range(1000):
        batch = entries(*[{"timestamp": stamp, "symbol": "AAA", "price": "101.25", "kind": "trade"}] * 8)
        cells = chance.choice(batch)[1]
        place = chance.randrange(len(cells))
        cells[place] = mutated(chance, cells[place])
        assert outcome(batch) == outcome(*([entry] for entry in batch))


def test_fuzzed_actions_and_commands():
    chance, refused = random.Random(1), 0
    action = {
        "type": "split",
        "symbol": "A",
        "ex_date": "2024-06-04",
        "ratio": "3:2",
        "timestamp": "17175096",
    }
    command = {"command": '{"type":"closes","date":"2024-06-04","closes":{"A":1.5}}'}
    for fields, decode in [
        (action, lambda entry: from_fields(checked_fields(entry))),
        (command, commands.decode),
    ] * 2000:
        (entry,) = entries(fields)
        place = chance.randrange(len(entry[1]))
        entry[1][place] = mutated(chance, entry[1][place])
        try:
            decode(entry)
        except InputError:
            refused += 1
    assert 2000 < refused < 4000
