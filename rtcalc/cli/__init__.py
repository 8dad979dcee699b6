"""The `rtcalc` command. A command's module is imported only when that command runs."""

import os
import sys
from importlib import import_module

from rtcalc.model.errors import InputError

# Each is the function of its name in the module of its name.
COMMANDS = {
    "demo": "See everything at once, on an embedded server and a simulated market",
    "init": "Write a small working book to edit",
    "check": "Validate a book and its data, and say what is missing",
    "replay": "Calculate from recorded ticks or closes, with no server",
    "run": "Run the live worker",
    "feed": "Play recorded ticks into Redis",
    "push": "Send corporate actions, closes, reference data or a composition",
    "watch": "Subscribe to levels",
    "status": "Show the state of a live book",
    "serve": "Serve the web console and the HTTP API",
    "schedule": "List review dates",
    "review": "Show who joins and leaves at a review, and why",
    "explain": "Account for a day's move, divisor changes and prices",
    "report": "Write an HTML factsheet",
    "verify": "Recalculate a published day from the archive",
    "restate": "Show or publish corrected closes",
    "forget": "Stop keeping the shared streams for a book that is gone",
}


def main(arguments: list[str] | None = None) -> None:
    name, *rest = (sys.argv[1:] if arguments is None else arguments) or ["--help"]
    try:
        _dispatch(name, rest)
    except InputError as error:
        print(f"rtcalc: {error}", file=sys.stderr)
        sys.exit(2)
    except BrokenPipeError:
        # The reader has gone, as with `| head`. Keep Python's last flush from complaining.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _dispatch(name: str, arguments: list[str]) -> None:
    if name in ("--help", "-h", "help"):
        print(
            "Usage: rtcalc COMMAND [ARGUMENTS]\n\nA real-time equity index calculation engine.\n\nCommands:"
        )
        print("\n".join(f"  {command:<10}{summary}" for command, summary in COMMANDS.items()))
        print("\n`rtcalc COMMAND --help` describes a command, and `rtcalc --version` prints the version.")
    elif name == "--version":
        from importlib.metadata import version

        print(f"rtcalc {version('rtcalc')}")
    elif name in COMMANDS:
        import typer

        app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
        command = getattr(import_module(f"rtcalc.cli.{name}"), name)
        app.command(name, context_settings={"help_option_names": ["-h", "--help"]})(command)
        app(arguments, prog_name=f"rtcalc {name}")
    else:
        from rtcalc.model.errors import suggest

        raise InputError(f"there is no command {name!r}; {suggest(name, COMMANDS)}")
