"""Corporate actions, in the plain form or by a layout's rules."""

import re
from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np
import polars as pl

from rtcalc.files.reading import cells, derived, moments
from rtcalc.files.reading.closes import Adjusted
from rtcalc.files.reading.context import Context
from rtcalc.files.reading.derived import Row, simple_ratio
from rtcalc.files.reading.grid import LINE, as_text, clean
from rtcalc.files.reading.layout import ActionRule, folded
from rtcalc.files.reading.options import Source
from rtcalc.files.reading.table import CELL, Table, tables
from rtcalc.model.actions import CANCEL, HALTS, Action, ex_date_of, from_fields, ratio_of
from rtcalc.model.errors import InputError
from rtcalc.model.times import format_ns

_TERMS = ("ratio", "amount", "currency", "price", "other")
_NUMBERS = ("amount", "price", "withholding")
_RATIO = re.compile(r"(?i)\s*(?::|/|-?\s*for\s*-?)\s*")
_EX_DATE = re.compile(r"(?i)(?<![a-z])ex(?![a-z]).*(date|day|dt)|exdiv.*date")
_CODE = re.compile(r"(?<![A-Za-z])[A-Z]{3}(?![A-Za-z$])")
_BLANKS = ("-", "n/a", "#n/a", "nan", "null", "none", "<na>", "nat")
_SYNONYMS = {"cash_dividend": "dividend", "stock_split": "split", "spinoff": "spin_off"}


def read_actions(sources: Sequence[Source], context: Context, adjusted: Adjusted) -> list[tuple[Action, str]]:
    """Each action in file order, with where it was."""
    actions = []
    for table in tables(sources, "actions", context):
        if (frame := table.whole(cells=True)) is None:
            continue
        _check_ex_date(table)
        rows, report, days = _rows(table, frame), table.report, []
        if table.layout.derive:
            rows = list(derived.actions(table, rows, adjusted))
        elif table.layout.actions:
            rows = list(_by_rules(table, rows))
        for row, action in _checked(table, rows, adjusted):
            actions.append((action, report.where(row.line)))
            report.rows += 1
            if action.type != CANCEL:
                report.symbols.add(action.symbol)
                days.append(ex_date_of(action))
        if days:
            report.facts["range"] = f"{min(days)} to {max(days)}"
    return actions


def _check_ex_date(table: Table) -> None:
    header = table.shape.header
    used = [header[at] for at in table.layout.roles("actions", header).get("date", [])[:1]]
    if used and folded(used[0]) == "date" and (others := [*filter(_EX_DATE.search, header)]):
        raise table.report.error(
            f"the ex-date may be `{used[0]}` or `{others[0]}`; name its column `ex_date`"
        )


def _rows(table: Table, frame: pl.DataFrame) -> list[Row]:
    """Each row as text, under its roles and its columns' own names. The date is in ISO form."""
    names = (
        cells.symbol_cells(table, frame)
        if "symbol" in frame or "id" not in frame
        else pl.Series([""] * frame.height)
    )
    dated = "date" in frame or "time" in frame
    days = moments.days_of(table, frame, lambda: names) if dated else [None] * frame.height
    texts = pl.DataFrame([as_text(column) for column in frame.drop(LINE)])
    own_names = {name: folded(name.removeprefix(CELL)) for name in texts.columns if name.startswith(CELL)}
    # Most cells of an actions file repeat, so each is cleaned once.
    cleaned, spelled = cache(clean), cache(table.spell)
    rows = []
    for line, symbol, day, row in zip(
        frame[LINE], as_text(names), days, texts.iter_rows(named=True), strict=True
    ):
        own = {short: cleaned(row.pop(name)) for name, short in own_names.items()}
        roles = {name: cleaned(cell) for name, cell in row.items()}
        terms = {
            name: "" if _is_blank(name, cell) else cell
            for name, cell in ((own if table.layout.actions else {}) | roles).items()
        }
        terms |= {"symbol": spelled(symbol), "ex_date": str(day or terms.get("date", ""))}
        rows.append(Row(line, terms, ",".join(own.values())))
    if "time" in frame and not table.layout.derive:
        _time_halts(table, frame, rows)
    return sorted(rows, key=lambda row: row.terms["version"]) if "version" in frame else rows


def _is_blank(name: str, cell: str) -> bool:
    """NAT and NAN are symbols."""
    return cell.lower() in _BLANKS and not (
        name.endswith(("other", "symbol")) and cell.isalpha() and cell.isupper()
    )


def _time_halts(table: Table, frame: pl.DataFrame, rows: list[Row]) -> None:
    places = [
        at for at, row in enumerate(rows) if row.terms["time"] and row.terms.get("type", "").lower() in HALTS
    ]
    if places:
        symbols = [rows[at].terms["symbol"] for at in places]
        times_ns, faults = moments.moments_of(table, frame[places], np.arange(len(places)), symbols)
        for number, at in enumerate(places):
            is_bad = any(flags[number] for flags in faults.values())
            rows[at].terms["timestamp"] = (
                rows[at].terms["time"] if is_bad else format_ns(int(times_ns[number]))
            )


def _by_rules(table: Table, rows: list[Row]) -> Iterator[Row]:
    for row in rows:
        rule, found = next(_applying(table.layout.actions, row.terms), (None, {}))
        if rule is None or rule.refuse:
            reason = rule.refuse if rule else f"unknown kind of action {row.terms.get('type', '')!r}"
            table.report.reject(reason, [(row.line, row.text)])
        elif rule.skip:
            table.report.skip(rule.skip)
        else:
            terms = {name: _filled(getattr(rule, name), found) for name in ("type", *_TERMS)}
            terms |= {name: row.terms[name] for name in ("symbol", "ex_date")}
            terms["id"] = _filled(rule.id or "{id}", found)
            if terms["currency"].islower():
                terms["currency"] = terms["currency"].upper()
            yield Row(row.line, terms, row.text, rule.ratio_is_rounded)


def _applying(
    rules: Sequence[ActionRule], terms: dict[str, str]
) -> Iterator[tuple[ActionRule, dict[str, str]]]:
    for rule in rules:
        matches = [
            re.fullmatch(pattern, terms.get(folded(name), ""), re.IGNORECASE)
            for name, pattern in rule.when.items()
        ]
        if all(matches):
            yield (
                rule,
                terms
                | {
                    folded(name): text
                    for each in matches
                    if each
                    for name, text in each.groupdict("").items()
                },
            )


def _filled(template: str, terms: dict[str, str]) -> str:
    return re.sub(r"\{([^}]*)\}", lambda name: terms.get(folded(name[1]), ""), template)


def _checked(table: Table, rows: list[Row], adjusted: Adjusted) -> Iterator[tuple[Row, Action]]:
    texts = [
        part
        for row in rows
        for name in ("ratio", *_NUMBERS)
        for part in _RATIO.split(row.terms.get(name, ""))
    ]
    written = pl.Series(list(dict.fromkeys(filter(None, texts))), dtype=pl.String)
    if table.layout.derive:
        plain = {}
    else:
        table.numbers.settle([written])
        plain = dict(zip(written, table.numbers.texts(written, percent=True), strict=True))
    for row in rows:
        try:
            action = from_fields(_fields(table, row, plain))
            if action.type == "split" and adjusted.hides(action.symbol, ex_date_of(action), ratio_of(action)):
                raise InputError(derived.IN_THE_PRICES)
        except InputError as error:
            table.report.reject(str(error), [(row.line, row.text)])
        else:
            yield row, action


def _side_of_ratio(text: str, number: str | None) -> str | None:
    """A spreadsheet keeps a ratio as text, so its decimal mark may not be the file's."""
    if not re.fullmatch(r"[0-9]+[.,][0-9]+", text):
        return number
    if number is None:
        return text.replace(",", ".")
    return number if "." in number or number.endswith("000") else None


def _currency(table: Table, money: str, stated: str) -> str:
    """A code beside a number is its currency. A sign may be no more than a spreadsheet's format."""
    if code := _CODE.search(money):
        if stated and stated != code[0]:
            raise InputError(f"{money!r} is in {code[0]}, and the row's currency is {stated}")
        return code[0]
    if "£" in money and not stated:
        advice = "if a listing is quoted in pence, add a column `currency` with GBP"
        table.report.warn("pound_sign", f"amounts with £ are read in the listing's currency; {advice}")
    return stated


def _fields(table: Table, row: Row, plain: dict[str, str | None]) -> dict[str, str]:
    fields = dict(row.terms)
    for name in ("ratio", *_NUMBERS):
        if not (text := fields.get(name)):
            continue
        parts = _RATIO.split(text) if name == "ratio" else [text]
        if name == "ratio" and re.fullmatch(r"[0-9]+:0[0-9](:00)?( [AP]M)?", text):
            raise InputError(f"the ratio {text} looks like one that a spreadsheet made into a time")
        numbers = [plain.get(part, part) for part in parts]
        if name == "ratio":
            numbers = [*map(_side_of_ratio, parts, numbers)]
        if not all(numbers) or (name in ("amount", "price") and "%" in text):
            raise InputError(f"`{name}` is {text!r}, which is not a number")
        fields[name] = ":".join(filter(None, numbers))
        if name in ("amount", "price"):
            fields["currency"] = _currency(table, text, fields.get("currency", ""))
    if row.is_rounded:
        fields["ratio"] = simple_ratio(ratio_of(Action(ratio=fields["ratio"])))
    kind = re.sub(r"[-\s]+", "_", fields.get("type", "").lower())
    if (kind := _SYNONYMS.get(kind, kind)) == "split" and "%" in row.terms.get("ratio", ""):
        raise InputError("a split's ratio is new:old, not a percentage; for extra shares use stock_dividend")
    return fields | {"type": kind, "other": table.spell(fields.get("other"))}
