"""Commands that keep running, in a pipe or on a real pseudo-terminal."""

import fcntl
import os
import pty
import re
import signal
import struct
import subprocess
import termios
import threading
from contextlib import suppress

from tests.servers import PATIENCE_S, until

_ESCAPE = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]|\r")
CURSOR_HIDDEN, CURSOR_SHOWN = "\x1b[?25l", "\x1b[?25h"


class Command:
    """With `columns`, it runs on a terminal of that width. Both its outputs are in `raw`."""

    def __init__(self, arguments, columns=None, cwd=None, **environment):
        reading, writing = pty.openpty() if columns else os.pipe()
        if columns:
            fcntl.ioctl(writing, termios.TIOCSWINSZ, struct.pack("4H", 24, columns, 0, 0))
        inherited = {name: text for name, text in os.environ.items() if name not in ("COLUMNS", "LINES")}
        self.process = subprocess.Popen(
            arguments,
            cwd=cwd,
            env=inherited | {"TERM": "xterm-256color", "PYTHONUTF8": "1"} | environment,
            stdin=subprocess.DEVNULL,
            stdout=writing,
            stderr=writing,
            start_new_session=True,
        )
        os.close(writing)
        self._received = bytearray()
        self._reader = threading.Thread(target=self._read, args=(reading,), daemon=True)
        self._reader.start()

    def _read(self, descriptor):
        with suppress(OSError):  # A terminal ends with an error, and a pipe with nothing.
            while chunk := os.read(descriptor, 1 << 16):
                self._received += chunk
        os.close(descriptor)

    @property
    def raw(self):
        return bytes(self._received).decode(errors="replace")

    @property
    def text(self):
        return _ESCAPE.sub("", self.raw)

    def expect(self, pattern):
        """Wait for a regular expression in the output, and return its match."""

        def found():
            ended = not self._reader.is_alive()
            match = re.search(pattern, self.text, re.MULTILINE)
            assert match or not ended, f"it ended without printing {pattern!r}:\n{self.text}"
            return match

        return until(found, repr(pattern))

    def wait(self):
        code = self.process.wait(PATIENCE_S)
        self._reader.join(PATIENCE_S)
        return code

    def stop(self, number=signal.SIGTERM):
        """Signal its whole group, as a terminal does. Returns the exit code."""
        if self.process.poll() is None:
            os.killpg(self.process.pid, number)
        return self.wait()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        try:
            self.stop()
        finally:
            self.process.kill()
