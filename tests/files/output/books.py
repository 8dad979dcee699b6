"""A small book on disk, and its output read back with no help from rtcalc."""

import csv

from rtcalc.cli import main

DEFINITION = """
currency = "USD"
calendar = "weekdays"
base_date = 2024-06-03
base_level = 1000
tickers = { price = "X", gross = "XG", net = "XN" }
composition = "members.csv"
withholding = { default = 0.25 }
"""
FILES = {
    "x.toml": DEFINITION,
    "members.csv": "date,symbol,shares\n2024-06-03,A,100\n2024-06-03,B,200\n",
    "closes.csv": "date,symbol,close\n2024-06-03,A,100\n2024-06-03,B,50\n"
    "2024-06-04,A,51\n2024-06-04,B,49\n2024-06-05,A,53\n",
    "actions.csv": "id,type,symbol,ex_date,ratio,amount\n"
    "s,split,A,2024-06-04,2,\nd,dividend,B,2024-06-04,,2\n"
    "next,split,B,2024-06-06,7:2,\nlater,dividend,Z,2024-07-01,,0.5\n",
}


def write_book(folder, **changes):
    """Returns the arguments that replay it. A keyword is a file's stem, with the text to give it."""
    folder.mkdir(exist_ok=True)
    files = {name: changes.pop(name.split(".")[0], text) for name, text in FILES.items()}
    for name, text in (files | {f"{stem}.csv": text for stem, text in changes.items()}).items():
        (folder / name).write_text(text, "utf-8")
    kinds = ("closes", "actions", *changes)
    return [folder, *(word for kind in kinds for word in (f"--{kind}", folder / f"{kind}.csv"))]


def rtcalc(*arguments):
    """Returns the exit status."""
    try:
        main([str(each) for each in arguments])
    except SystemExit as stop:
        return stop.code or 0
    return 0


def replayed(tmp_path, *flags, **changes):
    assert rtcalc("replay", *write_book(tmp_path / "book", **changes), "--out", tmp_path / "out", *flags) == 0
    return tmp_path / "out"


def rows(path, **where):
    with path.open(newline="", encoding="utf-8") as file:
        return [row for row in csv.DictReader(file) if where.items() <= row.items()]
