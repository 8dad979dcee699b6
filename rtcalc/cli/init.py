"""`rtcalc init`."""

import os
import sys
from datetime import UTC, date, datetime, timedelta
from importlib.resources import files
from pathlib import Path
from random import Random
from string import Template
from typing import Annotated

from typer import Argument

from rtcalc.cli.invocation import own_command, quoted
from rtcalc.model.errors import InputError, listed

_FIRST_CLOSES = {"ALDER": 412.0, "BIRCH": 86.5, "CEDAR": 148.2, "MAPLE": 57.75, "ROWAN": 231.4}
# In days from the base date. The closes run up to yesterday, so a live worker goes straight on from them.
_SPLIT, _REBALANCE, _DIVIDEND, _TODAY = 12, 20, 35, 40

_NEXT = """\
Wrote a book of one index to {folder}, with invented closes up to yesterday:

  starter.toml      the definition: start here
  members.csv       its members, with one rebalance
  data/closes.csv   raw closing prices
  data/actions.csv  a split and a dividend
  send_ticks.py     a feed of invented trades

Back-test it:

  cd {place}
  {rtcalc} replay starter.toml {data} --out out
  {rtcalc} explain STARTERT out --date {dividend_day}
  {rtcalc} report out

Run it live. Each of these takes a terminal of its own, in that folder:

  {rtcalc} run starter.toml {data}
  {python} send_ticks.py
  {rtcalc} watch STARTER STARTERT

Then announce a corporate action:

  {rtcalc} push dividend BIRCH --amount 0.40 --ex-date {next_week}"""


def init(
    folder: Annotated[Path, Argument(metavar="DIR", help="Where to write. It is made if need be.")],
) -> None:
    """Write a small working book to edit, with some invented data. It never overwrites a file."""
    today = datetime.now(UTC).date()
    base_date = today - timedelta(_TODAY)
    _write(folder, _book(base_date))
    print(
        _NEXT.format(
            folder=folder,
            place=quoted(f".{os.sep}{folder}" if str(folder).startswith("-") else str(folder)),
            rtcalc=own_command(),
            python=quoted(sys.executable),
            data="--closes data/closes.csv --actions data/actions.csv",
            dividend_day=base_date + timedelta(_DIVIDEND),
            next_week=today + timedelta(7),
        )
    )


def _book(base_date: date) -> dict[str, str]:
    """The text of each file."""
    days = [base_date + timedelta(offset) for offset in range(_TODAY)]
    starter, symbols = files("rtcalc.cli") / "starter", list(_FIRST_CLOSES)
    tables = {
        "members.csv": [
            "date,symbol,weight",
            *(f"{base_date},{symbol},0.25" for symbol in symbols[:4]),
            *(f"{days[_REBALANCE]},{symbol},0.20" for symbol in symbols),
        ],
        "data/closes.csv": ["date,symbol,close", *_closes(days)],
        "data/actions.csv": [
            "id,type,symbol,ex_date,ratio,amount",
            f"alder-split,split,ALDER,{days[_SPLIT]},4,",
            f"cedar-dividend,dividend,CEDAR,{days[_DIVIDEND]},,1.25",
        ],
    }
    return {
        "starter.toml": Template((starter / "starter.toml").read_text("utf-8")).substitute(
            base_date=base_date
        ),
        "send_ticks.py": (starter / "send_ticks.py").read_text("utf-8"),
    } | {name: "\n".join(lines) + "\n" for name, lines in tables.items()}


def _closes(days: list[date]) -> list[str]:
    random, prices, lines = Random(3), dict(_FIRST_CLOSES), []
    for offset, day in enumerate(days):
        if offset == _SPLIT:
            prices["ALDER"] /= 4
        elif offset == _DIVIDEND:
            prices["CEDAR"] -= 1.25
        prices = {symbol: price * random.gauss(1.0005, 0.01) for symbol, price in prices.items()}
        lines += [f"{day},{symbol},{price:.2f}" for symbol, price in prices.items()]
    return lines


def _write(folder: Path, texts: dict[str, str]) -> None:
    if taken := [name for name in texts if os.path.lexists(folder / name)]:
        raise InputError(f"{folder} has {listed(taken)} already, so nothing was written; use another folder")
    try:
        (folder / "data").mkdir(parents=True, exist_ok=True)
        for name, text in texts.items():
            with (folder / name).open("x", encoding="utf-8") as file:
                file.write(text)
    except OSError as error:
        raise InputError(f"cannot write {error.filename}: {error.strerror}") from None
