"""How soon a command answers."""

import subprocess
import sys
from pathlib import Path

from benchmarks.market import OPEN_NS, Market
from benchmarks.race import Race
from benchmarks.rig import KEYS, heartbeat, rig

RTCALC = str(Path(sys.executable).with_name("rtcalc"))


def main() -> None:
    race = Race("From the start of a command to its first line")
    with rig() as live:
        market = Market(indices=5)
        market.write_book(live.folder)
        live.start_worker("--clock", "feed")
        live.redis.xadd(KEYS.ticks, heartbeat(OPEN_NS))
        live.levels_at(OPEN_NS)
        live.settle()
        commands = {
            "python, doing nothing": [sys.executable, "-c", "print()"],
            "rtcalc --help": [RTCALC, "--help"],
            "rtcalc watch": [RTCALC, "watch", market.names[0], "--redis", live.url],
        }
        for _ in range(9):
            for name, command in commands.items():
                with race.timing(name):
                    process = subprocess.Popen(command, stdout=subprocess.PIPE)
                    assert process.stdout is not None
                    line = process.stdout.readline()
                process.kill()
                process.communicate()
                assert line, f"{name} printed nothing"
    race.report()


if __name__ == "__main__":
    main()
