"""Tables too long for one process: cut into stretches, whose rows are dealt out to parts by their item.

Cells stay as they were written and keep their row numbers, so a part is checked as any table is.
"""

import dataclasses
import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from cachenet._base.arrays import GOLDEN, Ints, group_starts
from cachenet._base.checksums import checksums
from cachenet._base.errors import InputError
from cachenet._base.text_conventions import text_conventions
from cachenet._files import workbooks
from cachenet._files.headers import Header, likeness_to
from cachenet._files.parquet import parquet_rows, parquet_slice
from cachenet._files.streams import (
    LONGEST_LINE,
    as_utf8,
    is_utf8,
    line_too_long,
    opened,
    recoded,
    require_modest,
    wide_encoding,
)
from cachenet._files.tables import PARQUET, header_and_body, read_body, read_table, suffix_of
from cachenet._model.column_names import folded
from cachenet._model.columns import Schema
from cachenet._model.input_table import Table, column_of

_BYTES, _ROWS = 32 << 20, 2_000_000  # in a stretch of text, and of Parquet
_LARGEST = 1 << 40


class Stretch(NamedTuple):
    """`size` bytes from `start` of a text that has a `header`, or else so many rows of Parquet.

    With a size of None, it is a whole file that cannot be cut, and its `rows` are not known.
    """

    path: Path
    start: int = 0
    size: int | None = None
    rows: int = 0
    first_row: int = 1
    header: Header | None = None
    encoding: str | None = None  # where it is not UTF-8


class Dealt(NamedTuple):
    """A stretch's table without its rows, the stem of its files, and how many rows each part got."""

    head: Table
    stem: Path
    counts: Ints


def stretches(path: Path, schema: Schema) -> list[Stretch]:
    if not path.is_file() or suffix_of(path) == "xlsx":
        return [Stretch(path)]
    with opened(path) as file:
        start = file.peek(64)
        if not (start.startswith((workbooks.MAGIC, PARQUET)) or wide_encoding(start)):
            return _of_text(file, path, schema) if suffix_of(path) != "parquet" else [Stretch(path)]
    with path.open("rb") as file:
        rows = parquet_rows(path, None, _ROWS) if file.read(4) == PARQUET else 0
    cuts = [(first, min(_ROWS, rows - first)) for first in range(0, rows, _ROWS)]
    return [Stretch(path, first, count, count, first + 1) for first, count in cuts] or [Stretch(path)]


def _of_text(file: Any, path: Path, schema: Schema) -> list[Stretch]:
    found, start, row, header, encoding = list[Stretch](), 0, 0, None, None
    for block in _whole_rows(file, path):
        require_modest(start + len(block), path.stat().st_size, path, _LARGEST)
        if not (encoding or is_utf8(block)):
            as_utf8(block, path, max(row, 1))  # gives the notice
            encoding = text_conventions().encoding or "cp1252"
        if header is None:
            if b"\n" not in block:
                return [Stretch(path)]
            text = block[:LONGEST_LINE].decode(encoding or "utf-8-sig", "replace").encode()
            header = header_and_body(text, path, likeness_to(schema))[0]
            body = b"".join(block.split(b"\n", header.row + 1)[header.row + 1 :])
            start, row, block = len(block) - len(body), header.row + 2, body
        rows = block.count(b"\n")
        found.append(Stretch(path, start, len(block), rows, row, header))
        start, row = start + len(block), row + rows
    return [stretch._replace(encoding=encoding) for stretch in found] or [Stretch(path)]


def _whole_rows(file: Any, path: Path) -> Iterator[bytes]:
    """Blocks that end with a line, and outside quotes, unless a quote seems to be a stray one."""
    while block := file.read(_BYTES):
        lines = [file.readline(LONGEST_LINE)]
        if len(lines[0]) == LONGEST_LINE and b"\n" in block:
            raise line_too_long(path)
        quotes = block.count(b'"') + lines[0].count(b'"')
        while quotes % 2 and len(lines) < 1000 and (line := file.readline(LONGEST_LINE)):
            lines.append(line)
            quotes += line.count(b'"')
        yield b"".join([block, *lines])


def _read(stretch: Stretch, schema: Schema) -> Table:
    path, start, size, _, first_row, header, encoding = stretch
    if size is None:
        return read_table(path, schema)
    if header is None:
        return Table.numbered(parquet_slice(path, None, start, size), path, first_row)
    with opened(path) as file:
        file.seek(start)
        body = file.read(size)
    if len(body) < size:
        raise InputError("the file changed while it was read", "Run this again.", file=path)
    return read_body(recoded(body, encoding, path, first_row) if encoding else body, header, path, first_row)


def deal(stretch: Stretch, schema: Schema, parts: int, stem: Path) -> Dealt:
    """Write a file for each part."""
    table = _read(stretch, schema)
    part, frame = _parts_of(table.frame, schema, parts), table.frame
    frame = frame.rename({name: str(i) for i, name in enumerate(frame.columns)})
    frame = frame.with_columns(row=pl.Series(table.rows, dtype=pl.Int64))
    order, start = np.argsort(part, kind="stable"), group_starts(part, parts)
    for number in np.flatnonzero(np.diff(start)).tolist():
        data = io.BytesIO()
        frame[order[start[number] : start[number + 1]]].write_parquet(
            data, compression="lz4", statistics=False
        )
        _file(stem, number).write_bytes(data.getbuffer())
    # A part may lack the numbers that settle its table's decimal mark, so it makes no guess at one.
    separator = ";" if table.separator == "\t" else table.separator
    return Dealt(Table(table.frame.clear(), table.source, table.rows[:0], separator), stem, np.diff(start))


def gathered(dealt: list[Dealt], part: int) -> Table:
    """One part's rows of a table."""
    frames = [pl.read_parquet(_file(x.stem, part).read_bytes()) for x in dealt if x.counts[part]]
    if not frames:
        return dealt[0].head
    frame = pl.concat(frames, rechunk=True)
    cells = frame.drop("row")
    cells.columns = dealt[0].head.frame.columns
    return dataclasses.replace(dealt[0].head, frame=cells, rows=frame["row"].to_numpy())


def _file(stem: Path, part: int) -> Path:
    return stem.with_name(f"{stem.name}-{part}.parquet")


def _parts_of(frame: pl.DataFrame, schema: Schema, parts: int) -> Ints:
    """Without a usable column of items all rows go to the first part, whose check says what is wrong."""
    for header in sorted(frame.columns, key=lambda x: folded(x) != "item"):
        column, cells = column_of(header, schema)[0], frame[header]
        if column and column.name == "item" and not (cells.dtype.is_nested() or cells.dtype == pl.Binary):
            codes = checksums(cells.cast(pl.String).fill_null(""), b"part")
            return (codes * GOLDEN % 1.0 * parts).astype(np.uint16)
    return np.zeros(frame.height, np.uint16)
