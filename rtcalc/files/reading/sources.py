"""From what a user names to open files: folders, globs, standard input, compression and archives."""

import bz2
import glob
import gzip
import io
import lzma
import os
import re
import shutil
import sys
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from tempfile import SpooledTemporaryFile
from typing import IO, Any

from rtcalc.files.reading.options import Source
from rtcalc.model.errors import InputError

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

MEGABYTE = 1_000_000
# Market data packs 5 to 30 times. By default a file may unpack to the larger of these two.
LEAST_LIMIT_MB, LIMIT_RATIO = 256, 200
_MAX_DEPTH = 4
_DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18": zstd.open,
    rb"\xfd7zXZ": lzma.open,
    rb"BZh[1-9](1AY|\x17rE)": bz2.open,
}
_DAMAGE = (
    OSError,
    EOFError,
    zlib.error,
    lzma.LZMAError,
    zstd.ZstdError,
    zipfile.BadZipFile,
    tarfile.TarError,
)
_NOT_DATA = re.compile(r"(?i)^(\.|~\$|_|readme|licen[cs]e|thumbs\.db|desktop\.ini)|\.(md|pdf|toml|html?)$")


@dataclass(frozen=True)
class Item:
    """One table's worth of input. Its stream is open until the next item is asked for."""

    name: str
    symbol: str | None = None
    stream: IO[bytes] = io.BytesIO()  # noqa: RUF009 (never written)
    frame: Any = None
    among_others: bool = False  # It was found in a folder or archive, and not named.


@dataclass
class _Allowance:
    name: str
    limit: float
    used: int = 0

    def spend(self, count: int) -> None:
        self.used += count
        if self.used > self.limit:
            raise InputError(
                f"{self.name} unpacks to more than {self.limit / MEGABYTE:,g} MB; "
                "if you trust it, raise --max-unpacked-mb"
            )


class _Unpacking(io.RawIOBase):
    """Counts what a decompressor gives, and names the file when it is damaged."""

    def __init__(self, stream: IO[bytes], allowance: _Allowance) -> None:
        self._stream, self._allowance, self._reached = stream, allowance, 0

    def read(self, size: int = -1) -> bytes:
        if size < 0:
            return b"".join(iter(lambda: self.read(MEGABYTE), b""))
        with _naming(self._allowance.name):
            data = self._stream.read(size)
        # Reading a part again costs nothing.
        reached = max(self._reached, self._stream.tell())
        self._allowance.spend(reached - self._reached)
        self._reached = reached
        return data

    def seek(self, offset: int, whence: int = 0) -> int:
        return self._stream.seek(offset, whence)


@contextmanager
def _naming(name: str) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        cause = getattr(error, "strerror", None) or f"it is damaged or cut short ({error})"
        raise InputError(f"{name}: {cause}") from None


def find(source: Source) -> list[Item | tuple[Item, Path]]:
    """A frame, or the files that a source names, in order of name and not yet open."""
    if not isinstance(source, str | os.PathLike):
        return [Item("frame", frame=source)]
    text = os.fspath(source)
    # Both a symbol (EURUSD=X) and a path may hold an equals sign.
    cuts = [-1, *(sign.start() for sign in re.finditer("=", text) if sign.start())]
    for cut in cuts:
        symbol, name = text[:cut] if cut > 0 else None, text[cut + 1 :]
        path = Path(os.path.expanduser(name))  # noqa: PTH111 (it never raises)
        with _naming(text):
            if name == "-" or (name and path.exists() and not path.is_dir()):
                return [(Item("standard input" if name == "-" else name, symbol), path)]
            if name and (paths := _paths(path)):
                return [(Item(str(each), symbol, among_others=True), each) for each in paths]
    is_folder = Path(text).is_dir()
    raise InputError(f"{text} holds no data files" if is_folder else f"{text or 'the file'} does not exist")


def _paths(path: Path) -> list[Path]:
    roots = [path] if path.is_dir() else map(Path, glob.glob(str(path), recursive=True))  # noqa: PTH207
    found: set[Path] = set()
    for root in roots:
        inside = (each for each in root.rglob("*") if _is_data(each.relative_to(root).as_posix()))
        found.update(inside if root.is_dir() else [root] if _is_data(root.name) else [])
    return sorted(each for each in found if each.is_file())


def _is_data(name: str) -> bool:
    *folders, file = PurePosixPath(name).parts
    return not _NOT_DATA.search(file) and not any(each.startswith((".", "__MACOSX")) for each in folders)


def opened(found: Item | tuple[Item, Path], limit_mb: float | None) -> Iterator[Item]:
    """What `find` found, unpacked."""
    if isinstance(found, Item):
        yield found
        return
    item, path = found
    with _naming(item.name), _seekable(path) as stream:
        size = stream.seek(0, 2)
        limit = limit_mb * MEGABYTE if limit_mb else max(LEAST_LIMIT_MB * MEGABYTE, LIMIT_RATIO * size)
        yield from _unpacked(replace(item, stream=stream), _Allowance(item.name, limit), 0)


@contextmanager
def _seekable(path: Path) -> Iterator[IO[bytes]]:
    if str(path) == "-":
        with copied(sys.stdin.buffer) as stream:
            yield stream
        return
    with path.open("rb") as file, file if file.seekable() else copied(file) as stream:
        yield stream


def copied(stream: Any) -> IO[bytes]:
    """The rest of a stream, in a temporary file."""
    copy = SpooledTemporaryFile(16 * MEGABYTE)  # noqa: SIM115 (the caller closes it)
    shutil.copyfileobj(stream, copy, MEGABYTE)
    copy.seek(0)
    return copy


def start_of(stream: IO[bytes], size: int) -> bytes:
    stream.seek(0)
    start = stream.read(size)
    stream.seek(0)
    return start


def _unpacked(item: Item, allowance: _Allowance, depth: int) -> Iterator[Item]:
    if depth > _MAX_DEPTH:
        raise InputError(f"{item.name}: archives are nested more than {_MAX_DEPTH} deep")
    start = start_of(item.stream, 512)
    for magic, decompress in _DECOMPRESSORS.items():
        if re.match(magic, start):
            with decompress(item.stream) as plain:
                counted: Any = _Unpacking(plain, allowance)
                yield from _unpacked(replace(item, stream=counted), allowance, depth + 1)
            return
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        yield from _zipped(item, allowance, depth)
    elif start[257:262] == b"ustar":
        yield from _tarred(item, allowance, depth)
    else:
        yield item


def _member(archive: Item, name: str, stream: IO[bytes]) -> Item:
    return Item(f"{archive.name}/{PurePosixPath(name)}", archive.symbol, stream, among_others=True)


def _zipped(item: Item, allowance: _Allowance, depth: int) -> Iterator[Item]:
    stream = copied(item.stream) if depth else item.stream
    with zipfile.ZipFile(stream) as archive:
        # The library gives no more of a member than its stated size.
        allowance.spend(sum(member.file_size for member in archive.infolist()))
        if {"xl/workbook.xml", "xl/workbook.bin", "META-INF/manifest.xml"} & set(archive.namelist()):
            yield replace(item, stream=stream)
            return
        for name in sorted(each for each in archive.namelist() if each[-1:] != "/" and _is_data(each)):
            try:
                member = archive.open(name)
            except (RuntimeError, NotImplementedError) as error:
                raise InputError(f"{item.name}: {name} cannot be unpacked: {error}") from None
            with member:
                guarded: Any = _Unpacking(member, _Allowance(item.name, allowance.limit))
                yield from _unpacked(_member(item, name, guarded), allowance, depth + 1)


def _tarred(item: Item, allowance: _Allowance, depth: int) -> Iterator[Item]:
    with tarfile.open(fileobj=item.stream, mode="r|") as archive:
        for member in archive:
            if member.issparse():
                allowance.spend(member.size)
            if member.isfile() and _is_data(member.name):
                with copied(archive.extractfile(member)) as stream:
                    yield from _unpacked(_member(item, member.name, stream), allowance, depth + 1)
