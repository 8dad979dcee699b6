"""`python -m benchmarks [NAME...]`: each benchmark in a process of its own, one after another."""

import os
import platform
import subprocess
import sys

NAMES = ("ingest", "calculate", "latency", "replay", "backtest", "recovery", "startup", "memory")


def main(names: list[str]) -> int:
    if unknown := set(names) - set(NAMES):
        print(f"no benchmark {min(unknown)!r}; choose from {', '.join(NAMES)}", file=sys.stderr)
        return 2
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}", flush=True)
    runs = [
        subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=False) for name in names or NAMES
    ]
    return any(run.returncode for run in runs)


sys.exit(main(sys.argv[1:]))
