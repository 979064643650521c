"""Parquet files, whose footers are asked how much they hold before anything is loaded.

Polars tells only the number of rows, so the footer's Thrift (compact protocol) is read here.
"""

import contextlib
import io
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

import polars as pl

from cachenet._base.errors import InputError
from cachenet._base.memory import require_memory
from cachenet._files.limits import require_table_fits

_BATCH_ROWS = 1 << 19
_TRUE, _FALSE, _BYTE, _I16, _I32, _I64, _DOUBLE, _BINARY, _LIST, _SET, _MAP, _STRUCT = range(1, 13)


class _RowGroup(NamedTuple):
    rows: int
    cells: int
    size: int  # unpacked, in bytes


def read_parquet(data: bytes, path: Path, name: str) -> pl.DataFrame:
    with _readable(path):
        groups = _row_groups(io.BytesIO(data))
        rows, cells, size = (sum(group[part] for group in groups) for part in range(3))
        require_table_fits(name, rows, cells, size, path)
        return _with_modest_text(pl.read_parquet(data), path)


def parquet_frames(path: Path, data: bytes | None) -> Iterator[pl.DataFrame]:
    """In batches, of the file or of its `data`. Only one row group is unpacked at a time."""
    for first in range(0, parquet_rows(path, data, _BATCH_ROWS), _BATCH_ROWS):
        if (frame := parquet_slice(path, data, first, _BATCH_ROWS)).height:
            yield frame


def parquet_rows(path: Path, data: bytes | None, at_a_time: int) -> int:
    """How many there are, if so many at a time fit in memory."""
    with _readable(path):
        with path.open("rb") if data is None else io.BytesIO(data) as file:
            groups = _row_groups(file)
        for rows, cells, size in groups:
            batch = min(rows, at_a_time)
            require_table_fits("", batch, cells * batch // max(rows, 1), size, path)
    return sum(group.rows for group in groups)


def parquet_slice(path: Path, data: bytes | None, first: int, rows: int) -> pl.DataFrame:
    with _readable(path):
        scan = pl.scan_parquet(path.resolve() if data is None else data, glob=False)
        return _with_modest_text(scan.slice(first, rows).collect(), path)


@contextlib.contextmanager
def _readable(path: Path) -> Iterator[None]:
    try:
        yield
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError):
        raise InputError(
            "this is not a readable .parquet file", "Save it again, or as CSV.", file=path
        ) from None


def _with_modest_text(frame: pl.DataFrame, path: Path) -> pl.DataFrame:
    """Many cells can share one long text from a dictionary, until they are worked on."""
    texts = (cells for cells in frame.iter_columns() if cells.dtype == pl.String)
    require_memory(sum(int(cells.str.len_bytes().cast(pl.Int64).sum()) for cells in texts), "its text", path)
    return frame


def _row_groups(file: IO[bytes]) -> list[_RowGroup]:
    try:
        file.seek(-8, io.SEEK_END)
        length = int.from_bytes(file.read(4), "little")
        file.seek(-8 - length, io.SEEK_END)
        footer, groups = _value(io.BytesIO(file.read(length)), _STRUCT), []
        # By field number: the file's rows are 3 and its groups 4; a group's columns are 1 and its rows 3;
        # a column's figures are 3, and among those its values are 5 and its unpacked size 6.
        for group in footer.get(4, []):
            columns = [column[3] for column in group[1]]
            cells = sum(max(column[5], group[3]) for column in columns)
            groups.append(_RowGroup(group[3], cells, sum(column[6] for column in columns)))
        if sum(group.rows for group in groups) < footer[3] or any(min(group) < 0 for group in groups):
            raise ValueError
    except (ValueError, LookupError, TypeError, OverflowError, RecursionError, struct.error):
        raise OSError("the footer is damaged") from None
    return groups


def _value(stream: IO[bytes], kind: int) -> Any:
    if kind in (_I16, _I32, _I64):
        zigzag = _varint(stream)
        return (zigzag >> 1) ^ -(zigzag & 1)
    if kind in (_TRUE, _FALSE, _BYTE):  # within a list, a flag takes a byte
        return stream.read(1)[0]
    if kind == _DOUBLE:
        return struct.unpack("<d", stream.read(8))[0]
    if kind == _BINARY:
        return stream.read(_varint(stream))
    if kind in (_LIST, _SET):
        count, member = divmod(stream.read(1)[0], 16)
        return [_value(stream, member) for _ in range(_varint(stream) if count == 15 else count)]
    if kind != _STRUCT:
        raise ValueError
    fields, number = {}, 0
    while head := stream.read(1)[0]:
        step, kind = divmod(head, 16)
        number = number + step if step else _value(stream, _I16)
        fields[number] = kind == _TRUE if kind in (_TRUE, _FALSE) else _value(stream, kind)
    return fields


def _varint(stream: IO[bytes]) -> int:
    value = 0
    for shift in range(0, 70, 7):
        value |= ((byte := stream.read(1)[0]) & 127) << shift
        if byte < 128:
            return value
    raise ValueError
