from copy import deepcopy

import polars as pl
import pytest
from msgspec import structs

from rtcalc import Cancel, Dividend, InputError, Split
from rtcalc.files.output import Memory, Writer, daily, write_day, writer
from rtcalc.model.records import Constituents
from tests.engine.harness import MON, TUE, WED, Desk, at, index
from tests.files.output.books import rows


def tuesday(*late_actions, definitions=()):
    """A desk whose records are Tuesday's, with a dividend that came on time and some that did not."""
    desk = Desk.plain(*definitions)
    desk.push(Dividend("B", ex_date=TUE, amount=2, id="d"), Split("B", ex_date=WED, ratio=2, id="w"))
    desk.records = []
    desk.tick((at(TUE, "10:00"), "A", 101)).until(at(TUE, "11:00"))
    for action in late_actions:
        desk.push(action)
    return desk.close(TUE, {"A": 102, "B": 48})


def write(folder, desk, records=None, **options):
    engine = desk.engine
    records = [*desk.records, *engine.next_open()] if records is None else records
    return write_day(folder, TUE, iter(records), engine.upcoming(), engine.definitions(), **options)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_day_has_its_closing_list_and_the_next_opening_list(tmp_path):
    day = write(tmp_path, tuesday())
    assert day == tmp_path / "2024-06-04"
    assert [
        (row["date"], row["basis"], row["shares"]) for row in rows(day / "constituents.csv", symbol="B")
    ] == [
        ("2024-06-04", "close", "200"),
        ("2024-06-04", "open", "400"),
    ]
    assert [row["id"] for row in rows(day / "upcoming.csv")] == ["w"]
    assert rows(day / "levels.csv", ticker="X")[-1]["level"] == "990.0000000000"


@pytest.mark.parametrize(
    ("late", "ids"), [(Dividend("A", ex_date=TUE, amount=1, id="late"), ["d", "late"]), (Cancel(id="d"), [])]
)
def test_an_open_that_was_done_again_is_written_once(tmp_path, late, ids):
    assert [row["id"] for row in rows(write(tmp_path, tuesday(late)) / "adjustments.csv", ticker="X")] == ids


def test_a_later_list_replaces_only_the_indices_in_it():
    desk = tuesday(definitions=(index("X"), index("Y")))
    opened = next(each for each in desk.all(Constituents) if each.basis == "open")
    only_y = structs.replace(desk.engine.constituents(["Y"]), day=MON, basis="open")
    recoded = structs.replace(only_y, index_names=["Y"], indices=only_y.indices * 0)
    output = Writer(memory := Memory())
    output.write([opened, recoded])
    output.close([])
    assert memory.table("constituents").filter(symbol="A").select("index", "price").rows() == [
        ("X", 100),
        ("Y", 102),
    ]


@pytest.mark.parametrize("file_format", ["csv", "parquet"])
def test_copies_of_the_records_in_small_batches_give_the_same_tables(tmp_path, monkeypatch, file_format):
    desk = tuesday(Dividend("A", ex_date=TUE, amount=1))
    whole = write(tmp_path / "whole", desk, file_format=file_format)
    monkeypatch.setattr(writer, "_ROWS_AT_ONCE", 5000)
    copies = [deepcopy(each) for each in (*desk.records, *desk.engine.next_open())]
    pieces = write(tmp_path / "pieces", desk, copies, file_format=file_format)
    read = getattr(pl, f"read_{file_format}")
    assert len(read(whole / f"levels.{file_format}")) == 3 * 1621
    for path in whole.glob(f"*.{file_format}"):
        assert read(path).equals(read(pieces / path.name))


@pytest.mark.parametrize("can_exchange", [True, False])
def test_writing_again_replaces_the_day(tmp_path, monkeypatch, can_exchange):
    if not can_exchange:
        monkeypatch.setattr(daily, "_exchange", lambda *_: False)
    write(tmp_path, tuesday(), file_format="parquet")
    day = write(tmp_path, tuesday(Cancel(id="d")))
    assert list(tmp_path.iterdir()) == [day]
    assert not list(day.glob("*.parquet"))
    assert rows(day / "adjustments.csv") == []


def test_a_failure_leaves_the_day_as_it_was(tmp_path):
    desk = tuesday()
    before = contents(day := write(tmp_path, desk))

    def broken():
        yield from desk.records
        raise OSError(28, "No space left on device")

    with pytest.raises(InputError, match="No space left"):
        write(tmp_path, desk, broken())
    assert list(tmp_path.iterdir()) == [day]
    assert contents(day) == before
