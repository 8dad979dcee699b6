"""A layout says what a vendor's columns mean. The built-in ones and users' own have the same TOML form."""

import re
from collections.abc import Sequence
from functools import cache, lru_cache
from pathlib import Path
from typing import Annotated, Literal

from msgspec import Meta, Struct, structs
from msgspec import convert as typed

from rtcalc.files.reading.options import DateOrder, DecimalMark, Kind
from rtcalc.files.toml import convert, read_toml
from rtcalc.model.conditions import Scheme
from rtcalc.model.errors import InputError, suggest
from rtcalc.model.times import check_zone

_FOLDER = Path(__file__).parent / "layouts"
_USUAL = _FOLDER / "usual.toml"
_SPECIAL_ROLES = ("instrument", "is_adjusted", "version", "price_factor", "split_factor", "close")


class ActionRule(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Turns a row into an action. A term may hold `{column}`. The first rule that applies wins."""

    when: dict[str, str] = {}  # Patterns that these cells must match.
    id: str = ""
    type: str = ""
    ratio: str = ""
    amount: str = ""
    currency: str = ""
    price: str = ""
    other: str = ""
    ratio_is_rounded: bool = False
    skip: str = ""  # Why such a row is no action.
    refuse: str = ""  # Why such a row cannot be used.


class Layout(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    name: str = "usual columns"
    holds: tuple[Kind | Literal["nothing"], ...] = ()
    # How the layout is told: by all of these columns, by the file's name, or by its first row.
    header: tuple[str, ...] = ()
    header_is_common: bool = False  # Other kinds of input may have these columns too.
    file: str = ""
    first_row: str = ""
    names: tuple[str, ...] = ()  # The columns of a file with no header.

    columns: dict[str, str | tuple[str, ...]] = {}
    values: dict[str, dict[str, str]] = {}
    keep: dict[str, str] = {}
    footer: str = ""
    class_mark: str = ""  # What stands where others write the full stop of BRK.B.

    timezone: str | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    clock: Literal["hhmmss", "seconds", "milliseconds"] | None = None
    price_scale: Annotated[float, Meta(gt=0)] = 1
    scale_is_optional: bool = False  # The vendor writes prices either scaled or as they are.
    bar_seconds: Annotated[float, Meta(ge=0, lt=86_400)] | None = None
    adjusted: bool = False
    conditions: Scheme | None = None

    actions: tuple[ActionRule, ...] = ()
    derive: Literal["adjusted", "factors", "first-days", "last-days"] | None = None

    def roles(self, kind: Kind, header: Sequence[str]) -> dict[str, list[int]]:
        """For each role, the positions of the columns that may fill it, the best first."""
        places: dict[str, list[int]] = {}
        for place, name in enumerate(header):
            places.setdefault(folded(name), []).append(place)
        own = {
            "price" if role == "close" else role: [*map(folded, [names] if isinstance(names, str) else names)]
            for role, names in self.columns.items()
        }
        # A column that the layout has given a meaning has no other.
        taken = {name for names in own.values() for name in names}
        usual = {
            role: [name for name in names if name not in taken] for role, names in usual_names(kind).items()
        }
        found = {
            role: [at for name in names for at in places.get(name, ())]
            for role, names in (usual | own).items()
        }
        return {role: found[role] for role in found if found[role]}

    def knows_header(self, names: set[str]) -> bool:
        return bool(self.header) and all(not names.isdisjoint(_choices(each)) for each in self.header)

    def knows_file(self, name: str) -> re.Match[str] | None:
        return re.search(self.file, name, re.IGNORECASE) if self.file else None


@lru_cache(maxsize=4096)
def folded(name: str) -> str:
    """A column's name without case, punctuation or units. Single letters keep their case: T is not t."""
    if len(name) == 1:
        return name
    return re.sub(r"[\W_]", "", re.sub(r"(?<=\w)\s*[(\[][^)\]]*[)\]]\s*$", "", name).casefold())


@cache
def _choices(names: str) -> frozenset[str]:
    return frozenset(map(folded, names.split("|")))


@cache
def _usual() -> dict[str, dict[str, list[str]]]:
    return read_toml(_USUAL)


@cache
def usual_names(kind: Kind) -> dict[str, list[str]]:
    roles = _usual()["every"] | _usual()[kind]
    return {role: [*map(folded, names)] for role, names in roles.items()}


@cache
def built_in() -> dict[str, Layout]:
    tables = (read_toml(path) for path in sorted(_FOLDER.glob("*.toml")) if path != _USUAL)
    return {name: typed(each | {"name": name}, Layout) for table in tables for name, each in table.items()}


def chosen(name: str) -> Layout:
    """What `--layout` names: a built-in layout, or a mapping file."""
    if name in built_in():
        return built_in()[name]
    if not Path(name).is_file():
        raise InputError(f"--layout {name} is no file and no built-in layout; {suggest(name, built_in())}")
    table = read_toml(Path(name))
    try:
        layout = convert(table | {"name": name}, Layout)
        _check(layout)
    except (InputError, re.error) as error:
        raise InputError(f"{name}: {error}") from None
    return layout if layout.holds else structs.replace(layout, holds=_implied(layout))


def _check(layout: Layout) -> None:
    if layout.timezone is not None:
        check_zone(layout.timezone)
    conditions = (pattern for rule in layout.actions for pattern in rule.when.values())
    for pattern in (layout.file, layout.first_row, layout.footer, *layout.keep.values(), *conditions):
        re.compile(pattern)
    roles = {*_SPECIAL_ROLES, *(role for table in _usual().values() for role in table)}
    for role in () if "reference" in layout.holds else (*layout.columns, *layout.values):
        if role not in roles:
            hint = "did you mean 'time'?" if role == "timestamp" else suggest(role, roles)
            raise InputError(f"there is no column role {role!r}; {hint}")


def _implied(layout: Layout) -> tuple[Kind, ...]:
    """What a mapping that does not say is for."""
    roles = {*layout.columns, *layout.values}
    if layout.actions or roles & {"type", "ratio", "amount"}:
        return ("actions",)
    if roles & {"shares", "weight"}:
        return ("composition",)
    if roles & {"revenue", "market_share"}:
        return ("segments",)
    return ("closes",) if "close" in roles else ("ticks", "closes")
