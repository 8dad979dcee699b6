"""A local websocket server that speaks each vendor's documented protocol."""

import json
from contextlib import asynccontextmanager

from websockets.asyncio.server import serve

from feeds import alpaca, polygon
from rtcalc.model.times import format_ns, parse_ns

KEY, SECRET = "the-key", "the-secret"
START_NS = parse_ns("2024-06-04T14:00:00Z")
HANG_UP = object()


class Alpaca:
    module, variables = "feeds.alpaca", (("APCA_API_KEY_ID", KEY), ("APCA_API_SECRET_KEY", SECRET))
    dialect = alpaca.dialect(KEY, SECRET, ["AAA", "BBB"])
    welcome = '[{"T":"success","msg":"connected"}]'
    exchanges = (
        (f'{{"action":"auth","key":"{KEY}","secret":"{SECRET}"}}', '[{"T":"success","msg":"authenticated"}]'),
        ('{"action":"subscribe","trades":["AAA","BBB"]}', '[{"T":"subscription","trades":["AAA","BBB"]}]'),
    )
    refusal = '[{"T":"error","code":402,"msg":"auth failed"}]'
    crowded = '[{"T":"error","code":406,"msg":"connection limit exceeded"}]'
    not_in_plan = '[{"T":"error","code":409,"msg":"insufficient subscription"}]'
    other_event = '[{"T":"x","S":"AAA","i":1,"x":"Q","p":1,"s":1,"a":"C","z":"C"}]'
    finest_ns = 1

    @staticmethod
    def trade(price, time_ns=START_NS, sale="regular", venue="nasdaq"):
        conditions = {
            "regular": ["@"],
            "odd lot": ["@", "I"],
            "closing": ["@", "6", "X"],
            "bunched": ["@", "B"],
        }[sale]
        where = {"x": {"nasdaq": "Q", "arca": "P"}[venue], "z": "C"}
        return {
            "T": "t",
            "S": "AAA",
            "i": 1,
            "p": price,
            "s": 100,
            "c": conditions,
            "t": format_ns(time_ns),
        } | where


class Polygon:
    module, variables = "feeds.polygon", (("POLYGON_API_KEY", KEY),)
    dialect = polygon.dialect(KEY, ["AAA", "BBB"])
    welcome = '[{"ev":"status","status":"connected","message":"Connected Successfully"}]'
    exchanges = (
        (
            f'{{"action":"auth","params":"{KEY}"}}',
            '[{"ev":"status","status":"auth_success","message":"authenticated"}]',
        ),
        (
            '{"action":"subscribe","params":"T.AAA,T.BBB"}',
            '[{"ev":"status","status":"success","message":"subscribed to: T.AAA"},'
            '{"ev":"status","status":"success","message":"subscribed to: T.BBB"}]',
        ),
    )
    refusal = '[{"ev":"status","status":"auth_failed","message":"authentication failed"}]'
    crowded = '[{"ev":"status","status":"max_connections","message":"Too many connections"}]'
    not_in_plan = '[{"ev":"status","status":"error","message":"not authorized"}]'
    other_event = '[{"ev":"Q","sym":"AAA","bp":1,"ap":2}]'
    finest_ns = 1_000_000

    @staticmethod
    def trade(price, time_ns=START_NS, sale="regular", venue="nasdaq"):
        conditions = {"regular": {}, "odd lot": {"c": [37]}, "closing": {"c": [8, 9]}, "bunched": {"c": [4]}}[
            sale
        ]
        where = {"x": {"nasdaq": 12, "arca": 11}[venue], "z": 3}
        return (
            {"ev": "T", "sym": "AAA", "i": "1", "p": price, "s": 100, "t": time_ns // 10**6}
            | where
            | conditions
        )


@asynccontextmanager
async def serving(vendor, *scripts):
    """Gives its URL. Each connection plays the next script once subscribed; text alone turns it away."""
    waiting = list(scripts)

    async def converse(socket):
        script = waiting.pop(0)
        await socket.send(vendor.welcome)
        if isinstance(script, str):
            return await socket.send(script)
        for request, answer in vendor.exchanges:
            if json.loads(await socket.recv()) != json.loads(request):
                return await socket.send(vendor.refusal)
            await socket.send(answer)
        for message in script:
            if message is HANG_UP:
                return socket.transport.close()
            await socket.send(message if isinstance(message, str) else json.dumps(message))
        await socket.wait_closed()

    async with serve(converse, "127.0.0.1", 0) as server:
        yield f"ws://127.0.0.1:{server.sockets[0].getsockname()[1]}"
