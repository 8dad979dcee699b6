import asyncio
import csv
import re
from datetime import date
from urllib.parse import quote

import pytest

import rtcalc
from rtcalc.web.routes import levels
from tests.servers import PATIENCE_S, Process
from tests.web.desk import BEARER, MARKUP, ODD_TICKER

SPLIT = {"id": "s1", "type": "split", "symbol": "AAA", "ex_date": "2024-06-05", "ratio": 2}


def figures(rows, *names):
    return [tuple(row[name] for name in names) for row in rows]


async def test_a_late_server_lists_each_series_with_its_latest_level(desk, serve):
    await desk.trade(20, {"AAA": 103})
    await desk.trade(30, {"AAA": 97})
    demo, odd = await desk.read(await serve(), "/api/indices")
    quotes = [*demo["quotes"], *odd["quotes"]]
    assert figures(quotes, "ticker", "level", "change", "percent", "status", "timestamp") == [
        ("DEMO", 980, -20, -2, "live", "2024-06-04T14:00:00Z"),
        ("DEMOT", 980, -20, -2, "live", "2024-06-04T14:00:00Z"),
        (ODD_TICKER, 1030, 30, 3, "live", "2024-06-04T13:50:00Z"),
    ]


async def test_the_board_is_searched_sorted_and_paged(desk, serve):
    await desk.trade(20, {"AAA": 103})
    http = await serve()
    for query, tickers in {
        "": [ODD_TICKER, "DEMO"],
        "series=gross": [ODD_TICKER, "DEMOT"],
        "sort=percent": ["DEMO", ODD_TICKER],
        "sort=percent&descending=true&limit=1": [ODD_TICKER],
        "limit=1&offset=99": ["DEMO"],
        "search=usd+TWO": ["DEMO"],
        "search=demot": ["DEMO"],
        "search=.*": [],
    }.items():
        rows = (await desk.read(http, f"/api/board?{query}"))["rows"]
        assert [row["quote"]["ticker"] for row in rows] == tickers, query


async def test_levels_by_range(desk, serve, monkeypatch):
    for minute, price in ((10, 103), (20, 106), (30, 109)):
        await desk.trade(minute, {"AAA": price})
    http = await serve()
    for query, expected in {
        "from=2024-06-04T13:40:00Z&to=": [1020, 1040, 1060],
        "from=2024-06-04T13:40:00.001Z&to=2024-06-04T13:50:00Z": [1040],
        "from=2024-06-04T15:50:00+02:00": [1040, 1060],
        "from=1717509000000&to=2024-06-04": [1040, 1060],
        "from=2024-06-05": [],
        "limit=1": [1060],
    }.items():
        assert [row["level"] for row in await desk.read(http, f"/api/levels/DEMO?{query}")] == expected, query
    assert await desk.read(http, f"/api/levels/{quote(ODD_TICKER, safe='')}?limit=1") == [
        {"timestamp": "2024-06-04T13:50:00Z", "level": 1060, "status": "live"}
    ]
    monkeypatch.setattr(levels, "MAX_LEVELS", 2)
    assert len(await desk.read(http, "/api/levels/DEMO")) == 2
    assert "in parts" in (await http.get("/api/levels/DEMO?from=2024-06-04")).json()["error"]


async def test_a_bad_read_names_its_cause(desk, serve):
    http = await serve()
    for path, status, message in [
        ("/api/levels/DEM", 404, "did you mean 'DEMO'"),
        ("/api/stream?tickers=DEMO,NONE", 404, "no ticker 'NONE'"),
        ("/api/stream?tickers=" + ",".join(map(str, range(1001))), 400, "at most 1,000 tickers"),
        ("/api/levels/DEMO?from=noon", 400, "`from`: 'noon' is not"),
        ("/api/levels/DEMO?to=2024-06-04T10:00", 400, "has no zone"),
        ("/api/levels/DEMO?from=2024-06-05&to=2024-06-04", 400, "`from` is after `to`"),
        ("/api/levels/DEMO?form=2024-06-05", 400, "did you mean 'from'"),
        ("/api/levels/DEMO?limit=100001", 400, "`limit`"),
        ("/api/closes/DEMO?from=June", 400, "`from`"),
        ("/api/board?sort=colour", 400, "`sort`"),
        ("/api/indices/dem/constituents", 404, "did you mean 'demo'"),
        ("/api/indices/demo/close.csv", 404, "did you mean 'closes'"),
        ("/api/preview?type=split&symbol=AAA&ex_date=2024-06-05", 400, "a split needs `ratio`"),
    ]:
        answer = await http.get(path)
        assert (answer.status_code, message in answer.json()["error"]) == (status, True), answer.text


async def test_an_index_through_a_dividend_a_close_and_a_rebalance(desk, serve):
    http = await serve()
    await desk.client.push(rtcalc.Dividend("AAA", date(2024, 6, 5), amount=3, id="=d1"))
    (upcoming,) = await desk.read(http, "/api/indices/demo/upcoming", bool)
    assert upcoming == {
        "id": "=d1",
        "type": "dividend",
        "symbol": "AAA",
        "ex_date": "2024-06-05",
        "amount": 3,
    }

    await desk.client.push_composition("demo", date(2024, 6, 4), shares={"AAA": 20, MARKUP: 20})
    await desk.trade(10, {"AAA": 106, MARKUP: 47})
    held = "/api/indices/demo/constituents"
    expected = [
        ("AAA", pytest.approx(1060 / 1530), pytest.approx(40)),
        (MARKUP, pytest.approx(470 / 1530), -20),
    ]
    live = await desk.read(http, held, lambda found: found["members"] and found["members"][0]["price"] == 106)
    assert figures(live["members"], "symbol", "weight", "points") == expected

    await desk.close()
    closing = await desk.read(http, held, lambda found: found["basis"] == "close")
    assert figures(closing["members"], "symbol", "weight", "points") == expected
    quotes = (await desk.read(http, "/api/indices/DEMOT"))["index"]["quotes"]
    assert figures(quotes, "level", "change", "status") == [(1020, 20, "close")] * 2

    # The rebalance doubles the divisor, and the gross series then reinvests 60 of 3060.
    await desk.trade(10, {"AAA": 109, MARKUP: 47}, day=5)
    for series, divisor in (("price", 3), ("gross", 3 * 3000 / 3060)):
        found = await desk.read(http, f"{held}?series={series}", lambda f: f["members"][0]["price"] == 109)
        assert found["divisor"] == pytest.approx(divisor)
        assert sum(row["points"] for row in found["members"]) == pytest.approx(3120 / divisor - 1020)
    changes = await desk.read(http, "/api/indices/demo/divisors?series=gross")
    assert [(each["date"], each["events"][0]["type"], each["after"]) for each in changes] == [
        ("2024-06-04", "rebalance", 3),
        ("2024-06-05", "dividend", pytest.approx(3 * 3000 / 3060)),
    ]

    async def downloaded(table):
        answer = (await http.get(f"/api/indices/demo/{table}.csv")).raise_for_status()
        return list(csv.DictReader(answer.text.splitlines()))

    assert figures(await downloaded("closes"), "date", "ticker", "level", "revision")[2:] == [
        ("2024-06-04", ticker, "1020.00", "0") for ticker in ("DEMO", "DEMOT")
    ]
    assert figures(await downloaded("levels"), "timestamp", "level")[-2] == (
        "2024-06-05T13:40:00Z",
        "1040.00",
    )
    assert figures(await downloaded("constituents"), "symbol", "shares") == [
        ("AAA", "20.0"),
        (MARKUP, "20.0"),
    ]
    assert (await downloaded("adjustments"))[-1]["id"] == "'=d1"
    assert await downloaded("upcoming") == await downloaded("proforma") == []


async def test_a_preview_shows_each_series_and_changes_nothing(desk, serve, plain):
    await desk.trade(10, {"AAA": 100})
    http = await serve()
    for _ in range(2):
        found = await desk.read(http, "/api/preview?type=dividend&symbol=AAA&ex_date=2024-06-05&amount=3")
        assert figures(found["impacts"], "ticker", "price_after", "divisor_after", "points") == [
            ("DEMO", 97, 1.5, -20),
            ("DEMOT", 97, pytest.approx(1.47), 0),
            (ODD_TICKER, 97, 1, -30),
        ]
    assert not plain.exists(desk.place.keys.actions)


async def test_every_type_of_action_has_a_preview(desk, serve):
    """Only a removal below the last price, or a regular dividend, moves the price series."""
    await desk.trade(10, {"AAA": 100})
    http = await serve()
    values = {"ratio": 0.5, "amount": 3, "price": 40, "other": "NEW"}
    points = {}
    for kind in (await desk.read(http, "/api/action-types"))[:-1]:
        terms = {"type": kind["type"], "symbol": "AAA", "ex_date": "2024-06-05"}
        names = {*kind["needs"], *{"price"} & set(kind["allows"])}
        answer = await http.get("/api/preview", params=terms | {name: values[name] for name in names})
        rows = answer.raise_for_status().json()["impacts"]
        points[kind["type"]] = sum(row["points"] for row in rows if row["ticker"] == "DEMO")
    removals = dict.fromkeys(("bankruptcy", "delisting", "nationalization"), -400)
    assert points == dict.fromkeys(points, 0) | removals | {"dividend": -20}


async def test_pushing_gives_the_receipt(desk, serve):
    await desk.trade(10, {"AAA": 100})
    http = await serve()
    for body, status, word in [
        ({"json": SPLIT}, 200, "scheduled"),
        ({"data": SPLIT | {"ratio": "2:1"}}, 200, "duplicate"),
        ({"json": {"type": "cancel", "id": "s1"}}, 200, "cancelled"),
        ({"json": SPLIT | {"id": "s2", "ex_date": "2020-01-02"}}, 422, "refused"),
    ]:
        answer = await http.post("/api/actions", headers=BEARER, **body)
        assert (answer.status_code, answer.json()["status"]) == (status, word)


async def test_a_bad_action_is_not_sent_and_a_good_one_waits_for_a_worker(serve, place, plain):
    http = await serve()
    for body, status, message in [
        ({"json": SPLIT | {"ratio": -1}}, 400, "above zero"),
        ({"json": SPLIT | {"ratio": True}}, 400, "one JSON object"),
        ({"json": SPLIT | {"amout": 1}}, 400, "did you mean 'amount'"),
        ({"json": [SPLIT]}, 400, "one JSON object"),
        ({"content": b""}, 400, "one JSON object"),
        ({"content": b"symbol=\xff"}, 400, "one JSON object"),
        ({"content": b" " * 20_000}, 413, "at most 16,384 bytes"),
    ]:
        answer = await http.post("/api/actions", headers=BEARER, **body)
        assert (answer.status_code, message in answer.json()["error"]) == (status, True), answer.text
    assert not plain.exists(place.keys.actions)
    answer = await http.post("/api/actions", headers=BEARER, json=SPLIT)
    assert (answer.status_code, answer.json()["status"], plain.xlen(place.keys.actions)) == (202, "queued", 1)


async def test_health_follows_redis(serve, tmp_path):
    with Process(tmp_path / "redis") as redis:
        http = await serve(redis.url)

        async def comes_to(status):
            while (await http.get("/healthz")).status_code != status:
                pass

        async with asyncio.timeout(PATIENCE_S):
            await comes_to(200)
            redis.kill()
            await comes_to(503)
            assert 'rtcalc_web_redis_up{book="main"} 0.0' in (await http.get("/metrics")).text
            answer = await http.get("/api/indices")
            assert answer.status_code == 503 and str(redis.port) not in answer.text
            redis.start()
            await comes_to(200)
        assert (await http.get("/api/indices")).json() == []


async def test_the_description_has_the_routes_and_every_schema_that_it_names(serve):
    answer = await (await serve()).get("/openapi.json")
    paths, schemas = answer.json()["paths"], answer.json()["components"]["schemas"]
    assert {"/api/indices", "/api/stream", "/healthz", "/metrics"} < paths.keys()
    parameters = paths["/api/levels/{ticker}"]["get"]["parameters"]
    assert [each["name"] for each in parameters] == ["ticker", "from", "to", "limit"]
    assert paths["/api/actions"]["post"]["security"] == [{"token": []}]
    assert set(re.findall(r'"\$ref":"([^"]+)"', answer.text)) == {
        f"#/components/schemas/{n}" for n in schemas
    }
