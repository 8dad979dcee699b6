"""A quick way through composition files in the plainest form, of which a book may have thousands.

It takes only what it can match whole. Anything else, a bad file too, is for the full reader to judge.
"""

import re
from datetime import date
from itertools import groupby
from pathlib import Path

import numpy as np

from rtcalc.model.events import Composition

_LARGEST_BYTES = 1 << 20
# 1.234 shares could be 1,234 written the continental way, and TOTAL could be a footer.
_ROWS = r"(?:\d{4}-\d\d-\d\d,(?!TOTAL|SUM|CASH)[A-Z0-9][A-Z0-9.]{0,20},%s\n)+"
_FORMS = {
    "shares": re.compile("date,symbol,shares\n" + _ROWS % r"\d{1,15}", re.ASCII),
    "weight": re.compile("date,symbol,weight\n" + _ROWS % r"0\.\d{1,20}", re.ASCII),
}


def plain_lists(path: Path) -> list[Composition] | None:
    """One list per date, with no index named and no amount checked."""
    try:
        if path.suffix != ".csv" or path.stat().st_size > _LARGEST_BYTES:
            return None
        text = path.read_text("ascii")
    except (OSError, ValueError):
        return None
    if not any(form.fullmatch(text) for form in _FORMS.values()):
        return None
    cells = text[:-1].replace("\n", ",").split(",")
    by_shares, days, amounts = cells[2] == "shares", cells[3::3], np.array(cells[5::3], np.float64)
    symbols = tuple(cells[4::3])
    lists, start = [], 0
    for day, rows in groupby(days):
        own = slice(start, start := start + len(list(rows)))
        try:
            effective = date.fromisoformat(day)
        except ValueError:
            return None
        lists.append(
            Composition("", effective, symbols[own], amounts[own], "shares" if by_shares else "weight")
        )
    return lists if len(lists) == len(set(days)) else None
