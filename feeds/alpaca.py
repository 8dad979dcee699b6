"""Relay Alpaca's US stock trades to rtcalc. Set APCA_API_KEY_ID and APCA_API_SECRET_KEY."""

# The protocol: https://docs.alpaca.markets/docs/real-time-stock-pricing-data and
# https://alpaca.markets/docs/streaming-market-data. This has not been run against Alpaca itself.

from typing import Any

from feeds.relay import Refused, Trade, run
from feeds.websocket import Dialect, Progress, key_in, symbols_in, trades_from, vendor_parser

URL = "wss://stream.data.alpaca.markets/v2/iex"

# Bad syntax, bad keys, too many symbols, no access, not in the plan, and not offered on this feed. The others
# may pass: after a break, the old connection counts against the limit (406) for a while.
_FINAL_ERRORS = (400, 402, 405, 408, 409, 410)


def dialect(key: str, secret: str, symbols: list[str]) -> Dialect:
    login = {"action": "auth", "key": key, "secret": secret}
    return Dialect(login, {"action": "subscribe", "trades": symbols}, _read)


def _read(event: dict[str, Any]) -> Trade | Progress | None:
    match event["T"]:
        case "t":
            conditions = " ".join(event.get("c") or ())
            venue, tape = str(event["x"]), str(event.get("z", ""))
            return Trade(event["S"], float(event["p"]), str(event["t"]), conditions, venue, tape)
        case "success" if event["msg"] == "authenticated":
            return Progress.LOGGED_IN
        case "subscription":
            return Progress.SUBSCRIBED
        case "error":
            fault = Refused if event["code"] in _FINAL_ERRORS else ConnectionError
            raise fault(f"Alpaca says: {event['msg']} ({event['code']})")
    return None


def main() -> None:
    parser = vendor_parser(__doc__, URL)
    flags = parser.parse_args()
    keys = key_in(parser, "APCA_API_KEY_ID"), key_in(parser, "APCA_API_SECRET_KEY")
    run(trades_from(flags.url, dialect(*keys, symbols_in(parser, flags.symbols))), flags)


if __name__ == "__main__":
    main()
