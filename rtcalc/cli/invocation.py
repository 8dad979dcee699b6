"""Commands that are printed for a user to paste."""

import os
import shlex
import shutil
import sys
from pathlib import Path
from subprocess import list2cmdline


def own_command() -> str:
    """How to start this very rtcalc from any folder, whether or not its environment is active."""
    installed = shutil.which("rtcalc", path=Path(sys.executable).parent)
    if installed is None:
        return f"{quoted(sys.executable)} -m rtcalc"
    on_path = shutil.which("rtcalc")
    return "rtcalc" if on_path and Path(on_path).samefile(installed) else quoted(installed)


def quoted(word: str) -> str:
    return list2cmdline([word]) if os.name == "nt" else shlex.quote(word)
