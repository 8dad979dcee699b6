import pytest

from feeds.follow import trades_in
from feeds.relay import Refused

HEADER = "timestamp,symbol,price\n"
TIME_NS = 1_717_509_600_000_000_000


def rows(*prices):
    return "".join(f"2024-06-04T14:00:00Z,NA,{price}\n" for price in prices)


def append(path, text):
    with path.open("a") as file:
        file.write(text)


async def next_prices(source):
    return [trade.price for trade in await anext(source)]


@pytest.mark.parametrize(
    "text",
    [
        HEADER + rows(1.5),
        (HEADER + rows(1.5)).replace("\n", "\r"),
        '\ufeff"Symbol";"Price";"Size";"Timestamp"\r\n\r\n"NA"; 1.5;100;1717509600000\r\n',
        "timestamp\tsymbol\tprice\tkind\n2024-06-04 10:00:00-04:00\tNA\t1.5\t\n",
    ],
)
async def test_forms_of_a_file(stream, tmp_path, text):
    (path := tmp_path / "ticks.csv").write_bytes(text.encode())
    async with stream.relaying(trades_in(path)):
        await stream.until(lambda: stream.heartbeats)
    assert stream.ticks == [("NA", 1.5, TIME_NS, "trade")]


async def test_half_a_line_waits_for_the_rest(tmp_path):
    (path := tmp_path / "ticks.csv").write_text(HEADER + rows(1) + rows(12)[:-1])
    source = trades_in(path)
    assert [await next_prices(source), await next_prices(source)] == [[1], []]
    append(path, "3.5\n")
    assert await next_prices(source) == [123.5]
    await source.aclose()


async def test_from_the_end(tmp_path):
    (path := tmp_path / "ticks.csv").write_text(HEADER + rows(1))
    source = trades_in(path, from_end=True)
    assert await next_prices(source) == []
    append(path, rows(2))
    assert await next_prices(source) == [2]
    await source.aclose()


async def test_a_file_that_appears_is_rotated_and_is_rewritten(stream, tmp_path, caplog):
    caplog.set_level("INFO")
    path = tmp_path / "ticks.csv"
    async with stream.relaying(trades_in(path)):
        await stream.until(lambda: "waiting for" in caplog.text)
        path.write_text(HEADER + rows(1))
        await stream.prices(1)
        append(path.rename(tmp_path / "old.csv"), rows(2))
        path.write_text(HEADER + rows(3))
        await stream.prices(3)
        path.write_text(HEADER + rows(4, 5))
        assert await stream.prices(5) == [1, 2, 3, 4, 5]


@pytest.mark.parametrize("bad", [rows("1,5"), rows("n/a"), "2024-06-04 10:00:00,NA,9\n"])
async def test_a_bad_row_is_logged_and_skipped(stream, tmp_path, caplog, bad):
    (path := tmp_path / "ticks.csv").write_text(HEADER + rows(1) + bad + rows(2))
    async with stream.relaying(trades_in(path)):
        assert await stream.prices(2) == [1, 2]
    assert f"{path}:3" in caplog.text


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"time,symbol,price\n", "the header has no timestamp"),
        (HEADER.encode("utf-16"), "must be UTF-8"),
        (b"x" * 100_000, "too long"),
    ],
    ids=["columns", "UTF-16", "no line break"],
)
async def test_a_file_that_cannot_be_followed(tmp_path, content, cause):
    (path := tmp_path / "ticks.csv").write_bytes(content)
    with pytest.raises(Refused, match=cause):
        await anext(trades_in(path))


async def test_the_program_exits_2_for_a_folder(stream, tmp_path):
    async with stream.program("feeds.follow", str(tmp_path)) as process:
        _, log = await process.communicate()
    assert (process.returncode, b"cannot read" in log) == (2, True)
