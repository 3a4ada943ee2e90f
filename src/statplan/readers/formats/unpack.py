"""What kind of file this is, by its first bytes, and what a gzip or zip holds."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import IO, Literal, NamedTuple

from statplan.errors import InputError
from statplan.readers import limits
from statplan.readers.files import could_be_table

WORKBOOK_MEMBERS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
OTHER_FORMATS = {
    b"%PDF": "a PDF document",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"Rar!": "a RAR archive",
    b"BZh9": "a bzip2 archive",
    b"\xfd7zXZ": "an xz archive",
    b"\x28\xb5\x2f\xfd": "a Zstandard archive",
    b"SQLite format": "an SQLite database",
    b"<!doctype html": "a web page",
    b"<html": "a web page",
    b"<?xml": "an XML document",
    b"version https://git-lfs": "a Git LFS pointer",
}
DAMAGE = (EOFError, zlib.error, gzip.BadGzipFile, zipfile.BadZipFile)


class Unpacked(NamedTuple):
    name: str
    path: Path
    kind: Literal["text", "workbook", "parquet"]


def unpack(name: str, path: Path, scratch: Path, depth: int = 0) -> Iterator[Unpacked]:
    with path.open("rb") as stream:
        head = stream.read(1024)
    if not head:
        raise InputError(f"{name} is empty. Export it again.")
    if depth > 2:
        raise InputError(f"{name} is an archive within archives. Unpack it first.")
    for mark, what in OTHER_FORMATS.items():
        if head.lower().startswith(mark.lower()):
            raise InputError(f"{name} is {what}, not a table. Save it as CSV, a workbook or Parquet.")
    try:
        if head.startswith(b"\x1f\x8b"):
            with gzip.open(path) as packed:
                inner = _extract(name, packed, _allowance(path), scratch)
            yield from unpack(name, inner, scratch, depth + 1)
        elif head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            yield from _unzip(name, path, scratch, depth)
        elif head.startswith(b"\xd0\xcf\x11\xe0"):
            yield Unpacked(name, path, "workbook")
        else:
            yield Unpacked(name, path, "parquet" if head.startswith(b"PAR1") else "text")
    except DAMAGE as error:
        raise InputError(f"{name} is cut short or damaged ({error}). Copy or export it again.") from None


def _unzip(name: str, path: Path, scratch: Path, depth: int) -> Iterator[Unpacked]:
    with zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
        is_workbook = bool(WORKBOOK_MEMBERS & set(archive.namelist()))
        allowed = min(_allowance(path), limits.WORKBOOK_BYTES) if is_workbook else _allowance(path)
        if size > allowed:
            raise _too_large(name, allowed)
        if is_workbook:
            yield Unpacked(name, path, "workbook")
            return
        members = [m for m in sorted(archive.namelist()) if not m.endswith("/") and could_be_table(Path(m))]
        if not members or "[Content_Types].xml" in members:
            raise InputError(f"{name} holds no table. Supply CSV, a workbook or Parquet.")
        for member in members:
            try:
                with archive.open(member) as packed:
                    inner = _extract(name, packed, allowed, scratch)
            except RuntimeError:  # a password, or a method of compression that Python lacks
                raise InputError(f"{name} is locked or unusually packed. Unpack it first.") from None
            yield from unpack(f"{name}/{member}", inner, scratch, depth + 1)


def _allowance(path: Path) -> int:
    by_ratio = max(limits.RATIO_FREE_BYTES, limits.UNPACKED_RATIO * path.stat().st_size)
    return min(limits.UNPACKED_BYTES, by_ratio)


def _extract(name: str, packed: IO[bytes] | io.BufferedIOBase, allowed: int, scratch: Path) -> Path:
    with NamedTemporaryFile(dir=scratch, suffix=".unpacked", delete=False) as target:
        while chunk := packed.read(1 << 20):
            if target.tell() + len(chunk) > allowed:
                raise _too_large(name, allowed)
            target.write(chunk)
    return Path(target.name)


def _too_large(name: str, allowed: int) -> InputError:
    return InputError(
        f"{name} unpacks to more than {allowed // 10**6:,} MB, the limit for a file of its kind and size. "
        "If that is right, supply it unpacked, as CSV."
    )
