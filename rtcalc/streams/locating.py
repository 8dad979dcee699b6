"""Finding a book's server: by its URL, or through a data folder."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from msgspec import Struct

from rtcalc.model.errors import InputError
from rtcalc.streams.keys import DEFAULT_NAME, DEFAULT_PREFIX, Keys

DEFAULT_DATA = Path(".rtcalc")
# Long enough for a worker that was started at the same moment to have made its folder.
_WAIT_S = 4.0


class Place(Struct, frozen=True, kw_only=True):
    """Where a book lives. Without a URL, that is the embedded server of the data folder."""

    redis: str | None = None
    name: str = DEFAULT_NAME
    prefix: str = DEFAULT_PREFIX
    data: Path = DEFAULT_DATA

    def __repr__(self) -> str:
        return f"Place({self.name})"  # The URL may hold a password.

    @property
    def keys(self) -> Keys:
        return Keys(self.name, self.prefix)

    @property
    def folder(self) -> Path:
        """The book's own files. `days` in it has one folder of output files for each day."""
        return self.data / "books" / self.keys.name

    @property
    def url(self) -> str:
        if self.redis:
            return self.redis
        from rtcalc.streams.embedded import Embedded

        return Embedded(self.data).url

    @contextmanager
    def reached(self) -> Iterator[str]:
        """Gives the URL. An embedded server that has stopped runs again for as long as this lasts."""
        if self.redis:
            yield self.redis
            return
        from rtcalc.streams.embedded import Embedded

        embedded, deadline = Embedded(self.data), time.monotonic() + _WAIT_S
        while not embedded.folder.is_dir():
            if time.monotonic() > deadline:
                raise InputError(
                    f"no worker is running: {self.data} holds no server. "
                    "Start `rtcalc run`, or give --data DIR or --redis URL"
                )
            time.sleep(0.05)
        with embedded:
            yield embedded.url
