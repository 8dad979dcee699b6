"""TOML files as people save them, turned into typed tables with errors that name the key and the fix."""

import codecs
import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeVar

import msgspec
from msgspec import inspect

from rtcalc.model.errors import InputError, suggest

Table = dict[str, Any]
Typed = TypeVar("Typed")

_WORDS = {
    "`str`": "text in quotes",
    "`int`": "a whole number",
    "`float`": "a number",
    "`bool`": "true or false",
    "`date`": "a date such as 2024-06-03",
    "`object`": "a table",
    "`array`": "a list",
    " | null": "",
}


def read_toml(path: Path) -> Table:
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    text = ""
    try:
        return tomllib.loads(text := _text(raw))
    except (tomllib.TOMLDecodeError, UnicodeError) as error:
        # The line's repr shows what an editor hides, such as a no-break space.
        place = re.search(r"at line ([0-9]+)", str(error))
        line = text.split("\n")[int(place[1]) - 1][:120] if place else None
        escapes = "\\" in str(error) or "hex value" in str(error)
        hint = "; write a Windows path with / or in 'single quotes'" if escapes else ""
        shown = "" if line is None else f" in {line!r}"
        raise InputError(f"{path}: this is not valid TOML: {error}{shown}{hint}") from None


def _text(raw: bytes) -> str:
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = raw.decode("utf-16")
    elif b"\0" in raw[:2]:
        text = raw.decode("utf-16-le" if raw[0] else "utf-16-be")
    else:
        try:
            text = raw.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = raw.decode("cp1252")
    return re.sub(r"\r\n?", "\n", text).rstrip("\x1a")


def merged(base: Table, changes: Table) -> Table:
    """Tables merge key by key. Anything else, a list too, is replaced whole."""
    both = {key for key in changes if isinstance(changes[key], dict) and isinstance(base.get(key), dict)}
    return base | changes | {key: merged(base[key], changes[key]) for key in both}


def convert(table: object, kind: type[Typed], also: tuple[str, ...] = (), under: str = "") -> Typed:
    """`under` is the table's own key. `also` has those taken out of it, to suggest for a misspelt one."""
    try:
        return msgspec.convert(table, kind, str_keys=True)
    except msgspec.ValidationError as error:
        raise InputError(_plainly(str(error), inspect.type_info(kind), also, under)) from None


def _plainly(message: str, info: inspect.Type, also: tuple[str, ...], table: str) -> str:
    cause, _, location = message.partition(" - at ")
    path = location.rpartition("$")[2].rstrip("`").lstrip(".")
    options = list(_types_at(info, re.findall(r"\[[^]]*\]|[^.[]+", path)))
    hidden, more = ((), ()) if path else (("name", "rules"), also)
    path = ".".join(filter(None, (table, path))).replace("[...]", ".*")
    under = f"{path}." if path else ""
    if unknown := re.fullmatch(r"Object contains unknown field `(.*)`", cause):
        keys = [
            f.encode_name for each in options if isinstance(each, inspect.StructType) for f in each.fields
        ]
        keys = [key for key in (*keys, *more) if key not in hidden]
        return f"unknown key `{under}{unknown[1]}`; {suggest(unknown[1], keys)}"
    if missing := re.fullmatch(r"Object missing required field `(.*)`", cause):
        return f"the key `{under}{missing[1]}` is missing"
    if wrong := re.fullmatch(r"Invalid (?:enum )?value '?(.*?)'?", cause):
        values = [str(v) for each in options if isinstance(each, inspect.LiteralType) for v in each.values]
        if values:
            return f"`{path}` cannot be {wrong[1]!r}; {suggest(wrong[1], values)}"
    for code, words in _WORDS.items():
        cause = cause.replace(code, words)
    cause = cause.replace("Invalid RFC3339 encoded date", "Expected a date such as 2024-06-03")
    return f"`{path}`: {cause[:1].lower()}{cause[1:]}" if path else cause


def _types_at(info: inspect.Type, steps: list[str]) -> Iterator[inspect.Type]:
    """The types that a value may have at the end of a path."""
    if isinstance(info, inspect.UnionType):
        for option in info.types:
            yield from _types_at(option, steps)
    elif isinstance(info, inspect.Metadata):
        yield from _types_at(info.type, steps)
    elif not steps:
        yield info
    elif isinstance(info, inspect.StructType):
        for field in info.fields:
            if field.encode_name == steps[0]:
                yield from _types_at(field.type, steps[1:])
    elif isinstance(info, inspect.DictType):
        yield from _types_at(info.value_type, steps[1:])
    elif isinstance(info, inspect.CollectionType):
        yield from _types_at(info.item_type, steps[1:])
