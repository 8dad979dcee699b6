"""Printing rows as an aligned table, CSV or JSON."""

import csv
import json
import sys
from collections.abc import Sequence
from typing import Literal

RowFormat = Literal["table", "csv", "json"]


def print_rows(columns: Sequence[str], rows: Sequence[Sequence[object]], row_format: RowFormat) -> None:
    if row_format == "json":
        print(json.dumps([dict(zip(columns, row, strict=True)) for row in rows], indent=2))
    elif row_format == "csv":
        csv.writer(sys.stdout, lineterminator="\n").writerows([columns, *rows])
    else:
        lines = [[str(cell) for cell in row] for row in (columns, *rows)]
        widths = [max(map(len, cells)) for cells in zip(*lines, strict=True)]
        for line in lines:
            cells = (c.rjust(w) if c.endswith("%") else c.ljust(w) for c, w in zip(line, widths, strict=True))
            print("  ".join(cells).rstrip())
