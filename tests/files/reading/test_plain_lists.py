import pytest

from rtcalc.files.reading import read_compositions
from rtcalc.files.reading.plain_lists import plain_lists
from rtcalc.model.errors import InputError


def outcome(source):
    try:
        lists = read_compositions(source, "X")
    except InputError as error:
        return str(error)
    return [(each.index, each.day, each.symbols, each.amounts.tolist(), each.unit) for each in lists]


@pytest.mark.parametrize(
    ("text", "is_plain"),
    [
        ("shares\n2024-06-03,NA,100\n2024-06-03,0700,5\n2024-06-04,BRK.B,7\n", True),
        ("weight\n2024-06-03,A,0.125\n2024-06-03,B,0.875\n", True),
        ("weight\n2024-06-03,A,0.125\n", True),
        ("shares\n2024-06-03,A,0\n", True),
        ("shares\n2024-06-03,A,1\n2024-06-03,A,2\n", True),
        ("shares\n2024-06-03,A,1\n2024-06-04,A,2\n2024-06-03,B,3\n", False),
        ("shares\n2024-06-03,A,1.234\n", False),
        ("shares\n2024-13-03,A,1\n", False),
        ("shares\n2024-06-03,A,1\n2024-06-03,TOTAL,1\n", False),
    ],
)
def test_the_quick_way_gives_what_the_full_reader_gives(tmp_path, text, is_plain):
    (path := tmp_path / "members.csv").write_text(f"date,symbol,{text}")
    assert (plain_lists(path) is not None) == is_plain
    assert outcome(path) == outcome(str(path))  # Only a Path takes the quick way.
