"""A definition file's table, put together from the files that it extends and includes."""

from pathlib import Path

from rtcalc.files.rules import RULE_KEYS
from rtcalc.files.toml import Table, merged, read_toml
from rtcalc.model.errors import InputError, naming, suggest

RULEBOOKS = Path(__file__).parent.parent / "rulebooks"


def built_ins() -> list[str]:
    return sorted(path.stem for path in RULEBOOKS.glob("*.toml"))


def resolved(path: Path, children: tuple[Path, ...] = ()) -> Table:
    """Raises InputError, naming the file. `composition` comes back as a path."""
    table = read_toml(path)
    with naming(path):
        _check(table)
        if "composition" in table:
            table["composition"] = _beside(path, table["composition"])
        bases = [_beside(path, table.pop("include"))] if "include" in table else []
        if bases and not bases[0].is_file():
            raise InputError(f"`include` names {bases[0]}, which does not exist")
        bases += [_parent(path, table.pop("extends"))] if "extends" in table else []
        line = (*children, path.resolve()) if bases else children
        if circle := [base for base in bases if base.resolve() in line]:
            raise InputError(f"`extends` or `include` leads in a circle, back to {circle[0]}")
    for base in bases:
        table = _on_top_of(resolved(base, line), table)
    return table


def _check(table: Table) -> None:
    for key in ("composition", "extends", "include"):
        if not isinstance(table.get(key, ""), str):
            raise InputError(f"`{key}` must be a name in quotes")
    amendments = table.get("amendments", [])
    if not isinstance(amendments, list) or not all(isinstance(each, dict) for each in amendments):
        raise InputError("write each amendment as an [[amendments]] table")


def _beside(path: Path, name: str) -> Path:
    return path.parent / name.replace("\\", "/")


def _parent(path: Path, name: str) -> Path:
    """A built-in's name means the built-in, so a file may be named after the one that it extends."""
    if name in built_ins():
        return RULEBOOKS / f"{name}.toml"
    for candidate in (_beside(path, name), _beside(path, f"{name}.toml")):
        if candidate.is_file() and candidate != path:
            return candidate
    near = [*built_ins(), *(each.stem for each in path.parent.glob("*.toml") if each != path)]
    raise InputError(f"`extends` names {name!r}, which is no file or built-in; {suggest(name, near)}")


def _on_top_of(base: Table, table: Table) -> Table:
    """What a file sets holds on every date, whatever its base's amendments say. Its own amendments follow."""
    if "composition" in table:
        dropped: Table = dict.fromkeys(RULE_KEYS)
    else:
        dropped = {"composition": None} if "schedule" in table else {}
    inherited = [_without(each, table | dropped) for each in base.get("amendments", [])]
    amendments = [*inherited, *table.get("amendments", [])]
    return merged(_without(base, dropped), table) | ({"amendments": amendments} if amendments else {})


def _without(table: Table, others: Table) -> Table:
    """Less every key that `others` sets."""
    return {
        key: _without(value, others[key]) if key in others else value
        for key, value in table.items()
        if key not in others or (isinstance(value, dict) and isinstance(others[key], dict))
    }
