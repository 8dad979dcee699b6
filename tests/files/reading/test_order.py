"""Ticks come out in order of time, however files and blocks divide them."""

import numpy as np
import pytest

from rtcalc.files.reading import Reader, decoding, merge, notes
from tests.files.reading.plain import Read, saved

HEADER = "timestamp,symbol,price\n"


@pytest.fixture(autouse=True)
def _small_blocks(monkeypatch):
    monkeypatch.setattr(decoding, "BLOCK_BYTES", 1000)
    for name, rows in {"RUN_ROWS": 100, "BATCH_ROWS": 32, "BLOCK_ROWS": 8}.items():
        monkeypatch.setattr(merge, name, rows)


def file_of(name, seconds, first=1):
    """Each tick's price is its place in the input."""
    return saved(
        name, HEADER + "".join(f"{1717421400 + s},S{s % 3},{n}\n" for n, s in enumerate(seconds, first))
    )


@pytest.mark.parametrize("times", [1, 5, 1000])
@pytest.mark.parametrize("presorted", [False, True])
def test_files_merge_as_a_stable_sort_does(times, presorted):
    seconds = np.random.default_rng(times).integers(0, times, (4, 250))
    seconds = np.sort(seconds) if presorted else seconds
    batches = list(Reader().ticks([file_of(f"{n}.csv", each, n * 250 + 1) for n, each in enumerate(seconds)]))
    prices = np.concatenate([batch.prices for batch in batches])
    assert prices.tolist() == (seconds.ravel().argsort(kind="stable") + 1).tolist()
    assert max(map(len, batches)) <= 32 + 8 * 10
    assert all(batch.symbols is batches[0].symbols for batch in batches)


def test_in_a_file_with_the_newest_first_so_are_ticks_of_equal_time():
    rows = Read("ticks", file_of("t.csv", np.repeat(np.arange(40), 7)[::-1])).rows
    assert [row[2] for row in rows] == list(range(280, 0, -1))


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_every_bad_row_has_its_line_in_any_block(end, encoding, monkeypatch):
    monkeypatch.setattr(notes, "_TAKEN_AT_ONCE", 4)
    lines, bad = ["timestamp,note,symbol,price"], []
    for number in range(300):
        price = {3: "x", 5: "1,5"}.get(number % 17, "1")
        bad += [f"t.csv:{len(lines) + 1}"] * (price != "1")
        lines += (
            [f'{1717421400 + number},"a', f'b",A,{price}']
            if number % 7 == 0 and price != "1,5"
            else [f"{1717421400 + number},,A,{price}"]
        )
    read = Read("ticks", saved("t.csv", end.join(lines).encode(encoding)))
    assert (sorted(read.rejects), len(read.rows)) == (sorted(bad), 300 - len(bad))


def test_a_date_far_down_shows_the_order_of_those_above():
    saved("t.csv", HEADER + "03/06/2024 10:00,A,1\n" * 300 + "13/06/2024 10:00,A,1\n")
    assert Read("ticks", "t.csv", timezone="UTC").rows[0][0] == "2024-06-03T10:00:00Z"


def test_a_json_key_may_first_appear_far_down():
    line = '{"timestamp": 1717421400, "symbol": "A", "price": 1%s}\n'
    assert (
        Read("ticks", saved("t.jsonl", line % "" * 300 + line % ', "kind": "close"')).rows[-1][3] == "close"
    )


@pytest.mark.parametrize(
    "row", ["", "# a note", HEADER.strip(), "1717421500,S0,", "1717421500,S0,n/a", "x,S0,1"]
)
def test_an_odd_row_deep_in_a_plain_file_is_judged_as_one_near_the_top(row):
    rows = [f"{1717421400 + second},S{second % 3},{second + 1}.5" for second in range(400)]
    top, deep = (
        Read("ticks", saved("t.csv", HEADER + "\n".join([*rows[:at], row, *rows[at:]]))) for at in (5, 250)
    )
    assert len(deep.rows) == 400
    assert deep.rows == top.rows
    assert {where.replace(":252", ":7"): why for where, why in deep.rejects.items()} == top.rejects
