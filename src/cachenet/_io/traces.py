"""Reading traces in batches: tables of time, node and item, and libCacheSim's oracleGeneral."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

from cachenet._io.tables import opened, read_table, read_text, suffix_of
from cachenet._model.arrays import Records
from cachenet._model.errors import InputError
from cachenet._model.table import Table

_RECORD = np.dtype([("time", "<u4"), ("id", "<u8"), ("size", "<u4"), ("next", "<i8")])
_BATCH_BYTES = 1 << 23
_BATCH_ROWS = 1 << 19


def is_oracle(path: Path) -> bool:
    """Text has no zero bytes, and a record always does."""
    with opened(path) as file:
        start = file.read(_RECORD.itemsize)
    return b"\0" in start and suffix_of(path) not in ("csv", "tsv", "parquet", "xlsx")


def oracle_batches(path: Path, records: int) -> Iterator[Records]:
    with opened(path) as file:
        while data := file.read(records * _RECORD.itemsize):
            if len(data) % _RECORD.itemsize:
                cause = "this is not a table, nor a whole number of oracleGeneral's 24-byte records"
                raise InputError(cause, "Copy the file again, or give a table time,node,item.", file=path)
            yield np.frombuffer(data, _RECORD)


def table_batches(path: Path) -> Iterator[Table]:
    if suffix_of(path) == "parquet":
        yield from _parquet_batches(path)
    elif suffix_of(path) == "xlsx":
        yield read_table(path)
    else:
        yield from _text_batches(path)


def _parquet_batches(path: Path) -> Iterator[Table]:
    scan, first = pl.scan_parquet(path.resolve(), glob=False), 0
    try:
        while (frame := scan.slice(first, _BATCH_ROWS).collect()).height:
            yield Table.numbered(frame, path, first_row=first + 1)
            first += frame.height
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException):
        raise InputError(
            "this is not a readable .parquet file", "Save it again, or as CSV.", file=path
        ) from None


def _text_batches(path: Path) -> Iterator[Table]:
    with opened(path) as file:
        header, skipped = file.readline(), 0
        if b"\0" in header:  # UTF-16 cannot be cut at a newline byte
            yield read_text(header + file.read(), path, "\t" if b"\t" in header else ",")
            return
        while header and not header.strip():
            header += file.readline()
        while data := file.read(_BATCH_BYTES):
            data += file.readline()
            for _ in range(1000):  # a quoted name may hold line breaks
                if data.count(b'"') % 2 == 0:
                    break
                data += file.readline()
            try:
                table = read_text(header + data, path, "\t" if b"\t" in header else ",")
            except InputError as error:
                raise InputError(
                    error.cause, error.fix, file=path, rows=[row + skipped for row in error.rows]
                ) from None
            yield Table(table.frame, table.source, table.rows.astype(np.int64) + skipped)
            skipped += data.count(b"\n")
