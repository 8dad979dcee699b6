"""The one exception that a user's mistake raises."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class InputError(ValueError):
    """A definition, file or request is wrong. The message names the place and the cause."""


@contextmanager
def naming(place: object) -> Iterator[None]:
    """Put a place in front of the message of any InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def suggest(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest known one, or else all of them."""
    known = sorted(choices)
    if nearest := get_close_matches(word.lower(), [choice.lower() for choice in known], n=1):
        return f"did you mean {next(choice for choice in known if choice.lower() == nearest[0])!r}?"
    return f"use one of {listed(known, most=25)}"


def listed(names: Iterable[str], most: int = 8) -> str:
    """Names for a message, cut short when there are many."""
    names = list(names)
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest
