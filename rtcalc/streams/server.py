"""Commands to a single server, to Sentinel's master or to a Cluster, with raw RESP2 replies.

This uses redis-py's connections and not its clients, which repeat a write after an error and reconnect in
silence. Whoever must not lose or repeat anything has to hear of every break.
"""

import asyncio
from collections import defaultdict
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from itertools import groupby
from typing import Any, Self, TypeVar

from redis import exceptions
from redis.asyncio.connection import AbstractConnection, Connection, SSLConnection, UnixDomainSocketConnection
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff
from redis.crc import key_slot

from rtcalc.model.errors import InputError
from rtcalc.streams import wire
from rtcalc.streams.address import Address, Node, parse_url

Result = TypeVar("Result")
Argument = str | bytes | int
# The key that decides the node, and the command.
Request = tuple[str, Sequence[Argument]]

_TIMEOUT_S = 5.0
_SLOWEST_BYTES_PER_S = 2_000_000
_REDIRECTS = 5
_BREAKS = (exceptions.ConnectionError, exceptions.TimeoutError, exceptions.InvalidResponse, OSError)
_PASSING_KINDS = (
    exceptions.ReadOnlyError,
    exceptions.OutOfMemoryError,
    exceptions.TryAgainError,
    exceptions.ClusterDownError,
)
_PASSING_WORDS = ("BUSY", "MISCONF", "NOREPLICAS", "UNBLOCKED", "Can't run script with write flag")


class Unavailable(ConnectionError):
    """Redis cannot be reached, or cannot serve for now. A write may or may not have happened."""


class Server:
    """Each call has a connection to itself while it lasts, so a blocking read holds up nothing else."""

    def __init__(self, url: str | Address) -> None:
        self.address = parse_url(url) if isinstance(url, str) else url
        self.breaks = 0  # After a break, the data may be older than it was.
        self._seeds = list(self.address.nodes)
        self._master: Node | None = None
        self._slots: dict[int, Node] = {}
        self._idle: defaultdict[Node, list[AbstractConnection]] = defaultdict(list)

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def close(self) -> None:
        idle, self._idle = self._idle, defaultdict(list)
        for connections in idle.values():
            for connection in connections:
                await connection.disconnect(nowait=True)

    async def call(self, command: str, key: str, *arguments: Argument) -> Any:
        """A command whose first argument is its key."""
        return (await self.pipeline([(key, (command, key, *arguments))]))[0]

    async def evaluate(self, script: str, keys: Sequence[str], *arguments: Argument) -> Any:
        return (await self.pipeline([(keys[0], ("EVAL", script, len(keys), *keys, *arguments))]))[0]

    async def pipeline(self, requests: Sequence[Request], blocks_s: float = 0) -> list[Any]:
        """Run commands in order. Raises Unavailable, or InputError when the server refuses one for good."""
        try:
            home = await self._home()
            replies = []
            for node, run in groupby(requests, lambda request: self._node_of(request[0], home)):
                commands = [command for _, command in run]
                for command, reply in zip(commands, await self._send(node, commands, blocks_s), strict=True):
                    failed = isinstance(reply, exceptions.ResponseError)
                    replies.append(await self._mend(node, command, reply, blocks_s) if failed else reply)
            return replies
        except exceptions.AuthenticationError:
            raise InputError(f"Redis at {self.address} needs a right user name and password") from None
        except _BREAKS as error:
            self.breaks += 1
            self._master, self._slots, self._seeds = None, {}, [*self._seeds[1:], self._seeds[0]]
            await self.close()
            raise Unavailable(f"Redis at {self.address}: {str(error) or 'no reply in time'}") from None

    def _node_of(self, key: str, home: Node) -> Node:
        return self._slots.get(key_slot(key.encode()), home) if self._slots else home

    async def _home(self) -> Node:
        if (service := self.address.service) is None:
            return self._seeds[0]
        if self._master is None:
            self._master = await self._ask_sentinels(service)
        return self._master

    async def _ask_sentinels(self, service: str) -> Node:
        for node in self._seeds:
            connection = self._connection(node, self.address.sentinel_options)
            try:
                async with asyncio.timeout(1):
                    await connection.send_command("SENTINEL", "GET-MASTER-ADDR-BY-NAME", service)
                    if master := await connection.read_response():
                        return master[0].decode(), int(master[1])
            except exceptions.AuthenticationError:
                raise InputError("the sentinels need a right `sentinel_password` in the URL") from None
            except (*_BREAKS, exceptions.ResponseError):
                continue
            finally:
                await connection.disconnect(nowait=True)
        raise ConnectionError("no sentinel names a master")

    async def _mend(self, node: Node, command: Sequence[Argument], reply: Any, blocks_s: float) -> Any:
        """Follow a Cluster's redirections, and sort other errors into those that pass and those that stay."""
        for _ in range(_REDIRECTS):
            if not isinstance(reply, exceptions.AskError):  # MOVED is a kind of it.
                break
            node = reply.host or node[0], reply.port
            if isinstance(reply, exceptions.MovedError):
                self._slots[reply.slot_id] = node
                self._seeds += [node] * (node not in self._seeds)
            reply = (await self._send(node, [("ASKING",), command], blocks_s))[1]
        if isinstance(reply, (*_PASSING_KINDS, exceptions.AskError)):
            raise ConnectionError(str(reply))
        if isinstance(reply, exceptions.ResponseError):
            if any(word in str(reply) for word in _PASSING_WORDS):
                raise ConnectionError(str(reply))
            hint = "; rtcalc needs Redis 7 or later, or Valkey" if "compiling script" in str(reply) else ""
            raise InputError(f"Redis at {self.address} refused {command[0]!s}: {reply}{hint}")
        return reply

    async def _send(self, node: Node, commands: Sequence[Sequence[Argument]], blocks_s: float) -> list[Any]:
        idle = self._idle[node]
        connection = idle.pop() if idle else self._connection(node, self.address.options)
        packed = wire.packed(connection, commands)
        replies: list[Any] = []
        try:
            async with asyncio.timeout(_TIMEOUT_S + blocks_s + sum(map(len, packed)) / _SLOWEST_BYTES_PER_S):
                for pieces in wire.portions(packed):
                    await connection.send_packed_command(pieces, check_health=False)
                for _ in commands:
                    try:
                        replies.append(await connection.read_response())
                    except exceptions.ResponseError as error:
                        if not connection.is_connected:
                            raise
                        replies.append(error.with_traceback(None))
        except BaseException as error:
            with suppress(*_BREAKS):
                await connection.disconnect(nowait=True)
            if isinstance(error, exceptions.ResponseError):
                raise InputError(f"Redis at {self.address} refused the connection: {error}") from None
            raise
        self._idle[node].append(connection)
        return replies

    def _connection(self, node: Node, options: dict[str, Any]) -> AbstractConnection:
        settings: dict[str, Any] = options | {
            "protocol": 2,
            "retry": Retry(NoBackoff(), 0),
            "socket_timeout": None,
            "socket_connect_timeout": 2,
            "socket_read_size": 1 << 20,
            "driver_info": None,
        }
        host, port = node
        if not port:
            return UnixDomainSocketConnection(path=host, **settings)
        return (SSLConnection if self.address.tls else Connection)(host=host, port=port, **settings)


async def retrying(
    attempt: Callable[[], Awaitable[Result]],
    patience_s: float = float("inf"),
    on_break: Callable[[Unavailable], Awaitable[None]] | None = None,
) -> Result:
    """Try something that is safe to repeat until Redis serves it, or has failed to for `patience_s`."""
    loop = asyncio.get_running_loop()
    pause_s, deadline = 0.01, loop.time() + patience_s
    while True:
        try:
            return await attempt()
        except Unavailable as error:
            if loop.time() >= deadline:
                raise
            if on_break is not None:
                await on_break(error)
        await asyncio.sleep(pause_s)
        pause_s = min(2 * pause_s, 0.25)
