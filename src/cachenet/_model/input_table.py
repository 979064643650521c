"""A table on its way in: cells become typed columns, and a refusal names the rows at fault."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
import polars as pl

from cachenet._base.arrays import Flags, Floats, Ints
from cachenet._base.errors import InputError, did_you_mean, some
from cachenet._base.fork import require_unforked
from cachenet._base.kernels import side_by_side
from cachenet._base.text_conventions import with_points
from cachenet._base.units import Units, how_to_write
from cachenet._model.column_names import bracketed, meant_by, nearest, unit_factor, unit_splits
from cachenet._model.column_names import folded as folded
from cachenet._model.columns import Column, Schema

_FLAGS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_MOST_NOTICES = 8
_SHORT, _LONG = 1_000, 50_000  # cells
_TYPES = {"number": pl.Float64, "flag": pl.Boolean}


def column_of(header: str, schema: Schema) -> tuple[Column | None, str]:
    """The column that a header names, and the unit that it states."""
    by_name = {column.name: column for column in schema.columns}
    if folded(header) in by_name:
        return by_name[folded(header)], ""
    for name, unit in unit_splits(header):
        if (column := by_name.get(folded(name))) and (
            bracketed(header) or unit_factor(unit, column.quantity, Units())
        ):
            return column, unit
    return None, ""


@dataclass(frozen=True)
class Table:
    frame: pl.DataFrame
    source: str
    rows: Ints  # what the user's editor calls each row
    separator: str = ""  # of a text file

    @classmethod
    def numbered(cls, frame: pl.DataFrame, source: object, first_row: int, separator: str = "") -> "Table":
        """The frame without its empty rows."""
        rows = np.arange(
            first_row, first_row + frame.height, dtype=np.int32 if first_row < 1 << 30 else np.int64
        )
        if frame.height and all(cells.has_nulls() for cells in frame.iter_columns()):
            filled = frame.select(pl.any_horizontal(pl.all().is_not_null())).to_series()
            frame, rows = frame.filter(filled), rows[filled.to_numpy()]
        return cls(frame, str(source), rows, separator)

    def each(self, *jobs: Callable[[], Any]) -> list[Any]:
        """Their results, side by side if the table is long. The first job's refusal comes first."""
        return side_by_side(*jobs) if self.frame.height > _LONG else [job() for job in jobs]

    def refuse(self, bad: Flags, cause: str, fix: str) -> NoReturn:
        raise InputError(cause, fix, file=self.source, rows=self.rows[bad].tolist())

    def forbid(self, bad: Flags, cause: str, fix: str) -> None:
        """Refuse the table if any row is bad. `{column}` in the cause is the first bad row's value."""
        if bad.any():
            self.refuse(bad, cause.format_map(self.frame.row(int(bad.argmax()), named=True)), fix)

    def numbers(self, column: str) -> Floats:
        """A number column, with NaN for unknown."""
        return self.frame[column].to_numpy(writable=True)

    def indices(self, column: str, names: pl.Series, table: str, otherwise: str = "") -> Ints:
        """Each cell's position among the names, which `table` lists."""
        position = _positions(self.frame[column], names)
        if (bad := position < 0).any():
            first = self.frame[column][int(bad.argmax())]
            fix = f"{did_you_mean(first, names)}Correct the name, or add it to the {table} table. {otherwise}"
            self.refuse(bad, f"unknown {table.removesuffix('s')} {first!r} in column {column}", fix)
        return position

    def typed(self, schema: Schema, units: Units, for_design: bool = True, quiet: bool = False) -> "Table":
        """The schema's columns, checked and converted. Blanks stay null until `with_defaults`.

        Unless the table is `for_design`, a column that looks like one of design's only gets a notice.
        If it is `quiet`, there is no notice of the columns that are not read.
        """
        headers, factors = self._headers(schema, units, for_design, quiet)
        here = [column for column in schema.columns if column.name in headers]

        def converted(frame: pl.DataFrame, names: bool) -> dict[str, pl.Series]:
            return {
                c.name: self._convert(frame[headers[c.name]], c, units, factors.get(c.name, 1.0))
                for c in here
                if (c.kind == "name") == names
            }

        numbers = [headers[column.name] for column in here if column.kind == "number"]
        names, others = self.each(
            lambda: converted(self.frame, True), lambda: converted(self._with_points(numbers), False)
        )
        found = names | others
        columns = {
            c.name: found[c.name]
            if c.name in found
            else _blanks(_TYPES.get(c.kind, pl.String), self.frame.height)
            for c in schema.columns
        }
        return Table(pl.DataFrame(columns), self.source, self.rows)

    def with_defaults(self, schema: Schema) -> "Table":
        filled = [pl.col(c.name).fill_null(c.default) for c in schema.columns if c.default is not None]
        return Table(self.frame.with_columns(filled), self.source, self.rows)

    def _with_points(self, numbers: list[str]) -> pl.DataFrame:
        texts, height = [name for name in numbers if self.frame.schema[name] == pl.String], self.frame.height
        if not texts or not height:
            return self.frame
        try:
            cells = with_points(pl.concat([self.frame[name] for name in texts]), self.separator)
        except InputError as error:
            column, row = divmod(error.rows[0], height)
            raise InputError(
                f"{texts[column]} {error.cause}", error.fix, file=self.source, rows=[int(self.rows[row])]
            ) from None
        return self.frame.with_columns(
            cells.slice(i * height, height).alias(name) for i, name in enumerate(texts)
        )

    def _headers(
        self, schema: Schema, units: Units, for_design: bool, quiet: bool
    ) -> tuple[dict[str, str], dict[str, float]]:
        """The header of each column that is here, and the factor of those that state a unit."""
        headers, factors, unread = dict[str, str](), dict[str, float](), list[str]()
        for header in sorted(self.frame.columns, key=lambda x: folded(x) not in schema.names):
            column, unit = column_of(header.partition("_duplicated_")[0], schema)
            if column is None or (unit and folded(headers.get(column.name, "")) == column.name):
                unread += [header] * (bool(header.partition("_duplicated_")[0].strip()))
                continue
            if column.name in headers:
                cause = f"column {column.name} appears twice"
                raise InputError(cause, "Remove one of them.", file=self.source)
            headers[column.name] = header
            if unit and column.kind == "number":
                factors[column.name] = self._factor(header, unit, column, units)
        absent = [name for name in schema.names if name not in headers]
        strict = [c.name for c in schema.columns if c.name in absent and (for_design or not c.for_design)]
        for header in unread:
            # Extra columns are fine, but a misspelt one would silently take its default.
            if hint := did_you_mean(folded(header), strict):
                hint = f"Did you mean {meant!r}? " if (meant := meant_by(header, strict)) else hint
                fix = f"{hint}If it means something else, give it a name less alike."
                raise InputError(f"unknown column {header!r}", fix, file=self.source)
        required = [column.name for column in schema.columns if column.required]
        if self.frame.width and (missing := [name for name in required if name in absent]):
            cause = f"column {missing[0]} is missing; the header has {self.frame.columns[:8]}"
            fix = f"Start with a header that has {','.join(required)}."
            raise InputError(cause, fix, file=self.source)
        unread = [] if quiet else unread
        for header in unread[:_MOST_NOTICES]:
            meant = meant_by(header, absent)
            hint = f"Did you mean {meant!r}? " if meant else did_you_mean(folded(header), absent)
            hint = hint or f"The nearest known one is {nearest(header, schema.names)!r}."
            self._notice(f"column {header!r} is not read. {hint}")
        if others := unread[_MOST_NOTICES:]:
            self._notice(f"nor are the columns {some([repr(header) for header in others])}.")
        return headers, factors

    def _factor(self, header: str, unit: str, column: Column, units: Units) -> float:
        if column.quantity == "plain":
            self._notice(f"column {header!r} is read as {column.name}, with its numbers as they stand.")
            return 1.0
        if (factor := unit_factor(unit, column.quantity, units)) is None:
            cause = f"in column {header!r}, {unit!r} is no unit of {column.name} in this scenario"
            raise InputError(cause, how_to_write(column.quantity), file=self.source)
        return factor

    def _notice(self, text: str) -> None:
        logging.getLogger("cachenet").warning("%s: %s", self.source, text.rstrip())

    def _convert(self, cells: pl.Series, column: Column, units: Units, factor: float) -> pl.Series:
        if cells.dtype.is_nested() or cells.dtype in (pl.Object, pl.Binary):
            cause = f"column {column.name} holds values of type {cells.dtype}"
            raise InputError(cause, "Give it text or numbers.", file=self.source)
        if not (column.kind == "number" and cells.dtype.is_numeric()):
            cells = cells.cast(pl.String)
            cells = cells if column.kind == "name" else cells.str.strip_chars()
            if (cells == "").any():
                cells = cells.replace("", None)
        if column.required and cells.has_nulls():
            self.refuse(cells.is_null().to_numpy(), f"{column.name} is blank", "Fill it in.")
        if column.kind == "name":
            return cells
        if column.kind == "number":
            return self._in_range(self._numbers(cells, column, units, factor), column)
        allowed = list(_FLAGS) if column.kind == "flag" else list(column.choices)
        lowered = cells.str.to_lowercase()
        bad = (~lowered.is_in(allowed)).fill_null(False).to_numpy()
        if bad.any():
            options = "true or false" if column.kind == "flag" else f"one of {', '.join(allowed)}"
            self.refuse(bad, f"{column.name} is {cells[int(bad.argmax())]!r}", f"Write {options}.")
        return lowered.replace_strict(_FLAGS, return_dtype=pl.Boolean) if column.kind == "flag" else lowered

    def _numbers(self, cells: pl.Series, column: Column, units: Units, factor: float) -> pl.Series:
        """A cell's own unit overrides the header's, whose factor this is."""
        numbers = cells.cast(pl.Float64, strict=False)
        numbers = numbers if factor == 1 else numbers * factor
        if numbers.null_count() == cells.null_count():
            return numbers
        parsed = {}
        for text in cells.filter(numbers.is_null()).drop_nulls().unique(maintain_order=True):
            try:
                parsed[text] = units.parse(text, column.quantity)
            except ValueError as error:
                bad = (cells == text).fill_null(False).to_numpy()
                self.refuse(bad, f"{column.name} {text!r} {error}", how_to_write(column.quantity))
        return numbers.fill_null(cells.replace_strict(parsed, default=None, return_dtype=pl.Float64))

    def _in_range(self, numbers: pl.Series, column: Column) -> pl.Series:
        too_low = numbers <= column.least if column.above_least else numbers < column.least
        floor = f"{'above' if column.above_least else 'of at least'} {column.least:g}"
        for fault, fix in (
            (numbers.is_nan(), "Write a number." if column.required else "Write a number or leave it blank."),
            (too_low, f"Write a number {floor}."),
            (numbers > column.most, f"Write a number of at most {column.most:g}."),
            (numbers.is_infinite() & (not column.may_be_infinite), "Write a finite number."),
            ((numbers != numbers.floor()) & column.whole, "Write a whole number."),
        ):
            if fault.any():
                bad = fault.fill_null(False).to_numpy()
                self.refuse(
                    bad, f"{column.name} is {numbers[int(bad.argmax())]:g}".replace("is nan", "is NaN"), fix
                )
        return numbers


def _blanks(kind: Any, count: int) -> pl.Series:
    """For a short column, a call into Polars' engine takes longer than plain Python does."""
    return pl.Series([None] * count, dtype=kind) if count <= _SHORT else pl.Series(dtype=kind).clear(count)


def _positions(cells: pl.Series, names: pl.Series) -> Ints:
    """Among the names, or -1. A long column is not joined cell by cell, which would take most of a read."""
    if len(cells) > _LONG and cells.dtype == pl.String and not cells.has_nulls():
        if len(names) < _LONG and names.is_unique().all():
            codes = cells.cast(pl.Enum(names), strict=False).to_physical()
            return codes.cast(pl.Int32).fill_null(-1).to_numpy(writable=True)
        if cells.equals(names):
            return np.arange(len(names), dtype=np.int32)
        heads = np.flatnonzero(cells.ne_missing(cells.shift()).to_numpy())
        if 2 * len(heads) < len(cells):
            return np.repeat(_positions(cells.gather(heads), names), np.diff(heads, append=len(cells)))
    if max(len(cells), len(names)) <= _SHORT and cells.dtype == names.dtype == pl.String:
        at = {name: position for position, name in enumerate(names.to_list()) if name is not None}
        if len(at) == len(names):
            return np.array([at.get(cell, -1) for cell in cells.to_list()], np.int32)
    known = names.to_frame("name").with_row_index("position")
    found = cells.to_frame("name").join(known, on="name", how="left", maintain_order="left")
    return found["position"].cast(pl.Int32).fill_null(-1).to_numpy(writable=True)


def from_memory(data: Any, name: str) -> Table:
    """A Polars or pandas frame, a dict of columns or a list of dicts. Rows count from 0."""
    require_unforked()
    if hasattr(data, "isna"):  # pandas writes NaN for a blank, and may be installed without pyarrow
        data = {str(c): data[c].astype(object).where(data[c].notna(), None).tolist() for c in data.columns}
    try:
        if not isinstance(data, pl.DataFrame):
            data = pl.DataFrame(data, strict=False, infer_schema_length=None)
    except (TypeError, ValueError, pl.exceptions.PolarsError) as error:
        fix = "Pass a data frame, a dict of equally long columns or a list of dicts."
        raise InputError(f"this is not a table ({error})", fix, file=name) from None
    return Table.numbered(data, name, first_row=0)
