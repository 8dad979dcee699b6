"""The Python client."""

import os
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable, Mapping, Sequence
from datetime import date, datetime
from functools import partial
from pathlib import Path
from typing import Any, Self, TypeVar

from numpy.typing import ArrayLike

from rtcalc.model.actions import Action, checked, to_fields
from rtcalc.model.errors import InputError
from rtcalc.model.events import ReferenceRow, Ticks
from rtcalc.model.records import Receipt
from rtcalc.model.times import day_of, format_ns, to_datetime
from rtcalc.streams import commands, frames, subscription
from rtcalc.streams.batching import Batcher, kinds_of, times_of
from rtcalc.streams.book import BookReader
from rtcalc.streams.entries import last_id
from rtcalc.streams.keys import DEFAULT_NAME, DEFAULT_PREFIX, Keys
from rtcalc.streams.locating import DEFAULT_DATA, Place
from rtcalc.streams.outputs import Close, IndexInfo, Level, Notice
from rtcalc.streams.sending import Sender
from rtcalc.streams.server import Server, retrying

Result = TypeVar("Result")


def connect(
    url: str | None = None,
    *,
    name: str = DEFAULT_NAME,
    prefix: str = DEFAULT_PREFIX,
    data: str | os.PathLike[str] | None = None,
    patience: float = 30,
) -> "Client":
    """A client of one book, for use with `async with`.

    Without a URL it uses RTCALC_REDIS, or else the embedded server of the folder `data`. After a break in the
    connection, a call keeps trying for `patience` seconds before it raises ConnectionError.
    """
    url = url or (None if data else os.environ.get("RTCALC_REDIS"))
    folder = Path(data or os.environ.get("RTCALC_DATA") or DEFAULT_DATA)
    place = Place(redis=url, name=name, prefix=prefix, data=folder)
    return Client(Server(place.url), place.keys, patience)


class Client:
    def __init__(self, server: Server, keys: Keys, patience_s: float = 30) -> None:
        self._server, self._keys, self._patience_s = server, keys, patience_s
        self._book = BookReader(server, keys)
        self._sender = Sender(self._book, patience_s)
        self._batcher = Batcher()

    async def __aenter__(self) -> Self:
        try:
            await retrying(partial(self._server.pipeline, [("", ["PING"])]), min(self._patience_s, 2))
        except BaseException:
            await self.close()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def close(self) -> None:
        await self._server.close()

    async def publish_ticks(
        self,
        symbols: Sequence[str] | ArrayLike,
        prices: ArrayLike,
        timestamps: ArrayLike | Sequence[datetime | int | str] | datetime | None = None,
        *,
        kinds: Iterable[str] | None = None,
        conditions: Iterable[str] | None = None,
        venues: Iterable[str] | None = None,
        tapes: Iterable[str] | None = None,
        codes: ArrayLike | None = None,
        stream: str | None = None,
    ) -> None:
        """Send ticks in packed frames. Without timestamps they are stamped now.

        With `codes`, tick i is for `symbols[codes[i]]`, which is quickest when `symbols` is always one tuple.
        """
        sales = kinds_of(kind=kinds, conditions=conditions, venue=venues, tape=tapes)
        await self._publish(self._batcher.batch(symbols, prices, timestamps, sales, codes), stream)

    async def _publish(self, ticks: Ticks, stream: str | None) -> None:
        for frame in frames.encode_all(ticks):
            await self._sender.add(self._keys.tick_stream(stream), {"batch": frame})

    async def heartbeat(
        self, timestamp: datetime | int | str, *, end_of_day: bool = False, stream: str | None = None
    ) -> None:
        """Tell a feed clock that all ticks up to this time are sent. `end_of_day` closes the ticks' day."""
        fields = {"kind": "heartbeat", "timestamp": format_ns(int(times_of(timestamp)))}
        await self._sender.add(
            self._keys.tick_stream(stream), fields | ({"end": "day"} if end_of_day else {})
        )

    async def push(self, action: Action, *, timeout: float = 30) -> Receipt:
        """Send an action, and wait for the worker's answer. Raises NoReceipt when none comes.

        Terms that are impossible in themselves are refused here, and never sent.
        """
        try:
            fields = to_fields(checked(action))
        except InputError as error:
            return Receipt(action.id, "refused", str(error))
        return await self._sender.ask(self._keys.actions, fields, timeout)

    async def push_closes(self, day: date, closes: Mapping[str, float], *, timeout: float = 30) -> Receipt:
        """Official closes and FX fixings, by symbol."""
        return await self._command(commands.SendCloses(day_of(day), dict(_plain(closes))), timeout)

    async def push_reference(
        self, rows: Mapping[str, Mapping[str, object]], day: date | None = None, *, timeout: float = 30
    ) -> Receipt:
        """Reference data by symbol, such as {"AAPL": {"country": "US"}}, from `day` on or from now."""
        texts = [
            ReferenceRow(
                symbol, _day(day), {name: "" if fact is None else str(fact) for name, fact in facts.items()}
            )
            for symbol, facts in rows.items()
        ]
        return await self._command(commands.SendReference(texts), timeout)

    async def push_composition(
        self,
        index: str,
        day: date,
        *,
        shares: Mapping[str, float] | None = None,
        weights: Mapping[str, float] | None = None,
        timeout: float = 30,
    ) -> Receipt:
        """An index's whole list, effective after the close of `day`."""
        command = commands.SendComposition(index, day_of(day), _plain(shares or {}), _plain(weights or {}))
        return await self._command(command, timeout)

    async def _command(self, command: commands.Command, timeout_s: float) -> Receipt:
        return await self._sender.ask(self._keys.commands, commands.encode(command), timeout_s)

    def subscribe(
        self, *tickers: str, since: datetime | None = None, latest: bool = False
    ) -> AsyncIterator[Level]:
        """Levels in order of time, for ever: new ones, or all from `since`. `latest` starts with the last."""
        if not tickers:
            raise InputError("name at least one ticker")
        return subscription.follow(self._book, tickers, _moment(since), latest)

    async def history(
        self,
        ticker: str,
        start: datetime | None = None,
        end: datetime | None = None,
        limit: int | None = None,
    ) -> list[Level]:
        """Published levels, oldest first, both ends included. With a `limit`, the latest so many."""
        await self._patiently(self._book.check_tickers, [ticker])
        return await self._patiently(self._book.levels, ticker, _moment(start), _moment(end), limit)

    async def closes(self, ticker: str, start: date | None = None, end: date | None = None) -> list[Close]:
        """Each day's close in its latest revision, oldest first."""
        await self._patiently(self._book.check_tickers, [ticker])
        return await self._patiently(self._book.closes, ticker, _day(start), _day(end))

    async def indices(self) -> list[IndexInfo]:
        return await self._patiently(self._book.indices)

    async def notices(self, after: str | None = None) -> AsyncIterator[Notice]:
        """Receipts, adjustments, reviews and alerts, for ever: new ones, or those after an ID."""
        after = after or await self._patiently(last_id, self._server, self._keys.notices)
        while True:
            for notice in await retrying(partial(self._book.notices, 1000, after, 2)):
                after = notice.id
                yield notice

    async def _patiently(self, read: Callable[..., Awaitable[Result]], *arguments: Any) -> Result:
        return await retrying(partial(read, *arguments), self._patience_s)


def _day(value: object) -> date | None:
    return None if value is None else day_of(value)


def _moment(value: object) -> datetime | None:
    """A date alone is refused, since where its day starts depends on the zone."""
    return None if value is None else to_datetime(int(times_of(value)))


def _plain(numbers: Mapping[str, float]) -> dict[str, float]:
    return {str(symbol): float(number) for symbol, number in numbers.items()}
