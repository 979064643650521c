"""Reading log files in batches, and setting aside the lines that move no cacheable content."""

import codecs
import io
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from cachenet._io.logs import common, delimited
from cachenet._io.tables import opened
from cachenet._model.errors import InputError

_BATCH_CHARACTERS = 1 << 25
_UNREADABLE = "unreadable"


@dataclass(frozen=True)
class Log:
    """The GETs answered 200 or 206, with the columns of a record and each one's `file` and `row`."""

    responses: pl.DataFrame
    files: Sequence[Path]
    rows: int
    skipped: Counter[str]
    has_sizes: bool


def read_logs(paths: Sequence[Path]) -> Log:
    parts, skipped, rows, sized = [], Counter[str](), 0, []
    for index, path in enumerate(paths):
        records, has_sizes = _read_file(path)
        sized.append(has_sizes)
        if has_sizes != sized[0]:
            cause = f"only one of this log and {paths[0]} has a column for bytes"
            raise InputError(cause, "Give both one, or neither.", file=path)
        rows += records.height
        skipped.update(dict(records["reason"].drop_nulls().value_counts().iter_rows()))
        kept = records.filter(pl.col("reason").is_null())
        parts.append(kept.drop("reason", "method").with_columns(file=pl.lit(index, pl.Int32)))
    return Log(pl.concat(parts), paths, rows, skipped, sized[0])


def _read_file(path: Path) -> tuple[pl.DataFrame, bool]:
    parts: list[pl.DataFrame] = []
    header, parse, has_sizes = None, common.parse, True
    for lines in _line_batches(path):
        if not parts and not any(map(common.recognises, lines["line"].head(20))):
            header = lines["line"][0]
            layout = delimited.layout_of(header, path)
            parse, has_sizes = layout.parse, "bytes" in layout.position
        lines = lines.filter(pl.col("line").ne_missing(header))  # joined files repeat their header
        parts.append(parse(lines["line"]).with_columns(row=lines["row"], reason=_reason()))
    if not any(part.height for part in parts):
        raise InputError("the log has no requests", "Check the path.", file=path)
    records = pl.concat(parts)
    unreadable = records.filter(pl.col("reason") == _UNREADABLE)["row"]
    if 2 * len(unreadable) > records.height:
        count = f"{len(unreadable):,} of {records.height:,}"
        cause = f"{count} lines have no readable time, item, status or byte count"
        fix = "Times are epoch numbers, ISO 8601 (2026-03-04 12:00:00) or as in a Common log."
        raise InputError(cause, fix, file=path, rows=unreadable.head(5).to_list())
    return records, has_sizes


def _line_batches(path: Path) -> Iterator[pl.DataFrame]:
    """The lines that are not blank, numbered. Bytes outside UTF-8 become \\xhh, as Apache writes them."""
    with opened(path) as file:
        utf16 = file.peek(2)[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)  # type: ignore[attr-defined]
        text = io.TextIOWrapper(file, "utf-16" if utf16 else "utf-8-sig", errors="backslashreplace")
        first = 1
        while lines := text.readlines(_BATCH_CHARACTERS):
            batch = pl.Series("line", lines).str.strip_suffix("\n").to_frame().with_row_index("row", first)
            first += len(lines)
            batch = batch.filter(pl.col("line").str.strip_chars(" \t,") != "")
            if batch.height:
                yield batch


def _reason() -> pl.Expr:
    """Why a record is skipped, or null. The reasons hold none of the log's own text."""
    method, status = pl.col("method"), pl.col("status")
    known = method.is_in(["HEAD", "POST", "PUT", "DELETE", "OPTIONS", "CONNECT", "PATCH"])
    return (
        pl.when(pl.any_horizontal(pl.col("time", "item", "method", "status", "bytes").is_null()))
        .then(pl.lit(_UNREADABLE))
        .when(method != "GET")
        .then(pl.when(known).then("method " + method).otherwise(pl.lit("other method")))
        .when(~status.is_in([200, 206]))
        .then("status " + status.cast(pl.String))
        .when(pl.col("item") == "")
        .then(pl.lit(_UNREADABLE))
    )
