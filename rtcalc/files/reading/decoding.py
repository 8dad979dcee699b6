"""Text in any usual encoding, as blocks of whole lines in UTF-8."""

import codecs
from collections.abc import Iterator
from typing import IO

from rtcalc.files.reading.notes import Report
from rtcalc.files.reading.sources import start_of

BLOCK_BYTES = 8_000_000
_LAST_BLOCK_BYTES = 100_000
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


class Text:
    def __init__(self, stream: IO[bytes], encoding: str | None) -> None:
        self._stream = stream
        start = start_of(stream, 256)
        marked = next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)
        self.encoding = marked or encoding or _unmarked(start)

    def start(self, size: int) -> str:
        """The first characters, for telling what the file is."""
        text = start_of(self._stream, size).decode(self.encoding or "utf-8", errors="replace")
        return text.lstrip("\ufeff").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")

    def blocks(self, report: Report) -> Iterator[tuple[bytes, bool]]:
        """Each block, and whether it is the last. That one is long enough to hold all of a footer."""
        rest, pieces = b"", self._pieces(report)
        piece = next(pieces, b"").removeprefix(codecs.BOM_UTF8)
        for following in pieces:
            if len(following) < min(_LAST_BLOCK_BYTES, BLOCK_BYTES // 2):
                piece += following
                continue
            # A last carriage return may be half of a line's end.
            cut = piece.rfind(b"\n") + 1 or piece.rstrip(b"\r").rfind(b"\r") + 1
            if not cut:
                raise report.error(f"a line is longer than {len(piece):,} bytes, so this is no table")
            yield self._utf8(b"".join([rest, memoryview(piece)[:cut]]), report), False
            rest, piece = piece[cut:], following
        yield self._utf8((rest + piece).rstrip(b"\x1a\0"), report), True

    def whole(self, report: Report) -> bytes:
        return self._utf8(b"".join(self._pieces(report)).removeprefix(codecs.BOM_UTF8), report)

    def _pieces(self, report: Report) -> Iterator[bytes]:
        self._stream.seek(0)
        pieces = iter(lambda: self._stream.read(BLOCK_BYTES), b"")
        if self.encoding in (None, "utf-8"):
            yield from pieces
            return
        report.facts["encoding"] = self.encoding
        try:
            yield from (text.encode() for text in codecs.iterdecode(pieces, self.encoding))
        except UnicodeError as error:
            raise report.error(f"it is not {self.encoding} text ({error}); see --encoding") from None

    def _utf8(self, block: bytes, report: Report) -> bytes:
        if b"\r" in block:
            block = block.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        if block.isascii():
            return block
        try:
            block.decode()
        except UnicodeDecodeError:
            report.facts["encoding"] = "cp1252"
            report.warn("encoding", "it is not UTF-8, and was read as cp1252; --encoding names another")
            return b"\n".join(map(_from_either, block.split(b"\n")))
        return block


def _from_either(line: bytes) -> bytes:
    """Line by line, so that one stray byte does not garble the rest of a UTF-8 file."""
    try:
        return line.decode().encode()
    except UnicodeDecodeError:
        return line.decode("cp1252", errors="replace").encode()


def _unmarked(start: bytes) -> str | None:
    """In UTF-16, every other byte of plain text is zero."""
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
