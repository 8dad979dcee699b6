"""Sends invented trades to the running book until Ctrl-C. A real feed has the same shape."""

import asyncio
import csv
import random
from contextlib import suppress
from pathlib import Path

import rtcalc


async def main() -> None:
    with (Path(__file__).parent / "data" / "closes.csv").open(encoding="utf-8-sig") as file:
        prices = {row["symbol"]: float(row["close"]) for row in csv.DictReader(file)}  # The last of each.

    # With no URL, this finds the server that `rtcalc run` started in this folder.
    async with rtcalc.connect() as client:
        print(f"Sending trades in {', '.join(prices)}. Ctrl-C stops it.", flush=True)
        while True:
            prices = {symbol: price * random.gauss(1, 0.0003) for symbol, price in prices.items()}
            await client.publish_ticks(list(prices), [round(price, 2) for price in prices.values()])
            await asyncio.sleep(0.5)


if __name__ == "__main__":
    try:
        with suppress(KeyboardInterrupt):
            asyncio.run(main())
    except (rtcalc.InputError, ConnectionError) as error:
        raise SystemExit(str(error)) from None
