import asyncio

import pytest

from rtcalc.web import events
from tests.web.desk import events_of

STREAM = "/api/stream?tickers=DEMO,DEMOT"


async def first(http, count, path=STREAM, last_id=None):
    async with http.stream("GET", path, headers={"last-event-id": last_id} if last_id else {}) as response:
        return await taken(events_of(response), count)


async def taken(stream, count):
    return [await asyncio.wait_for(anext(stream), 30) for _ in range(count)]


async def test_new_levels_are_streamed(desk, serve):
    await desk.trade(10, {"AAA": 101})
    async with (await serve()).stream("GET", "/api/stream?tickers=DEMO") as response:
        await desk.trade(20, {"AAA": 103})
        await desk.trade(30, {"AAA": 106})
        found = await taken(events_of(response), 2)
    assert response.headers["content-type"].startswith("text/event-stream")
    assert [each["data"] for each in found] == [
        {"ticker": "DEMO", "timestamp": time, "level": level, "status": "live", "places": 2}
        for time, level in (("2024-06-04T13:50:00Z", 1020), ("2024-06-04T14:00:00Z", 1040))
    ]


async def test_a_stream_resumes_after_any_event_on_any_server(desk, serve):
    """The earlier server has the latest publications in memory, and the later one reads them from Redis."""
    earlier = await serve()
    await desk.trade(10, {"AAA": 101})
    await desk.trade(390, {"AAA": 103})
    stored = [await desk.client.history(ticker) for ticker in ("DEMO", "DEMOT")]
    expected = [(each.ticker, each.level) for pair in zip(*stored, strict=True) for each in pair]
    assert len(expected) > 64

    whole = await first(earlier, len(expected), STREAM + "&from=2024-06-04")
    assert [(each["data"]["ticker"], each["data"]["level"]) for each in whole] == expected
    for http in (earlier, await serve()):
        for place in (0, 1, 30, len(whole) - 3, len(whole) - 2):
            assert await first(http, len(whole) - place - 1, last_id=whole[place]["id"]) == whole[place + 1 :]


async def test_a_client_is_told_of_levels_that_were_trimmed(desk, serve, plain):
    await desk.trade(60, {"AAA": 101})
    http = await serve()
    (seen,) = await first(http, 1, STREAM + "&from=2024-06-04T13:40:00Z")
    plain.xtrim(desk.place.keys.levels, maxlen=1, approximate=False)
    gap, level = await first(http, 2, last_id=seen["id"])
    assert gap == {"event": "gap", "data": {"from": "2024-06-04T13:40:00Z", "to": "2024-06-04T14:30:00Z"}}
    assert level["data"]["timestamp"] == "2024-06-04T14:30:00Z"


@pytest.mark.parametrize("last_id", ["latest", "1-2-3-4", "9" * 30 + "-0", "999999999999999-0"])
async def test_a_foreign_event_id_is_refused(serve, last_id):
    async with (await serve()).stream("GET", "/api/stream", headers={"last-event-id": last_id}) as answer:
        assert answer.status_code == 400
        assert b"Last-Event-ID" in await answer.aread()


async def test_streams_are_bounded_and_a_closed_one_frees_its_place(desk, serve, monkeypatch):
    monkeypatch.setattr(events, "MAX_STREAMS", 1)
    http = await serve()

    async def open_streams(count):
        return f'rtcalc_web_event_streams{{book="main"}} {count}.0' in (await http.get("/metrics")).text

    async with http.stream("GET", STREAM):
        await desk.until(lambda: open_streams(1))
        assert (await http.get(STREAM)).status_code == 503
    await desk.until(lambda: open_streams(0))
