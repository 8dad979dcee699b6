"""Two indices whose figures can be worked out by hand, on a feed clock.

Both start at 1000. DEMO holds ten each of AAA at 100 and <b>X</b> at 50, so its divisor is 1.5. The other
holds ten of AAA alone, so its divisor is 1, and it publishes half as often.
"""

import json

from rtcalc.model.times import MINUTE
from rtcalc.streams.publication import Publication
from tests.live.harness import OPEN_NS, closed, published

TOKEN = "open-sesame"
BEARER = {"authorization": f"Bearer {TOKEN}"}
MARKUP = "<b>X</b>"
ODD_TICKER = "<i>A/B</i>"
ODD_TITLE = "<img src=x onerror=alert(1)> & Co"


def write_book(folder):
    (book := folder / "book").mkdir()
    indices = {
        "demo": ("Demo Two", '{ price = "DEMO", gross = "DEMOT" }', 600, ["AAA", MARKUP]),
        "odd": (ODD_TITLE, f'{{ price = "{ODD_TICKER}" }}', 1200, ["AAA"]),
    }
    for name, (title, tickers, interval, symbols) in indices.items():
        (book / f"{name}.toml").write_text(
            f'title = "{title}"\ncurrency = "USD"\ncalendar = "XNYS"\nbase_date = 2024-06-03\n'
            f'base_level = 1000\ntickers = {tickers}\ncomposition = "{name}.csv"\n'
            f"[session]\ninterval = {interval}\nstale_after = 86400\n"
        )
        rows = "".join(f"2024-06-03,{symbol},10\n" for symbol in symbols)
        (book / f"{name}.csv").write_text("date,symbol,shares\n" + rows)
    (folder / "closes.csv").write_text(f"date,symbol,close\n2024-06-03,AAA,100\n2024-06-03,{MARKUP},50\n")


class Desk:
    def __init__(self, running, client, place):
        self.running, self.client, self.place = running, client, place
        self.until = running.until

    async def trade(self, minute, prices, day=4):
        """Trade just before a level, so many minutes into a day of June 2024, and wait for that level."""
        time_ns = OPEN_NS + ((day - 4) * 1440 + minute) * MINUTE
        await self.client.publish_ticks([*prices], [*prices.values()], [time_ns - MINUTE] * len(prices))
        await self.client.heartbeat(time_ns + 1)
        await self.until(lambda: any(row[0] == time_ns for row in published(self.place)))

    async def close(self, day=4):
        await self.client.heartbeat(OPEN_NS + ((day - 4) * 1440 + 420) * MINUTE, end_of_day=True)
        await self.until(closed(self.place, f"2024-06-{day:02}"))

    async def read(self, http, path, ready=lambda _: True):
        """A route's JSON, once the server has caught up."""

        async def attempt():
            answer = (await http.get(path)).raise_for_status().json()
            return [answer] if ready(answer) else None

        return (await self.until(attempt))[0]


def publication(time_ms, day="2024-06-04", **levels):
    fields = {
        "date": day,
        "tickers": ",".join(levels),
        "levels": ",".join(map(str, levels.values())),
        "statuses": "l" * len(levels),
    }
    return Publication([b"%d-0" % time_ms, [part.encode() for pair in fields.items() for part in pair]])


async def events_of(response):
    """Each server-sent event that has data, as its fields."""
    event = {}
    async for line in response.aiter_lines():
        if line:
            name, _, value = line.partition(": ")
            event[name] = json.loads(value) if name == "data" else value
            continue
        if "data" in event:
            yield event
        event = {}
