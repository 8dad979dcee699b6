"""One index's tables as CSV, in the columns of the output files and safe to open in a spreadsheet."""

import asyncio
from collections.abc import Sequence
from urllib.parse import quote

import polars as pl
from msgspec import Struct, structs
from starlette.exceptions import HTTPException
from starlette.responses import Response

from rtcalc.engine.engine import Engine
from rtcalc.files.output import tables
from rtcalc.files.output.schemas import PLACES, SCHEMAS
from rtcalc.files.output.text import as_text
from rtcalc.model.errors import suggest
from rtcalc.web import details
from rtcalc.web.ledger import Ledger
from rtcalc.web.routes.indices import Subject
from rtcalc.web.routes.levels import MAX_LEVELS
from rtcalc.web.routing import Routes
from rtcalc.web.site import Site

_TABLES = ("levels", "closes", "constituents", "proforma", "adjustments", "upcoming")
routes = Routes()


@routes.add("/api/indices/{name}/{table}.csv", media_type="text/csv", gives=str)
async def download(site: Site, name: str, table: str) -> Response:
    """A table of the index as CSV: levels, closes, constituents, proforma, adjustments or upcoming.

    Levels are the latest 100,000 of each series.
    """
    if table not in _TABLES:
        raise HTTPException(404, f"there is no table {table[:40]!r}; {suggest(table[:40], _TABLES)}")
    of = await Subject.of(site, name, "price")
    if table in ("levels", "closes"):
        text = await _published(site, of, table)
    else:
        text = await site.mirror.ask(lambda engine, ledger: _calculated(engine, ledger, of, table))
    disposition = f"attachment; filename*=UTF-8''{quote(of.index.name, safe='')}-{table}.csv"
    return Response(text, media_type="text/csv", headers={"content-disposition": disposition})


async def _published(site: Site, of: Subject, table: str) -> str:
    book, found = site.book, list[Struct]()
    async with site.long_reads:
        for ticker in of.index.tickers.values():
            found += await (
                book.closes(ticker) if table == "closes" else book.levels(ticker, limit=MAX_LEVELS)
            )
    return await asyncio.to_thread(_as_csv, table, found, of.index.places)


def _as_csv(table: str, found: Sequence[Struct], places: int) -> str:
    schema = {**SCHEMAS[table], **({"revision": pl.Int64()} if table == "closes" else {})}
    rows = pl.DataFrame([structs.asdict(each) for each in found], schema)
    rows = rows.sort(rows.columns[0], maintain_order=True).with_columns(pl.lit(places).alias(PLACES))
    return as_text(table, rows).with_columns(rows.select(pl.col("^revision$"))).write_csv()


def _calculated(engine: Engine, ledger: Ledger, of: Subject, table: str) -> str:
    name = of.index.name
    if table == "adjustments":
        return as_text(table, ledger.adjustments(name)).write_csv()
    if table == "upcoming":
        own = [structs.replace(each, indices=[name]) for each in engine.upcoming() if name in each.indices]
        return as_text(table, tables.upcoming(engine.day, own)).write_csv()
    listed = details.proforma if table == "proforma" else details.members
    return as_text("constituents", listed(engine, ledger, name, of.close)).write_csv()
