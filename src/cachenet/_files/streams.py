"""Opening files: compression, encodings, and limits on size."""

import bz2
import codecs
import contextlib
import gzip
import logging
import lzma
import re
import sys
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from cachenet._base.errors import InputError, some
from cachenet._base.fork import require_unforked
from cachenet._base.memory import require_memory
from cachenet._base.text_conventions import text_conventions
from cachenet._files.limits import require_table_fits

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

_UNPACKERS: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    rb"\x28\xb5\x2f\xfd": zstd.open,
    rb"BZh[1-9](?:1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\0": lzma.open,
}
_OTHER_ARCHIVES = {
    "tar": rb"(?s).{257}ustar[ \0]",
    "7z": rb"7z\xbc\xaf",
    "RAR": rb"Rar!\x1a",
    "LZ4": rb'\x04"M\x18',
}
_DAMAGE = (EOFError, zlib.error, gzip.BadGzipFile, zstd.ZstdError, lzma.LZMAError, zipfile.BadZipFile)
_BINARY_TABLES = (b"PAR1", b"PK\x03\x04")
LONGEST_LINE, _BLOCK = 1 << 20, 1 << 23
_LARGEST, _ALWAYS_ALLOWED, _MOST_EXPANSION = 4 << 30, 64 << 20, 200


@contextlib.contextmanager
def opened(path: Path) -> Iterator[Any]:
    """The unpacked bytes of a file, of `-`, or of `archive.zip/member`. A failure becomes an InputError."""
    require_unforked()
    try:
        with contextlib.ExitStack() as stack:
            file: Any = sys.stdin.buffer if str(path) == "-" else _stored(path, stack)
            start = file.peek(10)
            unpack = next((unpack for magic, unpack in _UNPACKERS.items() if re.match(magic, start)), None)
            file = stack.enter_context(unpack(file)) if unpack else file
            for kind, magic in _OTHER_ARCHIVES.items():
                if re.match(magic, file.peek(512)):
                    raise InputError(f"this is a {kind} archive", "Unpack it first.", file=path)
            if file.peek(8).startswith(b"\xd0\xcf\x11\xe0"):
                cause = "this is an old .xls workbook, or one with a password"
                raise InputError(cause, "Save it as .xlsx or CSV, with no password.", file=path)
            yield file
    except (*_DAMAGE, OSError) as error:
        if isinstance(error, OSError) and error.strerror:
            raise InputError(f"cannot be read ({error.strerror})", "Check the path.", file=path) from None
        cause = f"the compressed data is damaged ({error})"
        raise InputError(cause, "Copy the file again.", file=path) from None


def zip_members(path: Path) -> list[str]:
    """The files in a ZIP archive. A workbook is one too, but has none here."""
    try:
        with path.open("rb") if path.is_file() else contextlib.nullcontext() as file:
            names = zipfile.ZipFile(file).namelist() if file and file.read(4) == b"PK\x03\x04" else []
    except (*_DAMAGE, OSError, ValueError, NotImplementedError):
        return []
    if path.suffix.lower() == ".xlsx" or {"[Content_Types].xml", "xl/workbook.xml", "mimetype"} & set(names):
        return []
    return sorted(x for x in names if not re.search(r"(?:^|/)(?:\.[^/]|__MACOSX)|/$|^/", x))


def _stored(path: Path, stack: contextlib.ExitStack) -> Any:
    archive = next((x for x in (path, *path.parents) if x.is_file()), path)
    if not (members := zip_members(archive)):
        return stack.enter_context(path.open("rb"))
    chosen = members if archive == path else [x for x in members if archive / x == path]
    if len(chosen) != 1:
        fix = f"Name one as {archive / members[0]}."
        raise InputError(f"the archive holds {some(members)}", fix, file=path)
    try:
        return stack.enter_context(stack.enter_context(zipfile.ZipFile(archive)).open(chosen[0]))
    except (RuntimeError, ValueError):
        cause = "the archive is encrypted, or packed in an unknown way"
        raise InputError(cause, "Unpack it first.", file=path) from None


def require_modest(size: int, stored: int, path: Path, largest: int = _LARGEST) -> None:
    if size > (limit := min(largest, max(_ALWAYS_ALLOWED, _MOST_EXPANSION * stored))):
        fix = "Check that it is the right file." + " If so, unpack it first." * (limit < largest)
        raise InputError(f"it holds more than {limit >> 20:,} MiB", fix, file=path)


def read_whole(file: Any, path: Path, largest: int = _LARGEST, table: str | None = None) -> bytes:
    """What `opened` gave, unless it unpacks to far more than any real file would.

    If it may be the text of the named `table`, reading also stops once it has too many lines.
    """
    blocks, size, lines, stored = list[bytes](), 0, 0, path.stat().st_size if path.is_file() else largest
    while block := file.read(_BLOCK):
        blocks.append(block)
        require_modest(size := size + len(block), stored, path, largest)
        require_memory(size + _BLOCK, "it", path)  # for the joined copy
        if table and not blocks[0].startswith(_BINARY_TABLES):
            require_table_fits(table, lines := lines + block.count(b"\n"), lines, size, path)
    return b"".join(blocks)


def wide_encoding(start: bytes) -> str | None:
    """UTF-16 or UTF-32, by a byte-order mark or by where the zeros are."""
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)) and all(start[4:24:4]) != all(
        start[7:24:4]
    ):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even, odd = start[:24:2], start[1:24:2]
    if len(odd) > 3 and all(even) != all(odd) and any(even) != any(odd):
        return "utf-16-le" if all(even) else "utf-16-be"
    return None


def line_blocks(file: Any, path: Path, start: bytes = b"") -> Iterator[bytes]:
    """The file in blocks of whole lines, with no byte-order mark. UTF-16 becomes UTF-8.

    `start` is what has been read of it already.
    """
    data, rest = start + file.read(max(_BLOCK - len(start), 0)), b""
    wide, data = wide_encoding(data), data.removeprefix(codecs.BOM_UTF8)
    decoder, old_mac = codecs.getincrementaldecoder(wide)("replace") if wide else None, b"\n" not in data
    while data:
        data = decoder.decode(data).encode() if decoder else data
        data = data.replace(b"\r", b"\n") if old_mac else data
        for at in range(-len(rest), len(data) - LONGEST_LINE + 1, LONGEST_LINE):
            if data.find(b"\n", max(at, 0), max(at + LONGEST_LINE, 0)) < 0:
                raise line_too_long(path)
        if end := data.rfind(b"\n") + 1:
            yield b"".join([rest, memoryview(data)[:end]])  # one copy, where a slice would make two
        rest, data = data[end:] if end else rest + data, file.read(_BLOCK)
    if rest:
        yield rest + b"\n"


def line_too_long(path: Path) -> InputError:
    return InputError("a line is longer than 1 MiB", "Check that it is the right file.", file=path)


def is_utf8(data: bytes) -> bool:
    with contextlib.suppress(UnicodeDecodeError):
        return data.isascii() or bool(data.decode())
    return False


def as_utf8(data: bytes, path: Path, first_row: int = 1) -> bytes:
    """Text that is not Unicode is in the `--encoding`, or else Windows-1252, with a notice."""
    if not (encoding := wide_encoding(data)):
        data = data.removeprefix(codecs.BOM_UTF8)
        if is_utf8(data):
            return data
        encoding = text_conventions().encoding
    text = recoded(data, encoding, path, first_row)
    if not encoding:
        notice = "%s is not UTF-8, so it is read as Windows-1252. If names look wrong, give --encoding."
        logging.getLogger("cachenet").warning(notice, path)
    return text


def recoded(data: bytes, encoding: str | None, path: Path, first_row: int) -> bytes:
    try:
        return data.decode(encoding or "cp1252").encode("utf-8", "replace")
    except UnicodeError as error:
        row = data.count(b"\n", 0, getattr(error, "start", 0)) + first_row
        fix = "Name its code page with --encoding, or save it as UTF-8."
        raise InputError(
            f"this is not text in UTF-8 or {encoding or 'Windows-1252'}", fix, file=path, rows=[row]
        ) from None
