"""A loopback proxy in front of a test's own server, which can cut connections and lose replies."""

import asyncio
from contextlib import suppress


class Proxy:
    def __init__(self, port):
        self.target, self.lost = port, 0
        self._writers, self._tasks, self._doomed = set(), set(), None

    async def __aenter__(self):
        self._server = await asyncio.start_server(self._serve, "127.0.0.1", 0)
        self.url = f"redis://127.0.0.1:{self._server.sockets[0].getsockname()[1]}"
        return self

    async def __aexit__(self, *_):
        self._server.close()
        self.cut()
        await asyncio.gather(*self._tasks)

    def cut(self):
        for writer in self._writers:
            writer.transport.abort()

    def lose_reply_to(self, marker: bytes):
        """The server runs the next request that holds these bytes, and its sender never hears of that."""
        self._doomed = marker

    async def _serve(self, client_reader, client_writer):
        self._tasks.add(asyncio.current_task())
        writers, losing = {client_writer}, False

        async def pipe(reader, writer):
            nonlocal losing
            with suppress(OSError):
                while data := await reader.read(1 << 20):
                    if writer is client_writer and losing:
                        self.lost += 1
                        break
                    if writer is not client_writer and self._doomed and self._doomed in data:
                        self._doomed, losing = None, True
                    writer.write(data)
                    await writer.drain()
            for each in writers:
                each.transport.abort()

        with suppress(OSError):
            server_reader, server_writer = await asyncio.open_connection("127.0.0.1", self.target)
            writers.add(server_writer)
            self._writers |= writers
            if self._server.is_serving():
                await asyncio.gather(pipe(client_reader, server_writer), pipe(server_reader, client_writer))
        self._writers -= writers
        self._tasks.discard(asyncio.current_task())
        for each in writers:
            each.transport.abort()
