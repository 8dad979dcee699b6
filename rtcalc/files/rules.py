"""From the rule tables of a definition file to typed rules, with errors that name the key."""

from difflib import get_close_matches
from typing import Annotated, Any

from msgspec import Meta, structs, to_builtins

from rtcalc.files.toml import Table, convert
from rtcalc.model.errors import InputError, suggest
from rtcalc.model.rules import (
    Condition,
    Filter,
    Match,
    OnePer,
    Overlap,
    Python,
    Rules,
    Schedule,
    Step,
    Themes,
    Top,
    Weighting,
)
from rtcalc.model.table import Table as Typed
from rtcalc.rules import registry
from rtcalc.rules.weighting import EQUAL

RULE_KEYS = ("schedule", "selection", "rebalance", "themes", "lists", "weighting", "sizes")

_DAYS = ("effective", "selection", "fixing", "announcement")
_MATCHES = ("where", "unless", "segment")
_FILTER_KEYS = (*_MATCHES, "any")
_SEGMENT_COLUMNS = ("industry", "revenue", "market_share")
_PLAIN_STEPS: dict[str, type[Step]] = {"top": Top, "one_per": OnePer, "overlap": Overlap, "python": Python}
_STEP_KEYS = (*_FILTER_KEYS, *_PLAIN_STEPS, "themes")


class _Sizes(Typed, frozen=True):
    currency: str | None = None
    half_days: bool = True


class _Placing(Typed, frozen=True):
    before: str | None = None
    skip: bool = False


def read_rules(table: Table, currency: str) -> Rules:
    """`table` has the RULE_KEYS of a definition whose currency this is."""
    for key in ("schedule", "weighting"):
        if key not in table:
            raise InputError(
                f"the table [{key}] is missing; an index with rules needs a schedule and a weighting"
            )
    steps = _Steps(_table(table.get("lists", {}), "lists"), _table(table.get("themes", {}), "themes"))
    sizes = convert(table.get("sizes", {}), _Sizes, under="sizes")
    rules = Rules(
        _schedule(_table(table["schedule"], "schedule")),
        steps.read(table.get("selection", {}), "selection"),
        steps.read(table.get("rebalance", {}), "rebalance"),
        _weighting(table["weighting"]),
        sizes.currency or currency,
        sizes.half_days,
    )
    steps.check_spelling()
    return rules


def _table(value: object, path: str) -> Table:
    if not isinstance(value, dict):
        raise InputError(f"`{path}`: expected a table")
    return value


def _schedule(table: Table) -> Schedule:
    days = {key: {"day": table[key]} for key in _DAYS if isinstance(table.get(key), str)}
    schedule = convert(table | days, Schedule, under="schedule")
    if both := set(schedule.months) & set(schedule.rebalance_months):
        raise InputError(f"`schedule`: month {min(both)} is in both `months` and `rebalance_months`")
    return schedule


def _weighting(table: object) -> Weighting:
    weighting = convert(table, Weighting, under="weighting")
    groups = weighting.groups
    if weighting.floor > weighting.cap:
        raise InputError("`weighting.floor` is above `weighting.cap`")
    if weighting.ranks and weighting.by == EQUAL:
        raise InputError('`weighting.ranks` needs a column to rank by, and `by` is "equal"')
    if any(each.keeps_excess for each in groups.values()) and (len(groups) > 1 or weighting.concentration):
        raise InputError(
            "`weighting.groups`: with `keeps_excess` there can be no other group or `concentration`"
        )
    return weighting


class _Steps:
    def __init__(self, lists: Table, themes: Table) -> None:
        self._lists, self._themes = lists, themes
        self._used: dict[str, set[str]] = {"lists": set(), "themes": set()}

    def check_spelling(self) -> None:
        """A misspelt name would leave the list or theme that it was meant to change as it is."""
        for key, defined in (("lists", self._lists), ("themes", self._themes)):
            for name in defined.keys() - self._used[key]:
                if meant := get_close_matches(name, self._used[key], n=1, cutoff=0.85):
                    raise InputError(f"no rule uses `{key}.{name}`; did you mean {meant[0]!r}?")

    def read(self, tables: object, path: str) -> tuple[Step, ...]:
        """Steps run in the order of the file, except those that say which one they go `before`."""
        steps: dict[str, Step] = {}
        placings = {}
        for name, value in _table(tables, path).items():
            if not isinstance(value, dict):
                raise InputError(
                    f"`{path}.{name}` is not a step; give each step a table, as in [{path}.largest]"
                )
            own = {key: value[key] for key in _Placing.__struct_fields__ if key in value}
            placings[name] = convert(own, _Placing, under=f"{path}.{name}")
            if not placings[name].skip:
                steps[name] = self._step(
                    name, {k: v for k, v in value.items() if k not in own}, f"{path}.{name}"
                )
        order = list(placings)
        for name, placing in placings.items():
            if placing.before is not None:
                order.remove(name)
                if placing.before not in order:
                    raise InputError(
                        f"`{path}.{name}.before` names no other step; {suggest(placing.before, order)}"
                    )
                order.insert(order.index(placing.before), name)
        ordered = tuple(steps[name] for name in order if name in steps)
        _check_overlaps(ordered, path)
        return ordered

    def _step(self, name: str, table: Table, path: str) -> Step:
        kinds = {"where" if key in _FILTER_KEYS else key for key in table if key in _STEP_KEYS}
        if len(kinds) != 1:
            near = f"; {suggest(next(iter(table)), _STEP_KEYS)}" if table and not kinds else ""
            raise InputError(
                f"`{path}` must have just one of where, top, one_per, themes, overlap and python{near}"
            )
        if (kind := kinds.pop()) == "where":
            own = {key: value for key, value in table.items() if key != "members"}
            members = self._condition(table["members"], f"{path}.members") if "members" in table else None
            return Filter(name=name, condition=self._condition(own, path), members=members)
        if kind == "themes":
            return self._themes_step(name, table, path)
        if hidden := table.keys() & {"name", "step"}:
            raise InputError(f"unknown key `{path}.{min(hidden)}`; a step has the name of its table")
        step = convert(table | {"name": name}, _PLAIN_STEPS[kind], under=path)
        if isinstance(step, Python):
            registry.find(step.python)
            # Dates become text now, as a snapshot would make them, so a restart changes nothing.
            return structs.replace(step, options=to_builtins(step.options))
        if isinstance(step, Top) and step.buffer and not step.buffer.enter <= step.top <= step.buffer.stay:
            raise InputError(f"`{path}.buffer`: `enter` must be at most `top`, and `stay` at least `top`")
        return step

    def _themes_step(self, name: str, table: Table, path: str) -> Themes:
        names = convert(table, _ThemeNames, under=path).themes
        if path.startswith("themes."):
            raise InputError(f"`{path}`: a theme cannot have themes of its own")
        self._used["themes"].update(names)
        for theme in names:
            if theme not in self._themes:
                raise InputError(
                    f"`{path}.themes`: there is no table [themes.{theme}]{_near(theme, self._themes)}"
                )
        themes = tuple(
            (theme, self.read(self._themes[theme], f"themes.{theme}")) for theme in dict.fromkeys(names)
        )
        return Themes(name=name, themes=themes)

    def _condition(self, value: object, path: str) -> Condition:
        table = dict(_table(value, path))
        for key in table.keys() & set(_MATCHES):
            matches = _table(table[key], f"{path}.{key}").items()
            table[key] = {column: self._match(each, f"{path}.{key}.{column}") for column, each in matches}
        for column in table.get("segment", {}).keys() - set(_SEGMENT_COLUMNS):
            raise InputError(f"unknown key `{path}.segment.{column}`; {suggest(column, _SEGMENT_COLUMNS)}")
        if isinstance(options := table.get("any"), list):
            table["any"] = [
                self._condition(each, f"{path}.any[{place}]") for place, each in enumerate(options)
            ]
        return convert(table, Condition, under=path)

    def _match(self, value: object, path: str) -> Match:
        """A plain value, or a list of them, is short for `in`, and true or false for `is`."""
        table = value if isinstance(value, dict) else {"is" if isinstance(value, bool) else "in": value}
        table = table | {key: _texts(table[key], path) for key in ("in", "not_in") if key in table}
        match = convert(table, Match, under=path)
        if match == Match():
            raise InputError(f"`{path}` tests nothing; give it a value, a list, or a key such as `min`")
        if match.list is None:
            return match
        if match.list not in self._lists:
            raise InputError(
                f"`{path}.list`: there is no `lists.{match.list}`{_near(match.list, self._lists)}"
            )
        self._used["lists"].add(match.list)
        among = _texts(self._lists[match.list], f"lists.{match.list}")
        return structs.replace(match, among=(*among, *(match.among or ())))


class _ThemeNames(Typed, frozen=True):
    themes: Annotated[tuple[str, ...], Meta(min_length=1)]


def _near(name: str, known: Table) -> str:
    return f"; {suggest(name, known)}" if known else ""


def _texts(value: Any, path: str) -> list[str]:
    """Codes may be written as whole numbers."""
    values = value if isinstance(value, list) else [value]
    if not all(type(each) in (str, int) for each in values):
        raise InputError(
            f"`{path}`: expected text in quotes or whole numbers; compare numbers with `min` and `max`"
        )
    return [str(each) for each in values]


def _check_overlaps(steps: tuple[Step, ...], path: str) -> None:
    for place, step in enumerate(steps):
        earlier = [each.name for each in steps[:place] if isinstance(each, Themes)]
        if isinstance(step, Overlap) and step.overlap not in earlier:
            raise InputError(f"`{path}.{step.name}.overlap` must name an earlier step that has `themes`")
