"""A compiled scanner that cuts lines into the fields of any template."""

import re
from collections.abc import Collection

import numpy as np
import polars as pl

from cachenet._base.arrays import Flags, Ints, Records
from cachenet._base.kernels import inlined, kernel
from cachenet._importing.logs.lines.template import Template

_SPACE, _BACKSLASH, _COMMA, _COLON, _SLASH, _RETURN, _NEWLINE, _PLUS, _MINUS = b" \\,:/\r\n+-"
_UNIT, _SPACES = 0x1F, 0  # what parts the fields that are written; and, in a literal, a run of spaces
HTTP_VERSION = np.frombuffer(b" HTTP/", np.uint8)
_LOW_BITS, _HIGH_BITS, _NEWLINES = (np.uint64(x * 0x0101010101010101) for x in (1, 128, _NEWLINE))
_GMT, _UTC = (np.frombuffer(x, np.uint8) for x in (b" GMT", b" UTC"))
_PLAIN, _QUOTED, _TIME, _ZONED_TIME, _LIST = range(5)
# A field: where the literal after it is, and how many columns it fills.
_STEP = np.dtype([("start", "i8"), ("end", "i8"), ("kind", "i4"), ("wanted", "i4")])


def split_lines(
    block: bytes, template: Template, wanted: Collection[int], needed: int, request: int | None = None
) -> tuple[Ints, dict[int, pl.Series]]:
    """The lines that are not blank, counted from 0, and the wanted fields of each.

    A line that ends before the field at `needed` has only nulls.
    The field at `request` is a struct of its method and URL.
    """
    if not block.isascii():  # bytes outside UTF-8 become \xhh, as Apache writes them
        block = block.decode(errors="backslashreplace").encode()
    text, steps = _compiled(template, wanted)
    if request is not None:
        steps["wanted"][request] = 2
    data = np.frombuffer(block, np.uint8)
    ends = line_ends(data)
    names = [f"{i}{part}" for i in sorted(wanted) for part in (("", "url") if i == request else ("",))]
    header = np.frombuffer(chr(_UNIT).join([*names, "end\n"]).encode(), np.uint8)
    out = np.empty(len(header) + len(block) + len(ends) * (len(names) + 2), np.uint8)
    out[: len(header)], filled = header, np.zeros(len(ends), bool)
    used = len(header) + _scan(data, ends, text, steps, needed, len(names), out[len(header) :], filled)
    frame = pl.read_csv(
        out[:used].tobytes(), columns=names, separator=chr(_UNIT), quote_char=None, infer_schema=False
    )
    cells = {i: frame[str(i)] for i in wanted}
    if request is not None:
        cells[request] = frame.select(str(request), f"{request}url").to_struct()
    return np.flatnonzero(filled), cells


def _compiled(template: Template, wanted: Collection[int]) -> tuple[Ints, Records]:
    literals = list(template.literals)
    if not literals[-1]:  # servers add fields at the end
        literals[-1] = re.sub(r"[^\t|;,]", " ", literals[-2][-1:])
    texts = [re.sub(" {2,}", chr(_SPACES), x).encode(errors="replace") for x in literals]
    ends = np.cumsum([len(x) for x in texts])
    steps = np.zeros(max(wanted) + 1, _STEP)
    for i, name in enumerate(template.names[: len(steps)]):
        spells_zone = re.match(
            r"\W*(?:GMT|UTC|tz|\w*zone)", literals[i + 1] + "".join(template.names[i + 1 : i + 2])
        )
        kind = (
            _QUOTED
            if literals[i].endswith('"')
            else (_TIME if spells_zone else _ZONED_TIME)
            if name in ("time", "time_local", "timestamp")
            else _PLAIN
            if re.search("ur[il]|request|date", name)
            else _LIST
        )
        steps[i] = ends[i], ends[i + 1], kind, i in wanted
    return np.frombuffer(b"".join(texts) + b"/", np.uint8), steps


def line_ends(data: Ints) -> Ints:
    ends = np.empty(len(data), np.int32)  # only the pages that are written take memory
    return ends[: _find_ends(data, data[: len(data) // 8 * 8].view(np.uint64), ends)].astype(np.int64)


@kernel
def _find_ends(data: Ints, words: Ints, ends: Ints) -> int:
    """Eight bytes with no newline are passed over in one step."""
    count = 0
    for word in range(len(words) + 1):
        if word < len(words):
            differing = words[np.uint64(word)] ^ _NEWLINES
            if not (differing - _LOW_BITS) & ~differing & _HIGH_BITS:
                continue
        for at in range(8 * word, min(8 * word + 8, len(data))):
            if data[np.uint64(at)] == _NEWLINE:
                ends[count], count = at, count + 1
    return count


@kernel
def count_lines(data: Ints) -> int:
    count = 0
    for at in range(len(data)):
        count += data[np.uint64(at)] == _NEWLINE
    return count


@kernel
def _scan(
    data: Ints, ends: Ints, text: Ints, steps: Records, needed: int, width: int, out: Ints, filled: Flags
) -> int:
    used = 0
    for line in range(len(ends)):
        at, end = ends[line - 1] + 1 if line else 0, ends[line]
        while end > at and (data[end - 1] == _RETURN or data[end - 1] == _SPACE):
            end -= 1
        while at < end and data[at] == _SPACE:
            at += 1
        if at == end:
            continue
        filled[line], before, written, field = True, used, 0, 0
        at = _past(data, at, end, text, 0, steps[0].start)
        while at >= 0 and field < len(steps):
            step = steps[field]
            stop, after = _field_end(data, at, end, text, step)
            if stop < 0:
                break
            if step.wanted == 2:
                space = at
                while space < stop and data[space] != _SPACE:
                    space += 1
                used = _write(data, at, space, out, used)
                at = min(space + 1, stop)
                stop = _without_version(data, at, stop)
            if step.wanted:
                used, written = _write(data, at, stop, out, used), written + step.wanted
            at, field = after, field + 1
        if field <= needed:
            used, written = before, 0
        for _ in range(width - written):
            out[used], used = _UNIT, used + 1
        out[used], used = _NEWLINE, used + 1
    return used


@inlined
def _write(data: Ints, start: int, stop: int, out: Ints, used: int) -> int:
    for i in range(stop - start):
        byte = data[np.uint64(start + i)]  # an unsigned index needs no test for wrapping around
        out[np.uint64(used + i)] = byte if byte >= _SPACE else _SPACE
    out[used + stop - start] = _UNIT
    return used + stop - start + 1


@inlined
def _without_version(data: Ints, start: int, stop: int) -> int:
    at = stop
    while at > start and (is_digit(data[at - 1]) or data[at - 1] == 46):
        at -= 1
    at -= len(HTTP_VERSION)
    return at if at >= start and _past(data, at, stop, HTTP_VERSION, 0, len(HTTP_VERSION)) >= 0 else stop


@inlined
def _field_end(data: Ints, start: int, end: int, text: Ints, step: Records) -> tuple[int, int]:
    """Where the field ends and the next starts. Each is -1 if there is none."""
    first = text[step.start] if step.end > step.start else _SLASH  # only a path follows with no literal
    first, at = _SPACE if first == _SPACES else first, start
    while True:
        while at < end and data[np.uint64(at)] != first:
            at += 1
        if at >= end:
            is_separator = first in (32, 9, 124, 59, 44)
            return end if is_separator else -1, -1
        if not _is_inside(data, start, at, end, step.kind):
            after = _past(data, at, end, text, step.start, step.end)
            if after >= 0:
                return at, after
            if step.kind == _QUOTED and at + 1 == end:
                return at, -1
        at += 1


@inlined
def _is_inside(data: Ints, start: int, at: int, end: int, kind: int) -> bool:
    """Whether this byte belongs to the field, though it could start the literal after it."""
    if kind == _QUOTED:
        back = at
        while back > start and data[back - 1] == _BACKSLASH:
            back -= 1
        return (at - back) % 2 == 1
    if data[at] != _SPACE or at == start:
        return False
    if kind == _LIST:  # as in `a, b : c`
        before_colon = at + 2 < end and data[at + 1] == _COLON and data[at + 2] == _SPACE
        after_colon = at - 2 > start and data[at - 1] == _COLON and data[at - 2] == _SPACE
        return data[at - 1] == _COMMA or before_colon or after_colon
    if kind in (_TIME, _ZONED_TIME):  # it goes on until it has a clock, and through any zone
        clock, number = False, True
        for i in range(start, at):
            clock, number = clock or data[i] == _COLON, number and (is_digit(data[i]) or data[i] == 46)
        if number and at - start <= 2:
            return _is_month(data, at + 1, end)
        if clock and kind == _ZONED_TIME and data[start + 3] == _COMMA and _is_utc(data, at, end):
            return True  # as in HTTP's dates, which start with the weekday
        zone = at + 5 < end and data[at + 1] in (_PLUS, _MINUS) and is_digit(data[at + 2])
        return not number and (not clock or (zone and is_digit(data[at + 5])))
    return False


@inlined
def _is_month(data: Ints, at: int, end: int) -> bool:
    """As in `Aug 2015`."""
    if at + 7 >= end or data[at + 3] != _SPACE or not (is_digit(data[at + 4]) and is_digit(data[at + 7])):
        return False
    return 65 <= data[at] <= 90 and 97 <= data[at + 1] <= 122


@inlined
def _is_utc(data: Ints, at: int, end: int) -> bool:
    return _past(data, at, end, _GMT, 0, 4) >= 0 or _past(data, at, end, _UTC, 0, 4) >= 0


@inlined
def _past(data: Ints, at: int, end: int, text: Ints, start: int, stop: int) -> int:
    """Where the literal ends, if it stands here; else -1."""
    for i in range(start, stop):
        byte = text[np.uint64(i)]
        if at >= end or data[np.uint64(at)] != (_SPACE if byte == _SPACES else byte):
            return -1
        at += 1
        while byte == _SPACES and at < end and data[at] == _SPACE:
            at += 1
    return at


@inlined
def is_digit(byte: int) -> bool:
    return 48 <= byte <= 57
