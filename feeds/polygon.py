"""Relay the US stock trades of Polygon, now named Massive, to rtcalc. Set POLYGON_API_KEY."""

# The protocol: https://massive.com/docs/websocket/stocks/trades.
# This has not been run against Polygon itself.

from typing import Any

from feeds.relay import Refused, Trade, run
from feeds.websocket import Dialect, Progress, key_in, symbols_in, trades_from, vendor_parser

URL = "wss://socket.massive.com/stocks"

_PROGRESS = {"connected": None, "auth_success": Progress.LOGGED_IN, "success": Progress.SUBSCRIBED}
_FINAL_STATUSES = ("auth_failed", "error")


def dialect(key: str, symbols: list[str]) -> Dialect:
    channels = ",".join(f"T.{symbol}" for symbol in symbols)
    return Dialect({"action": "auth", "params": key}, {"action": "subscribe", "params": channels}, _read)


def _read(event: dict[str, Any]) -> Trade | Progress | None:
    if event["ev"] == "T":
        # The brackets tell Polygon's id 4 from the tape's letter 4.
        conditions = str([int(code) for code in event.get("c") or ()])
        venue, tape = str(event["x"]), str(event.get("z", ""))
        return Trade(event["sym"], float(event["p"]), str(event["t"]), conditions, venue, tape)
    if event["ev"] != "status":
        return None
    if (status := event["status"]) in _PROGRESS:
        return _PROGRESS[status]
    fault = Refused if status in _FINAL_STATUSES else ConnectionError
    raise fault(f"Polygon says: {event.get('message', '')} ({status})")


def main() -> None:
    parser = vendor_parser(__doc__, URL)
    flags = parser.parse_args()
    key = key_in(parser, "POLYGON_API_KEY")
    run(trades_from(flags.url, dialect(key, symbols_in(parser, flags.symbols))), flags)


if __name__ == "__main__":
    main()
