"""`rtcalc check`."""

from pathlib import Path

import pytest

from rtcalc.cli import main

FILES = {
    "demo.toml": """currency = "USD"
calendar = "XNYS"
base_date = 2024-06-03
base_level = 100
tickers = { price = "DEMO", net = "DEMON" }
composition = "members.csv"
""",
    "members.csv": "symbol,shares\nA,1\nB,1\n",
    "reference.csv": "symbol,currency,country\nA,USD,US\nB,GBp,GB\n",
    "closes.csv": "date,symbol,close\n2024-06-03,A,10\n2024-06-03,B,20\n2024-06-03,GBP/USD,1.25\n",
    "ticks.csv": "Date;Time;Ticker;Last\n\n14.06.2024;09:30;A;10,5\n"
    "14.06.2024;09:31;Z;1\n14.06.2024;09:32;A;0\n",
}
DATA = ("--closes", "closes.csv", "--reference", "reference.csv")


@pytest.fixture
def check(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text)

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(["check", *arguments])
        return stop.value.code, " ".join("".join(capsys.readouterr()).split())

    return run


def test_it_says_what_it_understood(check):
    code, text = check("demo.toml", *DATA, "--ticks", "ticks.csv")
    assert code == 0
    assert text.endswith(
        "ticks.csv (ticks) format text with semicolons layout usual columns "
        "columns symbol = Ticker, date = Date, time = Time, price = Last date order dmy decimal mark comma "
        "zone America/New_York, from the exchange range 2024-06-14T13:30:00Z to 2024-06-14T13:31:00Z "
        "rows 2 matched 1: A not in book 1: Z skipped 1: empty "
        "rejected 1: the price must be a finite number above zero and below 1e+15 "
        "first reject ticks.csv:5: A,14.06.2024,09:32,0 warning: members with no ticks: B "
        "warning: rejected inputs: 1. The first is ticks.csv:5: "
        "the price must be a finite number above zero and below 1e+15 Nothing is missing to start."
    )
    assert check("demo.toml", *DATA, "--ticks", "ticks.csv", "--strict")[0] == 2


@pytest.mark.parametrize(
    ("name", "old", "new", "missing"),
    [
        ("closes.csv", ",B,", ",C,", "prices for B"),
        ("closes.csv", "03,B", "04,B", "there is no price for B"),
        ("closes.csv", "GBP/USD", "EUR/USD", "exchange rates for GBP/USD"),
        ("reference.csv", ",GB\n", ",XX\n", "a withholding rate for B; add XX or `default`"),
    ],
)
def test_it_says_what_is_missing(check, name, old, new, missing):
    Path(name).write_text(FILES[name].replace(old, new))
    code, text = check("demo.toml", *DATA)
    assert code == 2
    assert missing in text.partition("missing: ")[2]


def test_a_rulebook_alone_lists_its_needs(check):
    code, text = check("solactive-us-tech-focus-top-10-ew")
    assert code == 0
    assert "the reference columns issuer" in text
