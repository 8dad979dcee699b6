"""The BOOK and DATA arguments that several commands share."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

from typer import Argument, Option

from rtcalc.files.history import Data
from rtcalc.files.reading import ReadOptions

Books = Annotated[
    list[str], Argument(metavar="BOOK...", help="Definition files, folders of them, or built-in rulebooks.")
]


def _files(what: str) -> Any:
    return Option(metavar="FILE", help=f"{what}: a file, folder or glob, or SYMBOL=FILE. May repeat.")


def read_options(
    strict: Annotated[bool, Option("--strict", help="Stop at the first bad row.")] = False,
) -> ReadOptions:
    return ReadOptions(strict=strict)


def gathering(name: str, build: Callable[..., object]) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Give a command the flags of `build`. Its parameter `name` gets what `build` returns."""
    flags = inspect.signature(build).parameters

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        @wraps(command)
        def gathered(**values: Any) -> Any:
            built = build(**{flag: values.pop(flag) for flag in flags})
            return command(**values, **{name: built})

        own = [each for each in inspect.signature(command).parameters.values() if each.name != name]
        parameters = [each.replace(kind=each.KEYWORD_ONLY) for each in (*own, *flags.values())]
        gathered.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        gathered.__annotations__ = {each.name: each.annotation for each in parameters}
        return gathered

    return decorate


with_read_options = gathering("options", read_options)


@with_read_options
def _data(
    options: ReadOptions,
    ticks: Annotated[list[str] | None, _files("Recorded ticks")] = None,
    closes: Annotated[list[str] | None, _files("Official closes and FX fixings")] = None,
    actions: Annotated[list[str] | None, _files("Corporate actions")] = None,
    reference: Annotated[list[str] | None, _files("Reference data")] = None,
    segments: Annotated[list[str] | None, _files("Revenue by industry")] = None,
) -> Data:
    return Data(
        ticks=ticks or (),
        closes=closes or (),
        actions=actions or (),
        reference=reference or (),
        segments=segments or (),
        options=options,
    )


# For a command with the parameter `inputs: Data`. The name `data` is left for the flag of the data folder.
with_data = gathering("inputs", _data)
