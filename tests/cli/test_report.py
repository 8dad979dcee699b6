from html.parser import HTMLParser

import pytest

from tests.files.output.books import DEFINITION, FILES, replayed, rtcalc, write_book

HOSTILE = "</title><script>x</script>"


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes, self.texts = set(), set(), []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes |= {name for name, _ in attributes}

    def handle_data(self, data):
        self.texts.append(data)

    def after(self, label, count=1):
        place = self.texts.index(label) + 1
        return self.texts[place : place + count]


def report(tmp_path, out, *flags):
    assert rtcalc("report", out, "--out", tmp_path / "sheet.html", *flags) == 0
    return Page((tmp_path / "sheet.html").read_text("utf-8"))


def test_the_figures(tmp_path):
    # A has 51% of the weight on the Tuesday, and 25% after it.
    members = "date,symbol,weight\n2024-06-03,A,0.5\n2024-06-03,B,0.5\n2024-06-04,A,0.25\n2024-06-04,B,0.75\n"
    page = report(tmp_path, replayed(tmp_path, members=members))
    assert page.after("X · Price return", 2) == ["1,009.80", "+0.98%"]
    assert page.after("Since the start", 3) == ["+0.98%", "+3.04%", "+2.52%"]
    assert page.after("Weight", 4) == ["B", "49.00", "USD", "74.27%"]
    assert page.after("Rebalance of 2024-06-04") == ["26.00%"]
    assert "1 year" not in page.texts
    assert "polyline" in page.tags


@pytest.mark.parametrize(("day", "level"), [("2024-06-03", "1,000.00"), ("2024-06-04", "1,020.41")])
def test_as_of_an_earlier_day(tmp_path, day, level):
    assert report(tmp_path, replayed(tmp_path), "--date", day).after("XG · Gross total return") == [level]


def test_user_text_stays_text_and_nothing_is_fetched(tmp_path):
    changes = {name.split(".")[0]: text.replace(",A,", ",<b>X</b>,") for name, text in FILES.items()}
    changes["x"] = f'title = "{HOSTILE}"' + DEFINITION.replace('"XG"', '"<i>"')
    page = report(tmp_path, replayed(tmp_path, **changes))
    assert {HOSTILE, "<b>X</b>", "<i> · Gross total return"} <= set(page.texts)
    assert not page.tags & {"script", "i", "link", "img"}
    assert not page.attributes & {"src", "href"}


def test_without_the_lists_it_says_how_to_get_them(tmp_path):
    [note] = report(tmp_path, replayed(tmp_path, "--constituents", "none")).after("Top holdings")
    assert "--constituents 2024-06-05" in note


def test_a_book_of_several_indices_needs_a_choice(tmp_path, capsys):
    write_book(tmp_path / "book")
    (tmp_path / "book" / "y.toml").write_text(DEFINITION.replace('"X', '"Y'))
    out = replayed(tmp_path)
    assert rtcalc("report", out, "--out", tmp_path / "sheet.html") == 2
    assert "pick one with --index: x, y" in capsys.readouterr().err
    for name in ("y", "YN"):
        assert "Y · Price return" in report(tmp_path, out, "--index", name).texts
