"""One index's factsheet: a single HTML page with no script, which fetches nothing."""

from collections.abc import Callable, Iterable, Sequence
from datetime import date
from html import escape
from importlib.resources import files

import polars as pl

from rtcalc.analysis.chart import Line, chart
from rtcalc.analysis.performance import TRADING_DAYS, YEAR_DAYS, Track, months_before
from rtcalc.analysis.published import Published, find
from rtcalc.model.calendars import EVERY_DAY
from rtcalc.model.errors import InputError, listed

_NAMES = {"price": "Price return", "gross": "Gross total return", "net": "Net total return"}
_ROWS = 10
_NONE = "–"


class Markup(str):
    """Text that is HTML already. Any other text is escaped on its way into a tag."""


def _tag(name: str, *children: str, style: str = "") -> Markup:
    inside = "".join(child if isinstance(child, Markup) else escape(child) for child in children)
    opening = f'{name} class="{style}"' if style else name
    return Markup(f"<{opening}>{inside}</{name}>")


def _table(heads: Sequence[str], rows: Iterable[Sequence[str]]) -> Markup:
    body = (_tag("tr", _tag("th", first), *(_tag("td", cell) for cell in rest)) for first, *rest in rows)
    return _tag(
        "table", _tag("thead", _tag("tr", *(_tag("th", head) for head in heads))), _tag("tbody", *body)
    )


def _section(title: str, *children: str, note: str = "", style: str = "") -> Markup:
    return _tag("section", _tag("h2", title), *children, _tag("p", note) if note else "", style=style)


def _change(fraction: float | None) -> str:
    if fraction is None:
        return _NONE
    text = f"{fraction:+z,.2%}".replace("-", "−")
    return _tag("span", text, style="loss") if text[0] == "−" else text


def _share(fraction: float | None) -> str:
    return _NONE if fraction is None else f"{fraction:,.2%}"


def factsheet(published: Published, name: str | None = None, day: date | None = None) -> str:
    """Of the index with this name or ticker, as of `day` or else its latest close. Raises InputError."""
    if name is None:
        if len(names := sorted({each.name for each in published.indices})) != 1:
            raise InputError(f"the book has {len(names)} indices; pick one with --index: {listed(names)}")
        name = names[0]
    return _Sheet(published, name, day or date.max).page()


class _Sheet:
    def __init__(self, published: Published, name: str, until: date) -> None:
        self._published = published
        index, lead = find(published, name)
        closes = {
            series: published.closes(index.tickers(series)).filter(pl.col("date") <= until).sort("date")
            for series in index.series()
        }
        if closes[lead].is_empty():
            raise InputError(f"{name} has no close {'yet' if until == date.max else f'by {until}'}")
        self._day: date = closes[lead]["date"][-1]
        self._lead, self._facts = lead, index.on(self._day)
        self._closes_a_year = 365 if self._facts.calendar == EVERY_DAY else TRADING_DAYS
        # A series that has stopped would pass off its last close as the latest.
        current = {series: rows for series, rows in closes.items() if self._day in rows["date"]}
        self._tickers: dict[str, str] = {series: rows["ticker"][-1] for series, rows in current.items()}
        self._tracks = {
            series: Track(rows["date"].to_list(), rows["level"].to_numpy(), self._closes_a_year)
            for series, rows in current.items()
            for rows in [rows.filter(pl.col("date") <= self._day)]
        }
        self._start = self._tracks[lead].days[0]

    def page(self) -> str:
        facts, title = self._facts, self._facts.title or self._facts.name
        about = (
            f"Factsheet as of {self._day} · {facts.currency} · {facts.calendar} calendar · "
            f"base {facts.base_level:,.12g} on {facts.base_date}"
        )
        parts = (
            self._levels,
            self._charts,
            self._returns,
            self._risk,
            self._holdings,
            self._turnover,
            self._years,
        )
        method = (
            "Calculated by rtcalc from the published closes. A period starts at the last close on or before "
            f"its first date. Volatility is the standard deviation of daily log returns "
            f"× √{self._closes_a_year}. Periods that the closes do not cover are left out."
        )
        head = _tag(
            "head",
            Markup(
                '<meta charset="utf-8"><meta name="viewport" content="width=device-width,initial-scale=1">'
            ),
            Markup("""<meta http-equiv="Content-Security-Policy" content="default-src 'none'; """),
            Markup("""style-src 'unsafe-inline'">"""),
            _tag("title", f"{title}: factsheet, {self._day}"),
            _tag("style", Markup(files("rtcalc.analysis").joinpath("factsheet.css").read_text("utf-8"))),
        )
        header = _tag("header", _tag("h1", title), _tag("p", about))
        body = _tag(
            "body", header, _tag("main", *(part() for part in parts)), _tag("footer", _tag("p", method))
        )
        return f'<!doctype html>\n<html lang="en">{head}\n{body}</html>\n'

    def _levels(self) -> Markup:
        tiles = (
            _tag(
                "div",
                _tag(
                    "small",
                    Markup(f'<svg class="key"><polyline class="{series}" points="0,4 24,4"/></svg>'),
                    f"{self._tickers[series]} · {_NAMES[series]}",
                ),
                _tag("b", f"{track.levels[-1]:,.{self._facts.rounding.level}f}"),
                _change(track.day_return()),
            )
            for series, track in self._tracks.items()
        )
        return _tag("section", *tiles, style="wide levels")

    def _charts(self) -> Markup:
        lead = self._tracks[self._lead]
        if len(lead.days) < 2:
            return _section("Closing levels", note="There is only one close so far.", style="wide")
        lines = [Line(series, track.days, track.levels) for series, track in self._tracks.items()]
        levels = chart("Closing levels", lines, lambda value, places: f"{value:,.{places}f}")
        if not lead.drawdowns().any():
            return _section("Closing levels", Markup(levels), style="wide")
        title = f"Drawdown, {_NAMES[self._lead].lower()}"
        falls = chart(
            title,
            [Line(self._lead, lead.days, lead.drawdowns() * 100)],
            lambda value, places: f"{value:z.{places}f}%".replace("-", "−"),
            area=True,
        )
        return _section("Closing levels", Markup(levels), _tag("h2", title), Markup(falls), style="wide")

    def _by_series(self, figures: dict[str, Callable[[Track], str]]) -> Markup:
        """One column for each series. A row with no figure in it is left out."""
        rows = [[label, *map(figure, self._tracks.values())] for label, figure in figures.items()]
        heads = ["", *(series.capitalize() for series in self._tracks)]
        return _table(heads, (row for row in rows if set(row[1:]) != {_NONE}))

    def _returns(self) -> Markup:
        def over(months: int) -> Callable[[Track], str]:
            return lambda track: _change(track.months_return(months))

        figures: dict[str, Callable[[Track], str]] = {
            "1 day": lambda track: _change(track.day_return()),
            "1 month": over(1),
            "3 months": over(3),
            "Year to date": lambda track: _change(track.year_to_date()),
            "1 year": over(12),
            **{f"{years} years p.a.": over(12 * years) for years in (3, 5, 10)},
            "Since the start": lambda track: _change(track.whole_return()),
            "Since the start p.a.": lambda track: _change(track.yearly_rate()),
        }
        return _section("Returns", self._by_series(figures), note=f"The closes start on {self._start}.")

    def _risk(self) -> Markup:
        def worst(field: str, show: Callable[..., str]) -> Callable[[Track], str]:
            return lambda track: show(getattr(fall, field)) if (fall := track.worst_drawdown()) else _NONE

        figures: dict[str, Callable[[Track], str]] = {
            "Volatility, 3 months": lambda track: _share(track.volatility(3)),
            "Volatility, 1 year": lambda track: _share(track.volatility(12)),
            "Volatility, 3 years": lambda track: _share(track.volatility(36)),
            "Volatility, all": lambda track: _share(track.volatility()),
            "Drawdown now": lambda track: _change(fall) if (fall := track.drawdowns()[-1]) else "0.00%",
            "Worst drawdown": worst("depth", _change),
            "Its peak": worst("peak", str),
            "Its trough": worst("trough", str),
            "Recovered": worst("recovery", lambda day: str(day or "not yet")),
        }
        return _section("Risk", self._by_series(figures))

    def _years(self) -> Markup:
        years = range(self._start.year, self._day.year + 1)[-_ROWS:]
        if len(years) < 2:
            return Markup()
        heads = ["", *(f"{year}{'*' * self._is_partial(year)}" for year in years)]
        rows = (
            [series.capitalize(), *(_change(track.year_return(year)) for year in years)]
            for series, track in self._tracks.items()
        )
        table = _tag("div", _table(heads, rows), style="scrolls")
        return _section("Calendar years", table, note="* Part of the year.", style="wide")

    def _is_partial(self, year: int) -> bool:
        return year == self._start.year or self._day < date(year, 12, 31)

    def _holdings(self) -> Markup:
        members = self._published.lists(self._facts.name, self._day, self._day)
        if members.is_empty():
            advice = self._published.how_to_get_lists(self._day, self._day)
            return _section("Top holdings", note=f"There is no list of constituents for this day; {advice}.")
        top = members.sort("weight", "symbol", descending=[True, False]).head(_ROWS)
        rows = (
            [symbol, f"{price:,.2f}" if price >= 1 else f"{price:.4f}", currency, _share(weight)]
            for symbol, price, currency, weight in top.select("symbol", "price", "currency", "weight").rows()
        )
        note = f"{len(top)} of {len(members):,} constituents, with {top['weight'].sum():.2%} of the weight."
        return _section("Top holdings", _table(["", "Close", "Currency", "Weight"], rows), note=note)

    def _turnover(self) -> Markup:
        try:
            adjustments = self._published.adjustments(self._facts.name, self._start, self._day)
        except InputError as error:
            return _section("Turnover", note=f"It is not known: {error}.")
        rebalances = adjustments.filter(type="rebalance").unique("date", maintain_order=True)
        if rebalances.is_empty():
            return _section("Turnover", note="There has been no rebalance, so the turnover is zero.")
        year_ago, whole = months_before(self._day, 12), float(rebalances["turnover"].sum())
        totals = [("Since the start", whole)]
        if year_ago >= self._start:
            totals = [
                ("Last 12 months", float(rebalances.filter(pl.col("date") > year_ago)["turnover"].sum())),
                ("Since the start p.a.", whole * YEAR_DAYS / (self._day - self._start).days),
            ]
        latest = rebalances.select("date", "turnover").reverse().head(_ROWS - len(totals)).rows()
        figures = [*totals, *((f"Rebalance of {day}", turnover) for day, turnover in latest)]
        table = _table(["", "One way"], ([label, _share(turnover)] for label, turnover in figures))
        note = "Half the sum of the changes of weight at a rebalance. Corporate actions do not count."
        return _section("Turnover", table, note=note)
