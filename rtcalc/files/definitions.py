"""Loading a book: definition files, folders of them, and built-in rulebooks."""

import os
from collections.abc import Callable, Iterable
from datetime import date, time
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING

from msgspec import Struct, structs

from rtcalc.files.calendars import load_exchange
from rtcalc.files.extending import RULEBOOKS, built_ins, resolved
from rtcalc.files.rules import RULE_KEYS, read_rules
from rtcalc.files.toml import Table, convert, merged
from rtcalc.model.actions import TYPES
from rtcalc.model.calendars import Calendars, Overrides
from rtcalc.model.currencies import check_currency
from rtcalc.model.definition import Book, Definition, Market
from rtcalc.model.errors import InputError, listed, naming, suggest
from rtcalc.model.events import Composition
from rtcalc.model.restatement import OTHER_ERRORS
from rtcalc.model.times import check_zone, parse_clock
from rtcalc.rules.schedule import Almanac

if TYPE_CHECKING:
    from rtcalc.files.reading import CompositionFiles, ReadOptions

BookSource = str | os.PathLike[str]

_SHARED_KEYS = ("market", "calendars")
_FILE_KEYS = ("extends", "include", "composition", *_SHARED_KEYS)
_NOT_AMENDABLE = ("base_date", "base_level", "currency", "end_date", *_FILE_KEYS)


class _Shared(Struct):
    """Settings of the whole book. Any file may hold them, alone or beside a definition."""

    market: Market = Market()
    calendars: dict[str, Overrides] = {}


def load_book(sources: BookSource | Iterable[BookSource], options: "ReadOptions | None" = None) -> Book:
    """`options` say how to read composition files. Raises InputError, naming the file and the key."""
    definitions: dict[str, tuple[Definition, Path]] = {}
    compositions: list[Composition] = []
    files = cache(partial(_composition_files, options))
    shared: Table = {}
    almanac = Almanac(Calendars(load_exchange))
    for path in _files([sources] if isinstance(sources, str | os.PathLike) else sources):
        table = resolved(path)
        members = table.pop("composition", None)
        with naming(path):
            shared = _joined(shared, {key: table.pop(key) for key in _SHARED_KEYS if key in table})
            _check_shared(convert(shared, _Shared))
            if not table and members is None:
                continue
            definition = _definition(path.stem, table)
            if definition.name in definitions:
                raise InputError(f"{definitions[definition.name][1]} defines an index of the same name")
            definitions[definition.name] = definition, path
            compositions += _compositions(definition, members, files)
            with naming("`schedule`"):
                almanac.check(definition)
    if not definitions:
        raise InputError("the book defines no index; `rtcalc init DIR` writes one to start from")
    settings = convert(shared, _Shared)
    indices = tuple(definition for definition, _ in definitions.values())
    return Book(indices, tuple(compositions), settings.market, settings.calendars)


def _files(sources: Iterable[BookSource]) -> list[Path]:
    paths: dict[Path, Path] = {}
    for source in sources:
        path = Path(source)
        if path.is_dir():
            found = sorted(p for p in path.iterdir() if p.suffix.lower() == ".toml" and p.name[0] != ".")
            if not found:
                raise InputError(f"{path} holds no .toml definition; `rtcalc init {path}` writes one")
        elif path.is_file():
            found = [path]
        elif str(source) in built_ins():
            found = [RULEBOOKS / f"{source}.toml"]
        else:
            names = f"; the built-ins are {listed(built_ins())}" if built_ins() else ""
            raise InputError(f"{source} is not a file, a folder or a built-in rulebook{names}")
        folder = found[0].parent.resolve()
        paths |= {folder / each.name: each for each in found}
    return list(paths.values())


def _joined(shared: Table, more: Table) -> Table:
    """Files may repeat a setting of the book, and add to its lists of dates, but not disagree."""
    joined = dict(shared)
    for key, new in more.items():
        old = joined.setdefault(key, new)
        if isinstance(old, dict) and isinstance(new, dict):
            joined[key] = _joined(old, new)
        elif isinstance(old, list) and isinstance(new, list):
            joined[key] = old + [each for each in new if each not in old]
        elif old != new:
            raise InputError(f"`{key}` is {new} here and {old} in another file, and a book has only one")
    return joined


def _check_shared(shared: _Shared) -> None:
    for name, overrides in shared.calendars.items():
        with naming(f"`calendars.{name}`"):
            Calendars(load_exchange).zone(name)
            for clock in overrides.half_days.values():
                parse_clock(clock)
            if both := set(overrides.closed) & {*overrides.extra, *overrides.half_days}:
                raise InputError(f"{min(both)} is listed as both closed and open")


def _definition(name: str, table: Table) -> Definition:
    amendments = table.pop("amendments", [])
    if any(type(each.get("from")) is not date for each in amendments):
        raise InputError("each of the [[amendments]] needs `from`, a date such as 2024-06-03")
    first = _version(name, table)
    versions = []
    for amendment in sorted(amendments, key=lambda each: each["from"]):
        changes = {key: value for key, value in amendment.items() if key != "from"}
        with naming(f"the amendment from {amendment['from']}"):
            if fixed := [key for key in _NOT_AMENDABLE if key in changes]:
                raise InputError(f"`{fixed[0]}` cannot be amended")
            table = merged(table, changes)
            versions.append((amendment["from"], _version(name, table)))
    return structs.replace(first, amendments=tuple(versions))


def _version(name: str, table: Table) -> Definition:
    if "name" in table:
        raise InputError("unknown key `name`; the file's stem names the index, and `title` describes it")
    if "rules" in table:
        raise InputError("unknown key `rules`; the rules go under [schedule], [selection] and [weighting]")
    rules = {key: table[key] for key in RULE_KEYS if key in table}
    table = {key: value for key, value in table.items() if key not in rules}
    if isinstance(session := table.get("session"), dict):
        clocks = {key: each.isoformat("seconds") for key, each in session.items() if isinstance(each, time)}
        table = table | {"session": session | clocks}
    definition = convert(table | {"name": name}, Definition, (*_FILE_KEYS, *RULE_KEYS))
    with naming("`currency`"):
        check_currency(definition.currency)
    with naming("`calendar`"):
        Calendars(load_exchange).zone(definition.calendar)
    if definition.end_date is not None and definition.end_date < definition.base_date:
        raise InputError("`end_date` is before `base_date`")
    _check_tickers(definition)
    _check_session(definition)
    for kind in definition.restatement.errors.keys() - (kinds := {*TYPES, *OTHER_ERRORS}):
        raise InputError(f"unknown key `restatement.errors.{kind}`; {suggest(kind, kinds)}")
    if not rules:
        return definition
    definition = structs.replace(definition, rules=read_rules(rules, definition.currency))
    assert definition.rules is not None
    with naming("`sizes.currency`"):
        check_currency(definition.rules.size_currency)
    return definition


def _check_tickers(definition: Definition) -> None:
    if not (tickers := [ticker for ticker in definition.tickers.by_series() if ticker]):
        raise InputError('`tickers` names no series; write tickers = { price = "DEMO" }')
    for ticker in tickers:
        if not ticker.isprintable() or set(ticker) & set(" ,{}"):
            raise InputError(f"`tickers`: {ticker!r} holds a space, comma, brace or control character")


def _check_session(definition: Definition) -> None:
    if (session := definition.session) is None:
        return
    for key in ("start", "end"):
        if (clock := getattr(session, key)) is not None:
            with naming(f"`session.{key}`"):
                parse_clock(clock)
    if session.timezone is not None:
        with naming("`session.timezone`"):
            check_zone(session.timezone)


def _composition_files(options: "ReadOptions | None") -> "CompositionFiles":
    """The readers are slow to import, and a book of rules does without them."""
    from rtcalc.files.reading import CompositionFiles

    return CompositionFiles(options)


def _compositions(
    definition: Definition, path: Path | None, files: "Callable[[], CompositionFiles]"
) -> list[Composition]:
    if path is None:
        if definition.rules is not None:
            return []
        raise InputError(
            'nothing says what the index holds; add composition = "members.csv", '
            "or rules under [schedule], [selection] and [weighting]"
        )
    if any(version.rules for version in definition.versions()):
        raise InputError("an index has either a `composition` or rules, and this one has both")
    with naming("`composition`"):
        lists = files().of(path, definition.name, definition.base_date)
    if not any(each.day <= definition.base_date for each in lists):
        raise InputError(f"`composition`: {path} has no list for the base date, {definition.base_date}")
    return lists
