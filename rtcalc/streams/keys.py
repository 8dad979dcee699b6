"""The names of everything that rtcalc keeps in Redis."""

import re

from rtcalc.model.errors import InputError

DEFAULT_NAME = "main"
DEFAULT_PREFIX = "rtcalc"


class Keys:
    """The braces keep one book's keys in one Cluster slot, so that a script can change them together."""

    def __init__(self, name: str = DEFAULT_NAME, prefix: str = DEFAULT_PREFIX) -> None:
        self.name, self.prefix = _checked(name, "a book's name"), _checked(prefix, "a prefix", also=":")

        # Shared by all books.
        self.ticks = f"{prefix}:ticks"
        self.actions = f"{prefix}:actions"
        self.books = f"{prefix}:books"  # A set: the books that read the shared streams.

        self.own = own = f"{prefix}:{{{name}}}:"
        self.commands = own + "commands"
        self.levels = own + "levels"
        self.closes = own + "closes"
        self.notices = own + "notices"
        self.rejects = own + "rejects"

        # Private to rtcalc.
        self.head = own + "head"  # A hash: the latest commit, and how far the work after commits has come.
        self.journal = own + "journal"  # A stream with the IDs <sequence>-0.
        self.snapshot = own + "snapshot"  # A hash: `commit`, `positions` and `data`.
        self.archive = own + "archive"  # A hash: how far the archive has come, and the state there.
        self.lease = own + "lease"
        self.workers = own + "workers"  # A hash: each worker's latest report.
        self.indices = own + "indices"
        self.definitions = own + "definitions"  # A hash: those that changed, by "<day> <sequence>".
        self.records = own + "records"  # A stream with the IDs <day's ordinal>-<n>.
        self.adjustments = own + "adjustments"  # A stream: those trimmed from the records, with their IDs.
        self.days = own + "days"  # A hash: the ID of each day's first publication.
        self.last_closes = own + "last-closes"
        self.previous_closes = own + "previous-closes"

    def levels_of(self, ticker: str) -> str:
        return f"{self.levels}:{ticker}"

    def closes_of(self, ticker: str) -> str:
        """A hash: the latest revision of each day's close."""
        return f"{self.closes}:{ticker}"

    def tick_stream(self, name: str | None) -> str:
        """The key of a further tick stream, or of the usual one."""
        if name in (None, "", "ticks", self.ticks):
            return self.ticks
        assert name is not None
        return f"{self.ticks}:{_checked(name.removeprefix(self.ticks + ':'), 'the name of a tick stream')}"


def _checked(text: str, what: str, also: str = "") -> str:
    if not re.fullmatch(rf"[A-Za-z0-9][A-Za-z0-9_.{also}-]{{0,63}}", text):
        raise InputError(f"{what} is 1 to 64 letters, digits, dots, dashes and underscores, not {text!r}")
    return text
