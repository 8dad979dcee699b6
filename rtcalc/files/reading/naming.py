"""The symbol and the date that a file gives only in its name or its title."""

import re
from datetime import date
from pathlib import PurePath

from rtcalc.files.reading.context import Context
from rtcalc.files.reading.days import EITHER_ORDER, Days, plain_day
from rtcalc.files.reading.layout import Layout
from rtcalc.files.reading.notes import Report

_ENDINGS = re.compile(
    r"(?i)(\.(csv|tsv|txt|dat|psv|jsonl?|ndjson|parquet|pq|arrow|feather|ipc|xls[xbm]?|ods|dbn|gz|zst|xz|bz2|zip))+$"
)
_DATE = re.compile(r"(?<![0-9])((?:19|20)[0-9]{2})([-_.]?)([01][0-9])\2([0-3][0-9])(?![0-9])")
_NOISE = re.compile(
    r"(?i)(historical_?)?(ticks?|trades?|quotes?|prices?|closes?|bars?|data|history|historical|daily|minute|"
    r"intraday|eod|ohlcv?|dividends?|splits?|actions?|truefx|yahoo|export|sheet[0-9]*|standard|input|frame|"
    r"[0-9]+(m|min|h|d|wk|mo))"
)
_CURRENCIES = (
    "USD|EUR|JPY|GBP|CHF|CAD|AUD|NZD|CNY|CNH|HKD|SGD|KRW|TWD|INR|"
    "SEK|NOK|DKK|PLN|CZK|HUF|TRY|ZAR|ILS|MXN|BRL|THB"
)
_PAIR = re.compile(rf"({_CURRENCIES})[-_.]?({_CURRENCIES})(?:=X)?")
_WRITTEN_DATE = re.compile(
    rf"[0-9]{{4}}[-/.][0-9]{{1,2}}[-/.][0-9]{{1,2}}|{EITHER_ORDER.pattern}|"
    r"[A-Za-z]{3,9}\.? [0-9]{1,2},? [0-9]{4}|[0-9]{1,2}[-/. ]+[A-Za-z]{3,9}[-/. ]+[0-9]{2,4}"
)


def symbol_in_name(layout: Layout, context: Context, report: Report) -> str:
    """A symbol that the book or the map knows comes first. Raises InputError when the name holds none."""
    path = PurePath(report.name)
    stem = _ENDINGS.sub("", path.name)
    if partition := re.search(r"(?i)(?:^|/)(?:symbol|ticker)=([^/]+)/", path.as_posix()):
        return partition[1]
    if (match := layout.knows_file(path.name)) and "symbol" in match.groupdict():
        stem = match["symbol"]
    undated = _DATE.sub("_", stem).strip("_- .")
    words = re.split(r"([_ ]+|-(?=[0-9]+[a-z]+\b))", undated)
    named = [at for at in range(0, len(words), 2) if not _NOISE.fullmatch(words[at].partition("-")[0])]
    start = named[0] if named else len(words)
    end = next((at for at in range(start, len(words), 2) if at not in named), len(words) + 1)
    core = "".join(words[start : end - 1])
    for each in (stem, undated, core, _ENDINGS.sub("", path.parent.name) if not core else ""):
        capitals = each.upper()
        for spelling in (each, capitals, re.sub(r"[-_]", ".", capitals), capitals.removesuffix(".US")):
            if spelling in context.symbol_map or context.knows(spelling):
                return spelling
    if pair := _PAIR.fullmatch(core.upper()):
        return f"{pair[1]}/{pair[2]}"
    if not core or (core != core.upper() and len(core) > 10):
        raise report.error("it has no symbol column, and its name tells none; give it as SYMBOL=FILE")
    if context.book is not None:
        report.warn(
            "symbol_from_name",
            f"its name gives the symbol {core.upper()}, which is not in the book; "
            "see SYMBOL=FILE and --symbol-map",
        )
    return core.upper()


def day_in_title(title: list[list[str]], days: Days) -> date | None:
    """The date that follows "as of"."""
    for cells in title:
        _, _, rest = " ".join(cells).lower().partition("as of")
        if written := _WRITTEN_DATE.search(rest):
            return days.read([written[0]])[0]
    return None


def day_in_name(name: str) -> date | None:
    """From the file's own name, or else from the nearest folder or archive. Two dates are a range."""
    for part in reversed(PurePath(name).parts[-3:]):
        if found := {plain_day("-".join(each.group(1, 3, 4))) for each in _DATE.finditer(part)}:
            return found.pop() if len(found) == 1 else None
    return None
