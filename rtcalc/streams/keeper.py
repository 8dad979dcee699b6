"""Runs the embedded server for as long as some process uses it: `keeper.py FOLDER COMMAND...`.

Each user holds a shared lock on a file. The system drops a lock however its holder ends, so the server stops
even after a kill -9. This runs as a script, on the standard library alone.
"""

import ctypes
import fcntl
import signal
import subprocess
import sys
import threading
from pathlib import Path

USERS_LOCK = "users.lock"
SERVER_LOCK = "server.lock"
_PR_SET_PDEATHSIG = 1


def keep(folder: Path, command: list[str]) -> int:
    with (folder / SERVER_LOCK).open("a") as running, (folder / USERS_LOCK).open("a") as users:
        try:
            fcntl.flock(running, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return 0
        # The server inherits the lock, so that no second one can ever open the same files.
        server = subprocess.Popen(command, pass_fds=[running.fileno()], preexec_fn=_end_with_parent)

        def stop_when_unused() -> None:
            fcntl.flock(users, fcntl.LOCK_EX)
            server.terminate()

        threading.Thread(target=stop_when_unused, daemon=True).start()
        return server.wait()


def _end_with_parent() -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)


if __name__ == "__main__":
    sys.exit(keep(Path(sys.argv[1]), sys.argv[2:]))
