"""CSV and TSV logs with a header. Rows may have more or fewer fields than it."""

import csv
import re
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from cachenet._io.logs.records import RECORD, parse_bytes, parse_times
from cachenet._model.errors import InputError

# For each column, the headers that can mean it. The first one present wins.
HEADERS = {
    "time": ("timestamp", "datetime", "time", "time_local", "time_iso8601", "ts", "date"),
    "item": ("item", "url", "uri", "request_uri", "path", "object", "object_id", "key"),
    "client": ("client", "client_ip", "clientip", "remote_addr", "remote_host", "ip", "host"),
    "node": ("node", "site", "pop"),
    "method": ("method", "request_method", "verb"),
    "status": ("status", "status_code", "response", "response_code", "code"),
    "bytes": ("bytes", "size", "body_bytes_sent", "bytes_sent", "response_bytes", "content_length"),
}


@dataclass(frozen=True)
class Layout:
    separator: str
    position: dict[str, int]
    date_position: int | None  # where the day stands apart from the time

    def parse(self, lines: pl.Series) -> pl.DataFrame:
        cells = self._split(lines)

        def field(name: str, default: str | None = None) -> pl.Series:
            if name not in self.position:
                return pl.repeat(default, len(lines), dtype=pl.String, eager=True)
            return cells.list.get(self.position[name], null_on_oob=True)

        time = parse_times(field("time"))
        if self.date_position is not None:
            time = time.fill_null(
                parse_times(cells.list.get(self.date_position, null_on_oob=True) + " " + field("time"))
            )
        columns = {
            "time": time,
            "client": field("client").str.strip_chars(),
            "node": field("node"),
            "method": field("method", "GET").str.strip_chars().str.to_uppercase(),
            "item": field("item"),
            "status": field("status", "200").str.strip_chars().cast(pl.Int64, strict=False),
            "bytes": field("bytes", "1"),
        }
        return pl.DataFrame(columns).with_columns(bytes=parse_bytes(pl.col("bytes"))).cast(RECORD)

    def _split(self, lines: pl.Series) -> pl.Series:
        cells = lines.str.split(self.separator)
        quoted = lines.str.starts_with('"') | lines.str.contains(self.separator + '"', literal=True)
        if not quoted.any():
            return cells
        slow = pl.Series([_cells(line, self.separator) for line in lines.filter(quoted)], dtype=cells.dtype)
        position = pl.when(quoted).then(len(lines) + quoted.cum_sum() - 1).otherwise(pl.int_range(len(lines)))
        return pl.concat([cells, slow]).gather(pl.select(position).to_series())


def layout_of(header: str, path: Path) -> Layout:
    separator = max("\t,", key=header.count)
    names = [re.sub(r"[\s-]+", "_", cell.strip().lower()) for cell in _cells(header, separator)]
    position = {}
    for column, spellings in HEADERS.items():
        if present := [name for name in spellings if name in names]:
            position[column] = names.index(present[0])
    for column in ("item", "time"):
        if column not in position:
            cause = f"this is no Common or Combined log, and its first line names no column for the {column}"
            fix = f"In a CSV or TSV log, name that column one of {', '.join(HEADERS[column])}."
            raise InputError(cause, fix, file=path, rows=[1])
    dated = "date" in names and names.index("date") != position["time"]
    return Layout(separator, position, names.index("date") if dated else None)


def _cells(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator), [])
    except csv.Error:
        return []
