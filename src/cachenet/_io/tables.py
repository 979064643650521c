"""Finding and reading a table in any of its file types."""

import contextlib
import csv
import gzip
import io
import sys
import tomllib
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import polars as pl

from cachenet._model.errors import InputError
from cachenet._model.table import Table

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

_UNPACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"\x28\xb5\x2f\xfd": zstd.open}
SUFFIXES = (".csv", ".tsv", ".csv.gz", ".tsv.gz", ".parquet", ".xlsx")


@contextlib.contextmanager
def opened(path: Path) -> Iterator[IO[bytes]]:
    """The file's bytes, unpacked if they are gzip or zstd. A failure to read them becomes an InputError."""
    try:
        with path.open("rb") as file:
            unpack = _UNPACKERS.get(file.peek(4)[:4]) or _UNPACKERS.get(file.peek(2)[:2])
            yield unpack(file) if unpack else file
    except (EOFError, zlib.error, gzip.BadGzipFile, zstd.ZstdError) as error:
        raise InputError(
            f"the compressed data is damaged ({error})", "Copy the file again.", file=path
        ) from None
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror})", "Check the path.", file=path) from None


def read_toml(path: Path) -> dict[str, Any]:
    with opened(path) as file:
        data = file.read()
    try:
        return tomllib.loads(data.decode("utf-8-sig"))
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"this is not valid TOML: {error}", "Correct it and save it as UTF-8.", file=path
        ) from None


def require_folder(folder: Path, kind: str) -> None:
    if not folder.is_dir():
        cause = "this is not a folder" if folder.exists() else "there is no such folder"
        raise InputError(cause, f"Give the path of a {kind} folder.", file=folder)


def find_table(folder: Path, name: str) -> Path | None:
    wanted = {name + suffix for suffix in SUFFIXES}
    found = sorted(path for path in folder.iterdir() if path.name.lower() in wanted)
    if len(found) > 1:
        raise InputError(
            f"both {found[0].name} and {found[1].name} are here", "Keep one of them.", file=folder
        )
    return found[0] if found else None


def require_table(folder: Path, name: str) -> Path:
    path = find_table(folder, name)
    if path is None:
        raise InputError(
            f"there is no {name}.csv", f"Add it; it may also be {', '.join(SUFFIXES[1:])}.", file=folder
        )
    return path


def suffix_of(path: Path) -> str:
    return path.name.lower().removesuffix(".gz").removesuffix(".zst").rpartition(".")[2]


def read_table(path: Path) -> Table:
    """Cells of text files stay text, so that `007` and `NA` are names."""
    with opened(path) as file:
        data = file.read()
    suffix = suffix_of(path)
    if suffix in ("csv", "tsv"):
        return read_text(data, path, "\t" if suffix == "tsv" else ",")
    import fastexcel

    try:
        if suffix == "parquet":
            return Table.numbered(pl.read_parquet(data), path, first_row=1)
        sheet = fastexcel.read_excel(data).load_sheet(0, header_row=0)
        return Table.numbered(_cells_as_text(sheet.to_polars()), path, first_row=2)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, fastexcel.FastExcelError, OSError):
        raise InputError(
            f"this is not a readable .{suffix} file", "Save it again, or as CSV.", file=path
        ) from None


def _cells_as_text(frame: pl.DataFrame) -> pl.DataFrame:
    """A workbook stores the name 7 as the number 7.0."""
    return frame.with_columns(pl.col(pl.Float64).cast(pl.String).str.strip_suffix(".0"))


def read_text(data: bytes, path: Path, separator: str) -> Table:
    if data[:2] in (b"\xff\xfe", b"\xfe\xff"):
        with contextlib.suppress(UnicodeDecodeError):
            data = data.decode("utf-16").encode()
    try:
        frame = pl.read_csv(data, separator=separator, infer_schema=False)
    except pl.exceptions.NoDataError:
        raise InputError("the file is empty", "Give it at least a header.", file=path) from None
    except pl.exceptions.PolarsError:
        frame = _read_slowly(data, path, separator)
    head = data[:4096]
    skipped = head[: len(head) - len(head.lstrip(b"\r\n"))].count(b"\n")
    return Table.numbered(frame, path, first_row=2 + skipped)


def _read_slowly(data: bytes, path: Path, separator: str) -> pl.DataFrame:
    """For what Polars refuses: this reads a stray quote inside a cell as text, and can name a bad row."""
    try:
        text = data.decode("utf-8-sig")
    except UnicodeDecodeError as error:
        row = data.count(b"\n", 0, error.start) + 1
        raise InputError("the text is not UTF-8", 'Save it as "CSV UTF-8".', file=path, rows=[row]) from None
    rows: list[list[str]] = []
    try:
        for cells in csv.reader(
            io.StringIO(text.lstrip("\r\n"), newline=""), delimiter=separator, strict=True
        ):
            if rows and any(cells[len(rows[0]) :]):
                cause = f"there are {len(cells)} cells, but the header has {len(rows[0])}"
                fix = "Quote names that hold a separator, and write numbers with a decimal point."
                raise InputError(cause, fix, file=path, rows=[len(rows) + 1])
            rows.append(cells)
    except csv.Error:
        raise InputError(
            "a quote is not closed", "Close it, or remove it.", file=path, rows=[len(rows) + 1]
        ) from None
    header = [f"{name}_duplicated_{i}" if name in rows[0][:i] else name for i, name in enumerate(rows[0])]
    columns = {
        name: [row[i] or None if i < len(row) else None for row in rows[1:]] for i, name in enumerate(header)
    }
    return pl.DataFrame(columns, schema=dict.fromkeys(header, pl.String))
