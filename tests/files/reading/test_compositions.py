"""Lists of constituents."""

from datetime import date
from pathlib import Path

import pytest

from rtcalc.files.reading import CompositionFiles
from rtcalc.model.errors import InputError
from tests.files.reading.plain import Read, saved


@pytest.mark.parametrize(
    ("content", "day", "amounts"),
    [
        ("symbol,weight\nA,0.6\nB,0.4\n", "2024-05-31", (0.6, 0.4)),
        ("Ticker,Weight (%)\nA,60\nB,39.9\nTotal,99.9\n", "2024-05-31", (60, 39.9)),
        ("index,symbol,weight\n0,A,60%\n1,B,40%\n", "2024-05-31", (0.6, 0.4)),
        (
            'Holdings as of,"Jun 03, 2024"\nTicker,FUND\n\nsymbol,shares,weight\nA,"1,500",1\nB,2,1\n',
            "2024-06-03",
            (1500, 2),
        ),
    ],
)
def test_a_list(content, day, amounts):
    assert Read("composition", saved("m.csv", content)).rows == [
        (day, "A", amounts[0]),
        (day, "B", amounts[1]),
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("symbol,weight\nA,0.5\nB,0.3\n", "m.csv:2: .* sum to 0.8"),
        ("symbol,shares\nA,1\nB,\n", "m.csv:3: the shares must be"),
        ("symbol,shares\nA,1\nB\n", "m.csv:3: "),
        ("symbol,shares\nA,1\nBRK B,lots\n", "m.csv:3: the shares must be"),
        ("symbol,shares\nA,1\n,2\n", "m.csv:3: the symbol"),
        ("symbol,shares\nA,1\nA,2\n", "more than one row for A"),
        ("date,symbol,shares\n2024-06-03,A,1\n,B,2\n", "m.csv:3: the date"),
        ("symbol,shares\n", "no members"),
        ("index,symbol,shares\none,A,1\ntwo,A,1\n", "does not name demo"),
    ],
)
def test_any_fault_is_fatal(content, message):
    with pytest.raises(InputError, match=message):
        Read("composition", saved("m.csv", content))


def test_one_file_serves_many_indices():
    files, day = CompositionFiles(), date(2024, 6, 3)
    saved("m.csv", "index,symbol,shares\none,A,1\ntwo,B,2\none,C,3\n")
    lists = [each for name in ("one", "two") for each in files.of("m.csv", name, day)]
    assert [(each.index, each.day, each.symbols) for each in lists] == [
        ("one", day, ("A", "C")),
        ("two", day, ("B",)),
    ]


def test_a_folder_has_a_list_for_each_date_in_a_name():
    Path("lists").mkdir()
    saved("lists/2024-06-21.csv", "symbol,shares\nB,2\n")
    saved("lists/members_20240321.csv", "symbol,shares\nA,1\n")
    assert Read("composition", "lists").rows == [("2024-03-21", "A", 1), ("2024-06-21", "B", 2)]
