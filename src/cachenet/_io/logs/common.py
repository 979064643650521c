"""The Common and Combined log formats. What follows the byte count is not needed, so it may be anything."""

import re

import polars as pl

from cachenet._io.logs.records import RECORD, parse_bytes, parse_times

_LINE = (
    r"^(?P<client>[^\s,]+)(?:, ?\S+)* \S+ [^\[]+ \[(?P<time>[^\]]+)\] "
    r'"(?P<method>[^\s"]*) ?(?P<item>(?:[^"\\]|\\.)*?)(?: HTTP/[\d.]+)?" '
    r"(?P<status>\d{3})(?: (?P<bytes>\S+))?"
)


def recognises(line: str) -> bool:
    return re.match(_LINE, line[:10_000]) is not None


def parse(lines: pl.Series) -> pl.DataFrame:
    fields = lines.str.extract_groups(_LINE).struct.unnest()
    return (
        fields.with_columns(
            time=parse_times(fields["time"]),
            node=None,
            status=pl.col("status").cast(pl.Int64, strict=False),
            bytes=parse_bytes(pl.col("bytes")),
        )
        .select(RECORD.names())
        .cast(RECORD)
    )
