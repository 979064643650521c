"""A compiled scanner for the usual line of a Common or Combined log: a GET, in ASCII, with no escapes."""

import numpy as np
import polars as pl

from cachenet._base.arrays import Floats, Ints
from cachenet._base.kernels import inlined, kernel
from cachenet._importing.logs.lines.scanner import HTTP_VERSION, is_digit, line_ends
from cachenet._importing.logs.records import RECORD

_SPACE, _QUOTE, _DASH, _NEWLINE, _TAB, _ZERO, _COLON = b' "-\n\t0:'
_SHAPE = np.frombuffer(b'[00/___/0000:00:00:00 _0000] "GET ', np.uint8)  # 0 is a digit, and _ anything
_MONTHS = np.frombuffer(b"JanFebMarAprMayJunJulAugSepOctNovDec", np.uint8)
_DAYS_BEFORE = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_IN_URL = np.array([32 < byte < 127 and byte not in b'"\\' for byte in range(256)])
_IN_NAME = _IN_URL & ~np.isin(np.arange(256), list(b",["))


def scan_plain(block: bytes, first_row: int) -> tuple[pl.DataFrame, bytes, Ints]:
    """The records of the plain lines; and the other lines, with their rows."""
    data = np.frombuffer(block, np.uint8)
    ends = line_ends(data)
    numbers, names = np.full((3, len(ends)), np.nan), np.empty(len(block), np.uint8)
    used, plain = _scan(data, ends, numbers, names), ~np.isnan(numbers[0])
    header = b"host\tclient\titem\n"
    texts = pl.read_csv(header + names[:used].tobytes(), separator="\t", quote_char=None, infer_schema=False)
    figures = dict(zip(("time", "status", "bytes"), map(pl.Series, numbers[:, plain]), strict=True))
    records = texts.with_columns(
        row=pl.Series(first_row + np.flatnonzero(plain)),
        method=pl.lit("GET"),
        node=None,
        relay=None,
        extent=None,
        uncacheable=None,
        **figures,
    )
    starts, others = np.append(0, ends + 1), np.flatnonzero(~plain)
    rest = b"".join(
        block[a:b] for a, b in zip(starts[others].tolist(), starts[others + 1].tolist(), strict=True)
    )
    return records.select(RECORD.names()).cast(RECORD), rest, first_row + others


@kernel
def _scan(data: Ints, ends: Ints, numbers: Floats, names: Ints) -> int:
    """Writes each plain line's time, status and bytes, and a line of its host, client and item."""
    used, time, timed_at = 0, -1, -1
    for line in range(len(ends)):
        start, end = ends[line - 1] + 1 if line else 0, ends[line]
        at, words, first_end, second_end = start, 0, start, start
        while words < 4 and _IN_NAME[data[at]]:
            at = _past(data, at, _IN_NAME)
            if data[at] != _SPACE:
                words = 9
                break
            first_end, second_end = (at, at) if words == 0 else (first_end, at if words == 1 else second_end)
            at, words = at + 1, words + 1
        dashed = words >= 3 and data[first_end + 1] == _DASH
        hosted = words == 4 and not dashed and _is_name(data, start, first_end)
        if (
            not (hosted or (words == 3 and dashed and second_end == first_end + 2))
            or end - at < len(_SHAPE) + 8
        ):
            continue
        if timed_at < 0 or not _same(data, at, timed_at, len(_SHAPE)):  # most lines repeat the last time
            time, timed_at = _seconds(data, at) if _fits(data, at, _SHAPE) else -1, at
        url = at + len(_SHAPE)
        at = url_end = _past(data, url, _IN_URL)
        if end - at > 10 and _fits(data, at, HTTP_VERSION) and is_digit(data[at + 6]):
            at += 7
            while is_digit(data[at]) or data[at] == 46:
                at += 1
        if (
            url_end == url
            or end - at < 7
            or data[at] != _QUOTE
            or data[at + 1] != _SPACE
            or data[at + 5] != _SPACE
        ):
            continue
        status, count = _number(data, at + 2, 3), at + 6
        at = _past(data, count, _IN_URL)
        size = 0 if at == count + 1 and data[count] == _DASH else _number(data, count, min(at - count, 16))
        if time < 0 or status < 0 or size < 0 or not 0 < at - count < 16 or data[at] not in (32, 13, 10):
            continue
        numbers[0, line], numbers[1, line], numbers[2, line] = time, status, size
        used = _copy(data, start, first_end if hosted else start, names, used, _TAB)
        used = _copy(
            data, first_end + 1 if hosted else start, second_end if hosted else first_end, names, used, _TAB
        )
        used = _copy(data, url, url_end, names, used, _NEWLINE)
    return used


@inlined
def _past(data: Ints, at: int, allowed: Ints) -> int:
    while allowed[data[np.uint64(at)]]:  # an unsigned index needs no test for wrapping around
        at += 1
    return at


@inlined
def _same(data: Ints, at: int, other: int, length: int) -> bool:
    difference = 0
    for i in range(length):
        difference |= data[np.uint64(at + i)] ^ data[np.uint64(other + i)]
    return difference == 0


@inlined
def _is_name(data: Ints, start: int, end: int) -> bool:
    """Surely no address."""
    colons = 0
    for at in range(start, end):
        colons += data[at] == _COLON
    return colons < 2 and data[start] > _COLON


@inlined
def _fits(data: Ints, at: int, shape: Ints) -> bool:
    misfits = 0
    for i in range(len(shape)):
        misfits += not (
            is_digit(data[at + i]) if shape[i] == _ZERO else shape[i] == 95 or shape[i] == data[at + i]
        )
    return misfits == 0


@inlined
def _number(data: Ints, at: int, digits: int) -> int:
    value = 0
    for i in range(at, at + digits):
        if not is_digit(data[i]):
            return -1
        value = 10 * value + data[i] - _ZERO
    return value


@inlined
def _seconds(data: Ints, at: int) -> int:
    """Of a time that fits the shape, or -1 if there is no such time."""
    day, year, month = _number(data, at + 1, 2), _number(data, at + 8, 4), 0
    while month < 12 and not _fits(data, at + 4, _MONTHS[3 * month : 3 * month + 3]):
        month += 1
    hour, minute, second = _number(data, at + 13, 2), _number(data, at + 16, 2), _number(data, at + 19, 2)
    sign = 44 - np.int64(data[at + 22])
    zone_hours = _number(data, at + 23, 2)
    zone_minutes = _number(data, at + 25, 2)
    if (
        month == 12
        or not 1970 < year < 2100
        or abs(sign) != 1
        or max(hour, zone_hours) > 23
        or max(minute, second, zone_minutes) > 59
    ):
        return -1
    leap = year % 4 == 0
    if not 1 <= day <= _DAYS_BEFORE[month + 1] - _DAYS_BEFORE[month] + (leap and month == 1):
        return -1
    days = 365 * (year - 1970) + (year - 1969) // 4 + _DAYS_BEFORE[month] + (leap and month > 1) + day - 1
    return 86_400 * days + 3600 * (hour - sign * zone_hours) + 60 * (minute - sign * zone_minutes) + second


@inlined
def _copy(data: Ints, start: int, end: int, names: Ints, used: int, after: int) -> int:
    for i in range(end - start):
        names[np.uint64(used + i)] = data[np.uint64(start + i)]
    names[used + end - start] = after
    return used + end - start + 1
