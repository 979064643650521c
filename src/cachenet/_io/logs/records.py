"""The columns that every log parser gives, and the spellings of time that they share."""

import polars as pl

RECORD = pl.Schema(
    {
        "time": pl.Float64,  # seconds since 1970, UTC; null if the line could not be read
        "client": pl.String,
        "node": pl.String,
        "method": pl.String,
        "item": pl.String,
        "status": pl.Int64,
        "bytes": pl.Float64,
    }
)

_ZONED = (
    "%d/%b/%Y:%H:%M:%S %z",
    "%Y-%m-%dT%H:%M:%S%.f%#z",
    "%Y-%m-%d %H:%M:%S%.f%#z",
    "%Y-%m-%d %H:%M:%S%.f %z",
)
_UTC = ("%Y-%m-%dT%H:%M:%S%.f", "%Y-%m-%d %H:%M:%S%.f", "%Y-%m-%d %H:%M", "%d/%b/%Y:%H:%M:%S")


def parse_times(text: pl.Series) -> pl.Series:
    """Seconds since 1970 from epoch numbers, ISO 8601 or the Common log format. No zone means UTC."""
    text = text.str.strip_chars(" []")
    number = pl.col("time")
    # Seconds pass 1e11 in the year 5138, so larger numbers are milli-, micro- or nanoseconds.
    thousands = sum((number >= limit).cast(pl.Int32) for limit in (1e11, 1e14, 1e17))
    epoch = pl.when(number.is_finite()).then(number / pl.lit(1000.0).pow(thousands))
    seconds = text.cast(pl.Float64, strict=False).to_frame("time").select(epoch).to_series()
    for spelling in _ZONED + _UTC:
        if seconds.null_count() == text.null_count():
            break
        moments = text.str.to_datetime(spelling, time_unit="us", strict=False)
        seconds = seconds.fill_null(moments.dt.epoch("us") / 1e6)
    return seconds


def parse_bytes(text: pl.Expr) -> pl.Expr:
    """A byte count, where `-` or nothing is 0 and anything else that is no count is null."""
    count = text.str.strip_chars().fill_null("-").replace(["-", ""], "0").cast(pl.Float64, strict=False)
    return pl.when(count.is_finite() & (count >= 0)).then(count)
