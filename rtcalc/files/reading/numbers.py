"""Numbers as people write them. One file has one decimal mark, and its numbers must show which."""

from collections.abc import Iterable

import polars as pl

from rtcalc.files.reading.grid import trimmed
from rtcalc.files.reading.notes import Report
from rtcalc.files.reading.options import DecimalMark

# Not the cent sign, which changes the unit.
_SIGN = r"(?:[A-Z]{0,3}[\p{Sc}--[¢￠]]|[A-Z]{3}|Rs\.?|kr\.?|Fr\.|zł|円|元|원)"
_CURRENCY = rf"^([-+(]?)\s*{_SIGN}\s*|\s*{_SIGN}$"
_MARKS: dict[DecimalMark, tuple[str, str]] = {"point": (r"\.", ","), "comma": (",", r"\.")}
_SPACES = r"\s'’"  # noqa: RUF001 (Swiss thousands)
_SAMPLE = 2000
BLANKS = ("", "-", "--", ".", "–", "—", "n/a", "na", "#n/a", "nan", "null", "none", "<na>")


def _pattern(mark: DecimalMark) -> str:
    """Thousands come in threes, or in India in twos before the last three."""
    point, group = _MARKS[mark][0], f"[{_MARKS[mark][1]}{_SPACES}]"
    whole = (
        rf"[0-9]+|[1-9][0-9]{{0,2}}(?:{group}[0-9]{{3}})+|[1-9][0-9]?(?:{group}[0-9]{{2}})+{group}[0-9]{{3}}"
    )
    return rf"^[-+]?(?:(?:{whole})(?:{point}[0-9]*)?|{point}[0-9]+)(?:[eE][-+]?[0-9]{{1,3}})?$"


def _bare(cells: pl.Series) -> pl.Series:
    """Without currency signs, percent signs and accountants' brackets."""
    cells = trimmed(cells).str.replace_all(_CURRENCY, "${1}").str.replace("−", "-", literal=True)
    return cells.str.replace(r"^\((.*)\)$", "-${1}").str.replace(r"\s*%$", "")


def is_blank(cells: pl.Series) -> pl.Series:
    if cells.dtype.is_numeric():
        return cells.cast(pl.Float64).fill_nan(None).is_null()
    return trimmed(cells).str.to_lowercase().is_in(BLANKS).fill_null(True)


def look_numeric(cells: pl.Series) -> bool:
    """Whether most of a column's filled cells are numbers, with either mark."""
    sample = cells.drop_nulls().head(_SAMPLE)
    sample = _bare(sample.filter(~is_blank(sample)))
    return 2 * sample.str.contains(f"{_pattern('point')}|{_pattern('comma')}").sum() > len(sample)


class Numbers:
    def __init__(self, mark: DecimalMark | None, separator: str, report: Report) -> None:
        self._mark, self._separator, self._report = mark, separator, report

    def settle(self, columns: Iterable[pl.Series], counts: bool = False) -> None:
        """Learn the decimal mark from these columns. With `counts`, they hold whole numbers as a rule."""
        texts = [cells for cells in columns if cells.dtype == pl.String]
        if self._mark is not None or not texts:
            return
        cells = pl.concat(texts).drop_nulls()
        # Numbers that a program could have written need no proof, unless the file looks continental.
        is_wary = self._separator == ";" or (counts and self._separator in ("\t", "|"))
        if not is_wary:
            is_odd = cells.cast(pl.Float64, strict=False).is_null()
            if not is_odd.any():
                return
            cells = pl.concat([cells.filter(~is_odd).head(50 * _SAMPLE), cells.filter(is_odd)])
        sample = _bare(cells)
        point, comma = sample.str.contains(_pattern("point")), sample.str.contains(_pattern("comma"))
        points, commas = sample.filter(point & ~comma), sample.filter(comma & ~point)
        dotted, grouped = (sample.filter(point & comma & sample.str.contains(mark)) for mark in (r"\.", ","))
        # One stray 1,5 must not turn every 45.125 into thousands.
        against = len(points) + (0 if self._separator == ";" else len(dotted) / 3)
        if len(commas) > (2 if len(dotted) else 1) * against:
            self._mark, self._report.facts["decimal mark"] = "comma", "comma"
        elif len(points) > 2 * len(commas) or (len(points) and self._separator == "," and not len(grouped)):
            self._mark = "point"
        elif len(commas):
            raise self._doubt(f"{commas[0]} and {[*points[:1], *dotted[:1]][0]} differ in their decimal mark")
        elif doubtful := [*dotted[: int(is_wary)], *grouped[: int(not (counts and self._separator == ","))]]:
            raise self._doubt(f"the mark in {doubtful[0]} may part decimals or thousands")

    def _doubt(self, cause: str) -> ValueError:
        return self._report.error(f"{cause}; say which with --decimal point or --decimal comma")

    def texts(self, cells: pl.Series, percent: bool = False) -> pl.Series:
        """Each number as a program writes it, and null for anything else. 5% is 5e-2, if `percent` allows."""
        mark, bare = self._mark or "point", _bare(cells)
        plain = bare.str.replace_all(f"[{_MARKS[mark][1]}{_SPACES}]", "").str.replace(",", ".", literal=True)
        sound, is_percent = bare.str.contains(_pattern(mark)), trimmed(cells).str.ends_with("%")
        return pl.select(
            pl.when(sound & ~is_percent)
            .then(plain)
            .when(sound & percent)
            .then(plain + "e-2")
            .alias(cells.name)
        ).to_series()

    def floats(self, cells: pl.Series, percent: bool = False) -> pl.Series:
        if cells.dtype.is_numeric():
            # By way of text, 189.95 in 32 bits is 189.95 again.
            exact = cells.cast(pl.String) if cells.dtype == pl.Float32 else cells
            return exact.cast(pl.Float64)
        if self._mark == "comma" or cells.dtype != pl.String:
            return self.texts(cells, percent).cast(pl.Float64, strict=False)
        numbers = cells.cast(pl.Float64, strict=False)
        if numbers.null_count() > cells.null_count():
            odd = numbers.is_null().arg_true()
            numbers.scatter(odd, self.texts(cells.gather(odd), percent).cast(pl.Float64, strict=False))
        return numbers
