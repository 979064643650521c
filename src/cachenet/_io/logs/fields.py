"""Records from fields that have names, whatever the format that holds them."""

import re
from collections.abc import Callable, Sequence

import polars as pl

from cachenet._io.logs.records import Reading, as_records, first_forwarded
from cachenet._io.times import Times
from cachenet._model.errors import InputError, did_you_mean, some

# For each field, the names that can mean it, in any case and punctuation. The first one present wins.
NAMES = {
    "time": "EdgeStartTimestamp timestamp datetime time time_local time_iso8601 ts msec date",
    "date": "date day",
    "item": "item url request_uri ClientRequestURI uri cs-uri cs-uri-stem ClientRequestPath "
    "path object object_id key",
    "request": "request request_line",
    "query": "cs-uri-query query_string",
    "client": "client client_ip c-ip remote_addr remote_host remote_ip request.remote_ip ip host",
    "forwarded_for": "x-forwarded-for http_x_forwarded_for cs(X-Forwarded-For) forwarded_for",
    "node": "node site pop x-edge-location EdgeColoCode",
    "host": "ClientRequestHost x-host-header cs(Host) cs-host http_host request.host vhost provider host",
    "relay": "cachenet_from",
    "method": "method request_method ClientRequestMethod cs-method verb",
    "status": "status status_code EdgeResponseStatus sc-status response response_code code",
    "bytes": "EdgeResponseBodyBytes body_bytes_sent bytes size bytes_sent sc-bytes EdgeResponseBytes "
    "response_bytes content_length",
    "length": "sc-content-len",
    "range_end": "sc-range-end",
    "content_range": "content_range sent_http_content_range",
}


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


_SPELLINGS = {field: [_plain(name) for name in names.split()] for field, names in NAMES.items()}


def positions_of(names: Sequence[str], reading: Reading) -> dict[str, int]:
    """A column has one meaning, so `host` is the client only where nothing else is."""
    plain = [_plain(name) for name in names]
    position = {
        field: plain.index(_plain(name)) for field, name in reading.fields.items() if _plain(name) in plain
    }
    for field, spellings in _SPELLINGS.items():
        free = [
            plain.index(name)
            for name in spellings
            if name in plain and plain.index(name) not in position.values()
        ]
        if free and field not in position:
            position[field] = free[0]
    return position


def likeness(reading: Reading, names: Sequence[str]) -> int:
    position = positions_of(names, reading)
    return len(position) + 100 * ("time" in position and not {"item", "request"}.isdisjoint(position))


class Fields:
    """The meaning of one header."""

    def __init__(
        self, names: Sequence[str], reading: Reading, times: Times, source: object, row: int
    ) -> None:
        self.position, self._forwarded, self._times = (
            positions_of(names, reading),
            reading.forwarded_for,
            times,
        )
        needed = (
            ["item"] * ("request" not in self.position) + ["time"] + ["forwarded_for"] * reading.forwarded_for
        )
        for name in reading.fields.values():
            if _plain(name) not in map(_plain, names):
                fix = f"{did_you_mean(name, names)}It has {some(names)}."
                raise InputError(f"the log has no field {name!r}", fix, file=source, rows=[row])
        if missing := [field for field in needed if field not in self.position]:
            hint = next(filter(None, (did_you_mean(name, names) for name in NAMES[missing[0]].split())), "")
            cause = f"no field holds the {missing[0]}, among {some([repr(name[:80]) for name in names])}"
            fix = f"{hint}Name it with --field {missing[0]}=NAME, or the format with --log-format."
            raise InputError(cause, fix, file=source, rows=[row])
        for field in ("bytes", "status", "method"):  # whose absence would pass unnoticed
            others = [
                name
                for i, name in enumerate(names)
                if i not in self.position.values() and not name.startswith("cs")
            ]
            if field not in self.position and (
                hint := did_you_mean(field, [x for x in others if len(x) <= len(field) + 1])
            ):
                raise InputError(
                    f"no field is named {field}", f"{hint}Rename it, or use --field.", file=source, rows=[row]
                )
        self.has_sizes = not {"bytes", "length"}.isdisjoint(self.position)

    def records(
        self, rows: pl.Series, column: Callable[[int], pl.Series], day: pl.Series | None = None
    ) -> pl.DataFrame:
        cells = {field: column(position) for field, position in self.position.items()}
        time, day = self._times(cells["time"]), cells.get("date", day)
        if day is not None and time.has_nulls():
            clock = cells["time"].cast(pl.String)
            time = time.fill_null(
                self._times(day.cast(pl.String).str.strip_suffix(" 00:00:00") + " " + clock)
            )
        frame = pl.DataFrame({field: values.cast(pl.String) for field, values in cells.items()})

        def given(field: str, otherwise: str | None = None) -> pl.Expr:
            return pl.col(field) if field in cells else pl.lit(otherwise, pl.String)

        def filled(field: str) -> pl.Expr:
            return given(field).str.strip_chars().replace(["-", ""], None)

        request, query = given("request").str.split(" "), filled("query")
        item = given("item") if "item" in cells else request.list.get(1, null_on_oob=True)
        method = given("method", "GET") if "item" in cells else request.list.first()
        columns = {
            "client": first_forwarded(given("forwarded_for"), filled("client"))
            if self._forwarded
            else filled("client"),
            "node": filled("node"),
            "relay": filled("relay"),
            "host": filled("host"),
            "method": method.str.strip_chars().str.to_uppercase(),
            "item": pl.when(query.is_null() | item.str.contains("?", literal=True))
            .then(item)
            .otherwise(item + "?" + query),
            "status": given("status", "200"),
            "bytes": filled("length").fill_null(given("bytes", None if self.has_sizes else "1")),
            "extent": pl.coalesce(
                given("content_range").str.extract(r"/(\d+)$").cast(pl.Float64, strict=False),
                given("range_end").cast(pl.Float64, strict=False) + 1,
            ),
        }
        return as_records(frame.with_columns(row=rows, time=time, **columns))
