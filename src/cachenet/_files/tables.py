"""Finding and reading a table in any of its file types. A workbook's sheet has the path `book.xlsx/sheet`."""

import contextlib
import csv
import io
import os
import re
import tomllib
from pathlib import Path
from typing import Any

import polars as pl

from cachenet._base.errors import InputError
from cachenet._base.units import Units
from cachenet._files import workbooks
from cachenet._files.drafts import restore
from cachenet._files.headers import Header, Likeness, distinct, find_header, likeness_to
from cachenet._files.limits import require_table_fits
from cachenet._files.parquet import read_parquet
from cachenet._files.streams import as_utf8, opened, read_whole, zip_members
from cachenet._model.columns import Schema
from cachenet._model.input_table import Table, from_memory

SUFFIXES = (".csv", ".tsv", ".csv.gz", ".tsv.gz", ".parquet", ".xlsx")
_PACKED = [f".{text}.{packing}" for text in ("csv", "tsv") for packing in ("zst", "bz2", "xz", "zip")]
PARQUET = b"PAR1"


def read_toml(path: Path) -> dict[str, Any]:
    with opened(path) as file:
        data = as_utf8(read_whole(file, path), path)
    try:
        return tomllib.loads(data.decode())
    except (ValueError, RecursionError) as error:
        raise InputError(f"this is not valid TOML: {error}", "Correct it.", file=path) from None


def _is_workbook(path: Path) -> bool:
    return path.suffix.lower() == ".xlsx" and path.is_file() and not path.name.startswith("~$")


def require_folder(folder: Path, kind: str) -> None:
    """A workbook may stand for a folder."""
    restore(folder)
    if not folder.is_dir() and not (kind != "plan" and _is_workbook(folder)):
        cause = "this is not a folder" if folder.exists() else "there is no such folder"
        raise InputError(cause, f"Give the path of a {kind} folder.", file=folder)


def find_table(folder: Path, name: str) -> Path | None:
    """A file of that name, or else a sheet."""
    wanted, files = (
        {name + suffix for suffix in (*SUFFIXES, *_PACKED)},
        sorted(folder.iterdir()) if folder.is_dir() else [folder],
    )
    found = [path for path in files if path.name.lower() in wanted and path != folder] or [
        path / name for path in files if _is_workbook(path) and name in workbooks.sheet_names(path)
    ]
    if len(found) > 1:
        first, second = (path.relative_to(folder) for path in found[:2])
        raise InputError(f"both {first} and {second} are here", "Keep one of them.", file=folder)
    return found[0] if found else None


def require_table(folder: Path, name: str) -> Path:
    if path := find_table(folder, name):
        return path
    if folder.is_file():
        raise InputError(f"there is no sheet {name}", "Add it.", file=folder)
    raise InputError(
        f"there is no {name}.csv", f"Add it; it may also be {', '.join(SUFFIXES[1:])}.", file=folder
    )


def suffix_of(path: Path) -> str:
    return re.sub(r"\.(?:gz|zst|bz2|xz|zip)$", "", path.name.lower()).rpartition(".")[2]


def read_table(path: Path, schema: Schema) -> Table:
    """Cells of text files stay text, so that `007` and `NA` are names.

    The schema tells the header from a title.
    """
    stored = path.parent if path.parent.is_file() and not zip_members(path.parent) else path
    with opened(stored) as file:
        data = read_whole(file, stored, table=schema.name)
    if data.startswith(workbooks.MAGIC) or suffix_of(stored) == "xlsx":
        return workbooks.read_sheet(data, path, schema.name, likeness_to(schema))
    if data.startswith(PARQUET) or suffix_of(path) == "parquet":
        return Table.numbered(read_parquet(data, path, schema.name), path, first_row=1)
    data = as_utf8(data if b"\n" in data else data.replace(b"\r", b"\n"), path)
    header, body = header_and_body(data, path, likeness_to(schema))
    return read_body(body, header, path, first_row=header.row + 2)


def untyped_table(source: Any, schema: Schema) -> Table:
    """A file or a table in memory, with its headers and cells as they are."""
    is_file = isinstance(source, str | os.PathLike)
    return read_table(Path(source), schema) if is_file else from_memory(source, schema.name)


def given_table(source: Any, schema: Schema, units: Units) -> Table:
    """A file or a table in memory, checked and with its defaults."""
    return untyped_table(source, schema).typed(schema, units).with_defaults(schema)


def header_and_body(
    data: bytes, path: Path, likeness: Likeness, spaces: bool = False
) -> tuple[Header, bytes]:
    header = find_header(data, likeness, "\t" if suffix_of(path) == "tsv" else ",", spaces)
    if not any(header.names):
        raise InputError("the file is empty", "Give it at least a header.", file=path)
    return header, b"".join(data.split(b"\n", header.row + 1)[header.row + 1 :])


def read_body(body: bytes, header: Header, path: Path, first_row: int) -> Table:
    names, separator = distinct(header.names), header.separator
    rows = body.count(b"\n")
    require_table_fits("", rows, rows * len(names), len(body), path)
    numbered = separator.join(map(str, range(len(names)))).encode()
    frame = None
    if not header.spaced:
        with contextlib.suppress(pl.exceptions.PolarsError):
            frame = pl.read_csv(b"%b\n%b" % (numbered, body), separator=separator, infer_schema=False)
    if frame is None:
        frame = _read_slowly(body, header, path, first_row)
    if len(names) > 1 and frame["1"].has_nulls():  # a line of spaces is an empty row
        blank = (pl.nth(0).str.strip_chars() == "") & pl.all_horizontal(pl.exclude("0").is_null())
        frame = frame.with_columns(pl.when(~blank).then(pl.nth(0)))
    frame.columns = names
    return Table.numbered(frame, path, first_row, separator)


def _read_slowly(body: bytes, header: Header, path: Path, first_row: int) -> pl.DataFrame:
    """For what Polars cannot do: skip spaces after separators, take a stray quote as text, name a bad row."""
    rows, width = list[list[str]](), len(header.names)
    try:
        for cells in csv.reader(
            io.StringIO(body.decode(), newline=""),
            delimiter=header.separator,
            strict=True,
            skipinitialspace=header.spaced,
        ):
            if any(cells[width:]):
                cause = f"there are {len(cells)} cells, but the header has {width}"
                fix = "Quote names that hold a separator, and write numbers with a decimal point."
                raise InputError(cause, fix, file=path, rows=[first_row + len(rows)])
            rows.append(cells)
    except csv.Error:
        raise InputError(
            "a quote is not closed", "Close it, or remove it.", file=path, rows=[first_row + len(rows)]
        ) from None
    columns = {str(i): [row[i] or None if i < len(row) else None for row in rows] for i in range(width)}
    return pl.DataFrame(columns, schema=dict.fromkeys(columns, pl.String))
